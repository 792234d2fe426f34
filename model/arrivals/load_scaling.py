"""Arrival streams made faster or slower, which is how a sweep varies the load."""

from typing import Any

import numpy as np

from lindley.model import laws
from lindley.model.arrivals import MMAP, Renewal, Stream
from lindley.model.errors import InputError
from lindley.model.marked import MarkedProcess
from lindley.model.schema.numbers import Floats
from lindley.model.schema.phase_chain import stationary_phases

Table = dict[str, Any]

_TIME_KEYS = ("value", "mean", "scale", "low", "high", "values")
_RATE_KEYS = ("rate", "rates", "T", "Q", "D0", "D1")


class TooFastError(InputError):
    """A stream in slots would have to bring more than one batch in each."""

    def __init__(self) -> None:
        super().__init__("the stream would need more than one batch in each slot", "load")


def _times(value: Any, factor: float) -> Any:
    return np.asarray(value, dtype=float) * factor


def quickened(stream: Stream, factor: float, discrete: bool) -> Table:
    """The stream with `factor` times the arrivals: its whole clock runs faster, phases included."""
    table = stream.to_dict()
    if table["kind"] == "trace":
        return table | {"scale": table.get("scale", 1) / factor}
    if isinstance(stream, Renewal):
        shorter = _fewer_slots if discrete else _shorter
        return table | {"interarrival": shorter(stream.interarrival, factor)}
    if discrete:
        return _in_slots(stream, factor)
    if isinstance(stream, MMAP):
        table["D"] = {batch: factor * matrix for batch, matrix in stream.D.items()}
    elif "D" in table:
        table["D"] = _times(table["D"], factor)
    return table | {name: _times(table[name], factor) for name in _RATE_KEYS if name in table}


def _in_slots(stream: Stream, factor: float) -> Table:
    table, process = stream.to_dict(), stream.marked(True)
    assert process is not None
    quiet, *arriving = _slot_matrices(process, factor)
    if table["kind"] == "bernoulli":
        return table | {"p": min(arriving[0].item(), 1.0)}
    named = {name: table[name] for name in ("class",) if name in table}
    pairs = list(zip(process.marks, arriving, strict=True))
    if isinstance(stream, MMAP):
        return {"kind": "mmap", "D0": quiet, "D": {mark.batch: matrix for mark, matrix in pairs}}
    D = np.zeros((int(max(mark.runs[0].size.mean() for mark, _ in pairs)) + 1, *quiet.shape))
    D[0] = quiet
    for mark, matrix in pairs:
        D[int(mark.runs[0].size.mean())] = matrix
    return {"kind": "bmap", "D": D, **named}


def _slot_matrices(process: MarkedProcess, factor: float) -> list[Floats]:
    """D0 and the marks' matrices. Where no clock is fast enough, quiet slots get arrivals."""
    marks, identity = [mark.matrix for mark in process.marks], np.eye(process.phases)
    quiet = identity + factor * (process.D0 - identity)
    if quiet.min() >= 0:
        return [quiet, *(factor * matrix for matrix in marks)]
    rates = np.array([(stationary_phases(process.D) @ matrix).sum() for matrix in marks])
    if factor * rates.sum() > 1 + 1e-12 or rates.sum() > 1 - 1e-12:
        raise TooFastError
    extra = (factor - 1) * rates / (1 - rates.sum())
    filled = (matrix + share * process.D0 for matrix, share in zip(marks, extra, strict=True))
    return [max(1 - extra.sum(), 0) * process.D0, *filled]


def _unscalable(law: laws.Law) -> InputError:
    return InputError(f"a {law.dist} interarrival time cannot be rescaled; vary its keys", "load")


def _fewer_slots(law: laws.Law, factor: float) -> laws.Law:
    """A law on 1, 2, ... of the same make, whose mean is `factor` times smaller."""
    mean, wanted = law.mean(), law.mean() / factor
    if wanted < 1:
        raise TooFastError
    match law:
        case laws.Geometric():
            return laws.Geometric(p=1 / wanted)
        case laws.PhaseType():
            identity = np.eye(len(law.T))
            if (T := identity + factor * (law.T - identity)).min() >= 0:
                return laws.PhaseType(alpha=law.alpha, T=T)
            kept = (wanted - 1) / (mean - 1)
            return laws.PhaseType(alpha=[*kept * law.alpha, 1 - kept], T=np.pad(law.T, (0, 1)))
        case laws.Deterministic():
            return _fewer_slots(laws.Pmf(values=[law.value], p=[1]), factor)
        case laws.Pmf():
            # Each value is stretched from 1, then rounded up or down at random.
            stretch = (wanted - 1) * ((law.values - 1) / (mean - 1) if mean > 1 else 1 + 0 * law.p)
            whole, part = np.divmod(1 + stretch.clip(0), 1)
            values, p = np.append(whole, whole + 1), np.append(law.p * (1 - part), law.p * part)
            return laws.Pmf(values=values[p > 0], p=p[p > 0])
    raise _unscalable(law)


def _shorter(law: laws.Law, factor: float) -> Table:
    """The law of a time that is `factor` times shorter."""
    table = law.to_dict()
    if isinstance(law, laws.Lognormal):
        return table | {"mu": law.mu - float(np.log(factor))}
    in_slots = isinstance(law, laws.Geometric | laws.PhaseType) and law.integer
    if in_slots or isinstance(law, laws.ScipyLaw | laws.Sampler):
        raise _unscalable(law)
    table |= {name: _times(table[name], 1 / factor) for name in _TIME_KEYS if name in table}
    return table | {name: _times(table[name], factor) for name in _RATE_KEYS if name in table}
