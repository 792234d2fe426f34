"""`size`: the fewest servers, the smallest buffer or the greatest load that meets some targets."""

import warnings
from collections.abc import Sequence
from typing import Unpack

import numpy as np

from lindley.api.loading import ModelLike
from lindley.api.parameters import RunOptions, documented
from lindley.api.running import repeatable, running
from lindley.files import places
from lindley.files.places import logs_read_once
from lindley.model.chain import Chain
from lindley.model.errors import AccuracyWarning, InputError
from lindley.model.features import CAPACITY, SCHEDULED_SERVERS, SERVERS
from lindley.model.schema.names import folded
from lindley.model.schema.numbers import number
from lindley.model.statistic import Target
from lindley.results.documents import FORMAT, Document, provenance
from lindley.results.roster_result import Roster
from lindley.results.sizing_result import Sizing
from lindley.sim.settings import Settings
from lindley.studies.assessment import ever_longer
from lindley.studies.candidates import LOAD, candidates_for, has_whole_parameter, most_servers
from lindley.studies.rosters.staffing import staffed_by_period
from lindley.studies.search import Candidates, cheapest
from lindley.studies.subjects import QueueSubject, Subject, subject_of
from lindley.studies.tried_points import TriedPoints

_SPELLINGS = {key: key for key in (SERVERS, SCHEDULED_SERVERS, CAPACITY, LOAD)} | {
    "servers": SERVERS,
    "capacity": CAPACITY,
}
_NEIGHBOUR = 0.01
"""How far apart the neighbouring values of a key are, if it takes any real value."""
_TOLERANCE = {"exact": 1e-7, "replay": 1e-4, "simulation": _NEIGHBOUR / 10}
"""How nearly the search places a real value, relative to it: no finer than the method can tell."""


