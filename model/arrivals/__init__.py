"""The kinds of arrival stream."""

from lindley.model.arrivals.kinds import (
    BMAP,
    MAP,
    MAX_PHASES,
    MMAP,
    MMPP,
    UNNAMED,
    Bernoulli,
    OneClass,
    Poisson,
    Renewal,
    Stream,
    Trace,
    TraceRows,
    stream,
)

__all__ = [
    "BMAP",
    "MAP",
    "MAX_PHASES",
    "MMAP",
    "MMPP",
    "UNNAMED",
    "Bernoulli",
    "OneClass",
    "Poisson",
    "Renewal",
    "Stream",
    "Trace",
    "TraceRows",
    "stream",
]
