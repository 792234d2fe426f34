"""The values of a key among which `size` begins its search."""

import math
from numbers import Integral

import numpy as np

from lindley.model.definition import Model
from lindley.model.errors import InputError, UnstableError
from lindley.model.features import CAPACITY, SCHEDULED_SERVERS, SERVERS, VACATION, Trait
from lindley.model.schema import limits
from lindley.studies.search import Candidates
from lindley.studies.subjects import ChainSubject, QueueSubject, Subject
from lindley.studies.tried_points import TriedPoints

LOAD = "load"

_FIRST_LOAD = 0.7
_LOADS = (0.9999, 0.999, 0.99, 0.95, 0.85, 0.7, 0.5, 0.3, 0.1, 0.01, 1e-3, 1e-4, 1e-6)
_OVERLOADS = (1000, 100, 16, 4, 2, 1)
# Every vacation of an idle server is simulated, so a search without a range stops at these.
_IDLE_SERVERS, _IDLE_LOAD = 64, 0.01


def candidates_for(
    subject: Subject, key: str, ends: list[float] | None, points: TriedPoints
) -> Candidates:
    if isinstance(subject, QueueSubject) and key in (SERVERS, CAPACITY, LOAD):
        return _of_queue(subject.model, key, ends)
    if ends:
        return _across(subject, key, ends[0], ends[1], points)
    if isinstance(subject, ChainSubject):
        subject.changed({key: 1})  # A misspelt name is the first thing to mend.
        raise InputError("needs a range, as in range=(1, 10)", key)
    raise InputError(
        f"needs a range, as in --range 1,10; only {SERVERS}, {CAPACITY} and load do not", key
    )


def _of_queue(base: Model, key: str, ends: list[float] | None) -> Candidates:
    queue, costly_idling = base.queue, VACATION in base.features
    if key == SERVERS and SCHEDULED_SERVERS in base.features:
        raise InputError(f"gives way to {SCHEDULED_SERVERS}; vary that, or remove it", key)
    if key in (SERVERS, CAPACITY):
        least, most = 1, most_servers(base)
        start = math.floor(base.load * queue.servers) + 1
        most = min(most, start + _IDLE_SERVERS) if costly_idling else most
        if key == CAPACITY:
            least, most, start = queue.servers, limits.CAPACITY.most, queue.servers
        if ends and (least := math.ceil(ends[0])) > (most := math.floor(ends[1])):
            raise InputError("holds no whole number; widen it", "range")
        return doubling(least, min(max(start, least), most), most)
    loads = [*(_OVERLOADS if Trait.BOUNDED in base.traits else ()), *_LOADS]
    loads = [each for each in loads if each >= _IDLE_LOAD or not costly_idling]
    if ends:
        loads = [ends[1], *(each for each in loads if ends[0] < each < ends[1]), ends[0]]
    return Candidates(loads, int(np.argmin(np.abs(np.array(loads) - _FIRST_LOAD))), whole=False)


def most_servers(base: Model) -> int:
    capacity = base.queue.capacity or 0
    return capacity if capacity > base.queue.servers else limits.SERVERS.most


def doubling(least: int, start: int, most: int) -> Candidates:
    """Whole values, at steps that double on both sides of the start."""
    steps = [2**n for n in range(25)]
    tried = {
        least,
        start,
        most,
        *(start + step for step in steps),
        *(start - step for step in steps),
    }
    values = sorted(each for each in tried if least <= each <= most)
    return Candidates(values, values.index(start), whole=True)


def _across(base: Subject, key: str, low: float, high: float, points: TriedPoints) -> Candidates:
    """The cheap end of a user's range is the one that serves worse."""
    whole = low % 1 == high % 1 == 0 and (
        has_whole_parameter(base, key) or _refuses(base, key, low + 0.5, high - 0.5)
    )
    if not whole:
        low, high = _possible_part(base, key, low, high)
    spaced = np.geomspace if 0 < 100 * low <= high else np.linspace
    values = [float(f"{each:.8g}") for each in spaced(low, high, 9)]
    values = sorted({round(each) for each in values}) if whole else [low, *values[1:-1], high]
    possible = [each for each in (values[0], values[-1]) if not points.evaluate(each).error]
    if len(possible) < 2:
        # A value that the key cannot take tells nothing of which way is better.
        possible = [each for each in values if not points.evaluate(each).error] or values
    if points.margin(possible[0]) > points.margin(possible[-1]):
        values.reverse()
    return Candidates(values, len(values) // 2, whole)


def has_whole_parameter(base: Subject, key: str) -> bool:
    """A chain's function would take 2.5 servers without complaint, so the value's type decides."""
    parameters = base.model.first_parameters if isinstance(base, ChainSubject) else {}
    return isinstance(parameters.get(key.rpartition(".")[2]), Integral)


def _possible_part(base: Subject, key: str, low: float, high: float) -> tuple[float, float]:
    """Without the ends that the key cannot take, as a rate of 0: the answer may lie near one."""
    if not (_refuses(base, key, low) or _refuses(base, key, high)):
        return low, high
    inner = (each for each in np.linspace(low, high, 33).tolist() if not _refuses(base, key, each))
    if (inside := next(inner, None)) is None:
        return low, high

    def edge(bad: float, good: float) -> float:
        if not _refuses(base, key, bad):
            return bad
        for _ in range(20):
            middle = float(f"{(bad + good) / 2:.8g}")
            bad, good = (middle, good) if _refuses(base, key, middle) else (bad, middle)
        return good

    return edge(low, inside), edge(high, inside)


def _refuses(base: Subject, key: str, *values: float) -> bool:
    for value in values:
        try:
            base.changed({key: value})
        except UnstableError:
            return False
        except InputError:
            continue
        return False
    return True
