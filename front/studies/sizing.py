"""`size`: the fewest servers, the smallest buffer or the greatest load that meets some targets."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Unpack

import numpy as np

from lindley.api.changes import varied
from lindley.api.loading import ModelLike, model_of, words_for
from lindley.api.parameters import RunOptions, documented
from lindley.api.running import repeatable, running
from lindley.model.definition import Model
from lindley.model.errors import AccuracyWarning, InputError, UnstableError
from lindley.model.io.traces import logs_read_once
from lindley.model.schema import limits, places
from lindley.model.schema.names import folded
from lindley.model.schema.numbers import number
from lindley.model.statistic import Target
from lindley.results.documents import FORMAT, Document, provenance
from lindley.results.sizing_result import Sizing
from lindley.sim.engines import why_not_compiled
from lindley.sim.settings import Settings
from lindley.studies.search import Ladder, cheapest
from lindley.studies.trials import Trials

SERVERS, CAPACITY, LOAD = "queue.servers", "queue.capacity", "load"

# By whether the compiled engine applies: each value's first run, and its longest.
_CUSTOMERS = {True: (1_000_000, 64_000_000), False: (100_000, 1_600_000)}
_GROWTH, _MOST_REPLAYS = 4, 2048
_NEIGHBOUR = 0.01
"""How far apart the neighbouring values of a key are, if it takes any real value."""
_LOADS = (0.9999, 0.999, 0.99, 0.95, 0.85, 0.7, 0.5, 0.3, 0.1, 0.01, 1e-3, 1e-4, 1e-6)
_OVERLOADS = (1000, 100, 16, 4, 2, 1)
# Every vacation of an idle server is simulated, so a search without a range stops at these.
_IDLE_SERVERS, _IDLE_LOAD = 64, 0.01


@documented
def size(
    model: ModelLike,
    vary: str,
    targets: str | Sequence[str],
    *,
    range: Sequence[float] | None = None,
    **options: Unpack[RunOptions],
) -> Sizing:
    """The fewest servers, the smallest buffer or the greatest load that meets every target.

    Each value is solved exactly if it can be. A log is replayed, and anything else is simulated
    with common random numbers, for longer while two values cannot be told apart.

    Parameters
    ----------
    {model}
    vary : str
        ``"queue.servers"``, ``"queue.capacity"``, ``"load"``, or with `range` any numeric key.
    targets : str or sequence of str
        Such as ``"waiting.p99 <= 1"``, ``"loss.mean <= 1e-6"`` or ``"service_level(20) >= 0.8"``.
    range : pair of float, optional
        The least and the greatest value to try.
    {run_options}

    Returns
    -------
    Sizing
        The value, how it was found, and every value that was tried.

    References
    ----------
    The search is Brent's method, with Kiefer's golden sections where targets pull both ways.

    Examples
    --------
    >>> import lindley
    >>> lindley.size("mm1", "queue.capacity", "loss.mean <= 1e-9").value
    86
    """
    key = {"servers": SERVERS, "capacity": CAPACITY}.get(folded(vary), vary.strip())
    key = folded(key) if folded(key) in (SERVERS, CAPACITY, LOAD) else key
    wanted = [Target.parse(each) for each in ([targets] if isinstance(targets, str) else targets)]
    if not wanted:
        raise InputError('give at least one, such as "waiting.p99 <= 1"', "target")
    ends = None if range is None else _ends(range)
    with logs_read_once():
        base = model_of(model, stable=False)
        with running(options, "Sizing") as settings:
            body = _sized(base, key, wanted, ends, settings)
    for doubt in body["warnings"]:
        warnings.warn(doubt, AccuracyWarning, stacklevel=2)
    named = {"vary": key, "targets": list(map(str, wanted)), "range": ends}
    seeded = any("ci" in row for row in body["rows"])
    named |= repeatable(settings) if seeded else {}
    head = {"format": FORMAT, "key": key, "targets": named["targets"]}
    head["seed"] = settings.seed if seeded else None
    return Sizing(head | body | provenance("size", base, words_for(model), named))


def _ends(given: Sequence[float]) -> list[float]:
    with places.at("range"):
        ends = [number(each) for each in np.ravel(np.asarray(given, object))]
        if len(ends) != 2 or ends[0] >= ends[1]:
            raise InputError("give the least and the greatest value to try, as in 1,10")
    return ends


def _sized(
    base: Model, key: str, targets: list[Target], ends: list[float] | None, settings: Settings
) -> Document:
    customers, most = _CUSTOMERS[not why_not_compiled(base)]
    most = 0 if settings.customers or settings.precision else settings.max_customers or most
    if base.trace:
        customers = settings.replays * len(base.trace.times)
        most = min(most, _MOST_REPLAYS * len(base.trace.times))
    elif most:
        customers = min(customers, most)
        settings = replace(settings, customers=customers, max_customers=None)
    # Erlang's loss system has as many places as servers, however many that is.
    no_room = key == SERVERS and base.queue.capacity == base.queue.servers
    trials = Trials(base, (key, CAPACITY) if no_room else (key,), targets, settings)
    ladder = _ladder(base, key, ends, trials)
    while True:
        estimated = "ci" in trials[ladder.values[ladder.start]].row
        tolerance = _NEIGHBOUR / 10 if estimated else 1e-4 if base.trace else 1e-7
        value = cheapest(trials.margin, ladder, tolerance)
        value, deciding, neighbours = _deciding(value, ladder, trials)
        undecided = sorted(each for each in deciding if trials[each].status == "undecided")
        if not undecided or customers * _GROWTH > most:
            break
        trials.lengthen(customers := customers * _GROWTH)
    outcomes = trials.outcomes
    if all(each.error for each in outcomes.values()):
        raise outcomes[ladder.values[ladder.start]].error or AssertionError
    if key != CAPACITY and not any("statistics" in each.row for each in outcomes.values()):
        for target in targets:
            target.statistic.of(base)  # A misspelt target is no answer.
    notes = {
        "The capacity is kept equal to the servers, so that nobody waits.": no_room,
        "The capacity allows no more servers.": key == SERVERS
        and value is None
        and _most_servers(base) == base.queue.capacity in outcomes,
        "It is found to about 1%, on the safe side.": estimated
        and not ladder.whole
        and value not in (None, ladder.values[0]),
    }
    methods = [outcomes[each].row.get("by") for each in (*deciding, *outcomes)]
    return {
        "value": value,
        "by": "simulation"
        if "simulation" in methods[: None if value is None else len(deciding)]
        else next(filter(None, methods), None),
        "status": "undecided" if undecided else "unmet" if value is None else "met",
        "neighbours": neighbours,
        "undecided": undecided,
        "at_limit": value == ladder.values[0],
        "notes": [note for note, applies in notes.items() if applies],
        "rows": [
            {"value": each, "status": outcomes[each].status} | outcomes[each].row
            for each in sorted(outcomes)
        ],
        "warnings": [
            f"{key} = {each:g}: {doubt}"
            for each in deciding
            for doubt in outcomes[each].row.get("warnings", ())
        ],
    }


def _deciding(
    value: float | None, ladder: Ladder, trials: Trials
) -> tuple[float | None, list[float], list[float]]:
    """The answer, the values on which it rests, and its neighbours."""
    if value is None:
        hopeful = [each for each, found in trials.outcomes.items() if found.status == "undecided"]
        best = max(hopeful or trials.outcomes, key=lambda each: trials.outcomes[each].margin)
        return None, [best], []
    low, high = sorted((ladder.values[0], ladder.values[-1]))
    toward = 1 if ladder.values[-1] > ladder.values[0] else -1

    def beside(steps: float) -> float:
        """Positive steps are more generous."""
        assert value is not None
        if ladder.whole:
            return int(min(max(value + toward * steps, low), high))
        step = _NEIGHBOUR * (abs(value) or high - low)
        return min(max(float(f"{value + toward * steps * step:.6g}"), low), high)

    # No run can place a real edge exactly, so the answer is then the neighbour on its safe side.
    blurred = not ladder.whole and "ci" in trials[value].row and value != ladder.values[0]
    safe = int(blurred and trials.margin(beside(1)) > 0)
    answer = beside(1) if safe else value
    neighbours = sorted({beside(-1), beside(1 + 2 * safe)} - {answer})
    for each in neighbours:
        trials[each]
    return answer, list(dict.fromkeys([answer, beside(-1)])), neighbours


def _ladder(base: Model, key: str, ends: list[float] | None, trials: Trials) -> Ladder:
    queue = base.queue
    if key in (SERVERS, CAPACITY):
        least, most = 1, _most_servers(base)
        start = math.floor(base.load * queue.servers) + 1
        most = min(most, start + _IDLE_SERVERS) if queue.vacation else most
        if key == CAPACITY:
            least, most, start = queue.servers, limits.CAPACITY.most, queue.servers
        if ends and (least := math.ceil(ends[0])) > (most := math.floor(ends[1])):
            raise InputError("holds no whole number; widen it", "range")
        return _doubling(least, min(max(start, least), most), most)
    if key == LOAD:
        bounded = queue.capacity or queue.patience or base.trace
        loads = [*(_OVERLOADS if bounded else ()), *_LOADS]
        loads = [each for each in loads if each >= _IDLE_LOAD or not queue.vacation]
        if ends:
            loads = [ends[1], *(each for each in loads if ends[0] < each < ends[1]), ends[0]]
        return Ladder(loads, int(np.argmin(np.abs(np.array(loads) - 0.7))), whole=False)
    if not ends:
        raise InputError(
            f"needs a range, as in --range 1,10; only {SERVERS}, {CAPACITY} and load do not",
            key,
        )
    return _across(base, key, ends[0], ends[1], trials)


def _most_servers(base: Model) -> int:
    capacity = base.queue.capacity or 0
    return capacity if capacity > base.queue.servers else limits.SERVERS.most


def _doubling(least: int, start: int, most: int) -> Ladder:
    steps = [2**n for n in range(25)]
    tried = {
        least,
        start,
        most,
        *(start + step for step in steps),
        *(start - step for step in steps),
    }
    values = sorted(each for each in tried if least <= each <= most)
    return Ladder(values, values.index(start), whole=True)


def _across(base: Model, key: str, low: float, high: float, trials: Trials) -> Ladder:
    """The cheap end of a user's range is the one that serves worse."""
    whole = low % 1 == high % 1 == 0 and _refuses(base, key, low + 0.5, high - 0.5)
    if not whole:
        low, high = _possible_part(base, key, low, high)
    spaced = np.geomspace if 0 < 100 * low <= high else np.linspace
    values = [float(f"{each:.8g}") for each in spaced(low, high, 9)]
    values = sorted({round(each) for each in values}) if whole else [low, *values[1:-1], high]
    possible = [each for each in (values[0], values[-1]) if not trials[each].error]
    if len(possible) < 2:
        # A value that the key cannot take tells nothing of which way is better.
        possible = [each for each in values if not trials[each].error] or values
    if trials.margin(possible[0]) > trials.margin(possible[-1]):
        values.reverse()
    return Ladder(values, len(values) // 2, whole)


def _possible_part(base: Model, key: str, low: float, high: float) -> tuple[float, float]:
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


def _refuses(base: Model, key: str, *values: float) -> bool:
    for value in values:
        try:
            varied(base, key, value)
        except UnstableError:
            return False
        except InputError:
            continue
        return False
    return True
