"""A stream from its table in a model file."""

from typing import Any

from lindley.model.arrivals.base import Stream
from lindley.model.arrivals.markovian import BMAP, MAP, MMAP, MMPP, Bernoulli, Poisson
from lindley.model.arrivals.renewal import Renewal
from lindley.model.arrivals.trace import Trace
from lindley.model.schema.spec import build_tagged

_KINDS: dict[str, type[Stream]] = {
    kind.kind: kind for kind in (Poisson, Bernoulli, MMPP, MAP, BMAP, MMAP, Renewal, Trace)
}


def stream(value: Any) -> Stream:
    """A stream from a table with `kind`."""
    return value if isinstance(value, Stream) else build_tagged(value, "kind", _KINDS)
