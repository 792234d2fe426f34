"""The kinds of arrival stream."""

from lindley.model.arrivals.base import MAX_PHASES, UNNAMED, OneClass, Stream
from lindley.model.arrivals.markovian import BMAP, MAP, MMAP, MMPP, Bernoulli, Poisson
from lindley.model.arrivals.reading import stream
from lindley.model.arrivals.renewal import Renewal
from lindley.model.arrivals.trace import Trace, TraceRows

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