@documented
def size(
    model: ModelLike | Chain,
    vary: str,
    targets: str | Sequence[str],
    *,
    range: Sequence[float] | None = None,
    **options: Unpack[RunOptions],
) -> Sizing:
    """The fewest servers, the smallest buffer, the greatest load or a roster for some targets.

    Each value is solved exactly if it can be. A log is replayed, and anything else is simulated
    with common random numbers, for longer while two values cannot be told apart.

    Parameters
    ----------
    {model_or_chain}
    vary : str
        ``"queue.servers"``, ``"queue.capacity"``, ``"load"``, or with `range` any numeric key or
        a chain's parameter. A parameter that is an `int` takes whole values only.
        ``"schedule.servers"`` asks for a roster: the servers of each period, such that every
        period meets every target and none can lose a server.
    targets : str or sequence of str
        Such as ``"waiting.p99 <= 1"``, ``"loss.mean <= 1e-6"`` or ``"service_level(20) >= 0.8"``.
        If the model has a `unit`, a time may be written as ``20s``.
    range : pair of float, optional
        The least and the greatest value to try; for a roster, in each period.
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
    key = vary.strip() if isinstance(model, Chain) else _SPELLINGS.get(folded(vary), vary.strip())
    if not (texts := [targets] if isinstance(targets, str) else list(targets)):
        raise InputError('give at least one, such as "waiting.p99 <= 1"', "target")
    ends = None if range is None else _ends(range)
    with logs_read_once():
        base, source = subject_of(model)
        wanted = [Target.parse(each, base.model.unit) for each in texts]
        with running(options, "Sizing") as settings:
            if isinstance(base, QueueSubject) and key == SCHEDULED_SERVERS:
                body = staffed_by_period(base.model, wanted, ends, settings)
            else:
                body = _sized(base, key, wanted, ends, settings)
    for doubt in body["warnings"]:
        warnings.warn(doubt, AccuracyWarning, stacklevel=2)
    named = {"vary": key, "targets": list(map(str, wanted)), "range": ends}
    by_period = "periods" in body
    seeded = body.pop("seeded") if by_period else any("ci" in row for row in body["rows"])
    named |= repeatable(settings) if seeded else {}
    head = {"format": FORMAT, "key": key, "targets": named["targets"]}
    head["seed"] = settings.seed if seeded else None
    document = head | body | provenance("size", base.model, source, named)
    return Roster(document) if by_period else Sizing(document)


def _ends(given: Sequence[float]) -> list[float]:
    with places.at("range"):
        ends = [number(each) for each in np.ravel(np.asarray(given, object))]
        if len(ends) != 2 or ends[0] >= ends[1]:
            raise InputError("give the least and the greatest value to try, as in 1,10")
    return ends


def _sized(
    base: Subject, key: str, targets: list[Target], ends: list[float] | None, settings: Settings
) -> Document:
    first_run, *longer = ever_longer(base, settings)
    # Erlang's loss system has as many places as servers, however many that is.
    staffed = base.model if isinstance(base, QueueSubject) and key == SERVERS else None
    no_room = staffed is not None and staffed.queue.capacity == staffed.queue.servers
    points = TriedPoints(base, (key, CAPACITY) if no_room else (key,), targets, first_run)
    candidates = candidates_for(base, key, ends, points)
    while True:
        estimated = "ci" in points.evaluate(candidates.first).row
        tolerance = _TOLERANCE["simulation" if estimated else "replay" if base.rows else "exact"]
        value = cheapest(points.margin, candidates, tolerance)
        value, deciding, neighbours = _deciding(value, candidates, points)
        undecided = sorted(each for each in deciding if points.evaluate(each).status == "undecided")
        if not (undecided and longer):
            break
        points.lengthen(longer.pop(0))
    outcomes = points.outcomes
    if all(each.error for each in outcomes.values()):
        raise outcomes[candidates.first].error or AssertionError
    if key != CAPACITY and not any("statistics" in each.row for each in outcomes.values()):
        for target in targets:
            target.statistic.of(base.model)  # A misspelt target is no answer.
    notes = {
        "The capacity is kept equal to the servers, so that nobody waits.": no_room,
        "The capacity allows no more servers.": staffed is not None
        and value is None
        and most_servers(staffed) == staffed.queue.capacity in outcomes,
        f"Only whole values were tried, since {key} is an int.": candidates.whole
        and has_whole_parameter(base, key),
        "It is found to about 1%, on the safe side.": estimated
        and not candidates.whole
        and value not in (None, candidates.values[0]),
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
        "at_limit": value == candidates.values[0],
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
    value: float | None, candidates: Candidates, points: TriedPoints
) -> tuple[float | None, list[float], list[float]]:
    """The answer, the values on which it rests, and its neighbours."""
    if value is None:
        hopeful = [each for each, found in points.outcomes.items() if found.status == "undecided"]
        best = max(hopeful or points.outcomes, key=lambda each: points.outcomes[each].margin)
        return None, [best], []
    low, high = sorted((candidates.values[0], candidates.values[-1]))
    toward = 1 if candidates.values[-1] > candidates.values[0] else -1

    def beside(steps: float) -> float:
        """Positive steps are more generous."""
        assert value is not None
        if candidates.whole:
            return int(min(max(value + toward * steps, low), high))
        step = _NEIGHBOUR * (abs(value) or high - low)
        return min(max(float(f"{value + toward * steps * step:.6g}"), low), high)

    # No run can place a real edge exactly, so the answer is then the neighbour on its safe side.
    blurred = (
        not candidates.whole
        and "ci" in points.evaluate(value).row
        and value != candidates.values[0]
    )
    safe = int(blurred and points.margin(beside(1)) > 0)
    answer = beside(1) if safe else value
    neighbours = sorted({beside(-1), beside(1 + 2 * safe)} - {answer})
    for each in neighbours:
        points.evaluate(each)
    return answer, list(dict.fromkeys([answer, beside(-1)])), neighbours
