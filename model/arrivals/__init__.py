"""The kinds of arrival stream."""

from lindley.model.arrivals.base import UNNAMED, OneClass, Stream
from lindley.model.arrivals.markovian import BMAP, MAP, MMAP, MMPP, Bernoulli, Poisson
from lindley.model.arrivals.reading import stream
from lindley.model.arrivals.renewal import Renewal
from lindley.model.arrivals.trace import Trace, TraceRows
