"""A user's own Markov chain: a start, and a function that gives each state's transitions."""

import inspect
import math
import re
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import partial
from numbers import Integral
from typing import Any, ClassVar, Literal

import numpy as np

from lindley.model.chain_calls import Move, checked_moves, checked_value, real_number
from lindley.model.errors import InputError, shown, suggest
from lindley.model.measures import Measure, MeasureError, without_period
from lindley.model.schema import limits

FLOW, TIME_TO, END = "flow", "time_to", "end"
MAX_PERIODS = limits.PERIODS.most
# Probabilities that were written with ten digits still add up to 1.
START_TOLERANCE = 1e-9
_SCHEDULE_KEYS = ("period", "periods")


@dataclass(frozen=True)
class ChainPeriod:
    """A stretch of time in which a chain's parameters stand still."""

    start: float
    end: float
    length: float
    parameters: Mapping[str, Any]


@dataclass(frozen=True, eq=False, repr=False)
class Chain:
    """A Markov chain, given by its transitions. It may have infinitely many states.

    Parameters
    ----------
    start : hashable or dict
        The state at time 0, or `{state: probability}`.
    transitions : callable
        `transitions(state, **parameters)` yields `(next_state, rate)` or
        `(next_state, rate, label)`. A rate of 0 is no transition. It must give the same
        transitions whenever it is given the same arguments.
    parameters : dict, optional
        Values by name, which `sweep` and `size` can vary.
    measures : dict, optional
        Functions of the state, by name, that give a number or a truth value. A further argument
        without a default gets the parameter of its name.
    time_to : dict, optional
        Conditions on the state, by name, with arguments as for `measures`. `time_to[NAME]` is the
        time from `start` until the condition first holds.
    time : {"continuous", "discrete"}
        In discrete time the transitions have probabilities, and what is missing from 1 stays.
    schedule : dict, optional
        Asks for answers by period, from `start`. `period` is a length or a list of lengths,
        `periods` is their number where no list gives it, and any parameter may be a list with a
        value for each period. After the last period its values go on.
    name : str, optional
        A title for results.

    Examples
    --------
    >>> import lindley
    >>> def transitions(n, rate):
    ...     yield n + 1, rate
    ...     yield n - 1, min(n, 2), "served"
    >>> chain = lindley.Chain(0, transitions, parameters={"rate": 1}, measures={"n": lambda n: n})
    >>> chain.with_parameters({"rate": 1.5}).moves(1)
    [(2, 1.5, None), (0, 1.0, 'served')]
    """

    start: Any
    transitions: Callable[..., Iterable[Any]]
    _: KW_ONLY
    parameters: Mapping[str, Any] = field(default_factory=dict)
    measures: Mapping[str, Callable[..., Any]] = field(default_factory=dict)
    time_to: Mapping[str, Callable[..., Any]] = field(default_factory=dict)
    time: Literal["continuous", "discrete"] = "continuous"
    schedule: Mapping[str, Any] | None = None
    name: str = ""
    start_probabilities: Mapping[Hashable, float] = field(init=False)
    """The states that are possible at time 0."""
    periods: tuple[ChainPeriod, ...] = field(init=False)
    unit: ClassVar[str] = ""
    """The schedule's periods; none if the question is about the long run."""

    def __post_init__(self) -> None:
        keep = partial(object.__setattr__, self)
        if self.time not in ("continuous", "discrete"):
            raise InputError(suggest(str(self.time), ("continuous", "discrete")), "time")
        if not isinstance(self.name, str):
            raise InputError(f"must be text, not {shown(self.name)}", "name")
        for key in ("parameters", "measures", "time_to"):
            keep(key, _by_name(getattr(self, key), key))
        keep("start_probabilities", _start_probabilities(self.start))
        if self.schedule is not None:
            keep("schedule", _by_name(self.schedule, "schedule"))
        keep("periods", self._periods())
        self._check_functions()

    @property
    def discrete(self) -> bool:
        """Whether time goes in steps."""
        return self.time == "discrete"

    @property
    def first_parameters(self) -> Mapping[str, Any]:
        """The parameters at time 0."""
        return self.periods[0].parameters if self.periods else self.parameters

    def with_parameters(self, changes: Mapping[str, Any]) -> "Chain":
        """A copy with other values: `NAME`, `parameters.NAME` or `schedule.KEY` for each.

        A plain name that the schedule lists is changed there, since the schedule's value counts.
        """
        parameters, schedule = dict(self.parameters), dict(self.schedule or {})
        for key, value in changes.items():
            table, _, name = str(key).rpartition(".")
            if table == "schedule" and name in (*_SCHEDULE_KEYS, *self.first_parameters):
                schedule[name] = value
            elif table in ("", "parameters") and name in self.first_parameters:
                scheduled = name in schedule and name not in _SCHEDULE_KEYS
                (schedule if scheduled else parameters)[name] = value
            elif self.first_parameters:
                hint = suggest(name, self.first_parameters)
                raise InputError(f"the chain has no such parameter; {hint}", str(key))
            else:
                raise InputError("the chain has no parameters", str(key))
        return replace(self, parameters=parameters, schedule=schedule or None)

    def moves(self, state: Hashable, parameters: Mapping[str, Any] | None = None) -> list[Move]:
        """The checked transitions of a state, as `(next_state, rate, label or None)`.

        Those with rate 0 are left out. `parameters` are a period's; by default the first's.
        """
        chosen = self.first_parameters if parameters is None else parameters
        return checked_moves(partial(self.transitions, **chosen), state, self.discrete)

    def function(
        self, measure: Measure, parameters: Mapping[str, Any] | None = None
    ) -> Callable[[Any], Any]:
        """The user's function for `NAME`, `NAME@end` or `time_to[NAME]`, of the state alone."""
        chosen = self.first_parameters if parameters is None else parameters
        function = self.time_to[measure.group] if measure.group else self.measures[measure.base]
        wanted = {name: chosen[name] for name in _further_arguments(function)}
        return partial(function, **wanted) if wanted else function

    def values(
        self,
        measure: Measure,
        states: Iterable[Hashable],
        parameters: Mapping[str, Any] | None = None,
    ) -> list[float]:
        """The checked values of `function(measure)` in these states. A truth value is 0 or 1."""
        function = self.function(measure, parameters)
        place = f"time_to.{measure.group}" if measure.group else f"measures.{measure.base}"
        return [checked_value(function, state, place, bool(measure.group)) for state in states]

    def measure_names(self, labels: Iterable[str] = (), in_period: bool = False) -> list[Measure]:
        """The measures of the whole, or of a period. The labels are known only by exploring."""
        found = [Measure(name) for name in self.measures]
        if self.periods:
            found += [Measure(name, END) for name in self.measures]
        found += [Measure(FLOW, group=label) for label in sorted(labels)]
        return found if in_period else found + [Measure(TIME_TO, group=n) for n in self.time_to]

    def find_measure(self, name: str, labels: Iterable[str] | None = None) -> Measure:
        """The measure of that name, or an error that suggests one. Without `labels`, any flow."""
        whole, period = without_period(name)
        if period is not None:
            measure = self.find_measure(whole, labels)
            if period >= len(self.periods) or (measure.base == TIME_TO and measure.group):
                has = f"its periods are 0 to {len(self.periods) - 1}, and `time_to` is in none"
                raise MeasureError(has if self.periods else "this chain has no schedule", name)
            return replace(measure, period=period)
        if labels is None and (flow := re.fullmatch(rf"{FLOW}\[(.+)\]", name, re.DOTALL)):
            return Measure(FLOW, group=flow[1])
        known = {str(measure): measure for measure in self.measure_names(labels or ())}
        if name not in known:
            hint = suggest(name, known) if known else "give it `measures`, `time_to` or labels"
            raise MeasureError(f"this chain has no such measure; {hint}", name)
        return known[name]

    def to_dict(self) -> dict[str, Any]:
        """A description for a JSON document. Functions are only named, so it cannot be run."""
        starts = self.start_probabilities.items()
        description = {
            "name": self.name,
            "time": self.time,
            "transitions": getattr(self.transitions, "__name__", type(self.transitions).__name__),
            "start": [{"state": plain_value(state), "probability": p} for state, p in starts],
            "parameters": plain_value(self.parameters),
            "measures": list(self.measures),
            "time_to": list(self.time_to),
        }
        return description | ({"schedule": plain_value(self.schedule)} if self.schedule else {})

    def __repr__(self) -> str:
        values = "".join(f", {name}={shown(value)}" for name, value in self.parameters.items())
        title = f" {self.name!r}" if self.name else ""
        return f"<chain{title} in {self.time} time from {shown(self.start)}{values}>"

    def _periods(self) -> tuple[ChainPeriod, ...]:
        if self.schedule is None:
            return ()
        if "period" not in self.schedule:
            raise InputError("is required: a length, or a list of lengths", "schedule.period")
        given = {key: value for key, value in self.schedule.items() if key != "periods"}
        lists = {key: list(value) for key, value in given.items() if _is_list(value)}
        periods, start = [], 0.0
        for index in range(_period_count(self.schedule.get("periods"), lists)):
            values = given | {key: each[index] for key, each in lists.items()}
            length = self._length(values.pop("period"))
            end = start + length if "period" in lists else (index + 1) * length
            periods.append(ChainPeriod(start, end, length, {**self.parameters, **values}))
            start = end
        return tuple(periods)

    def _length(self, value: Any) -> float:
        length = real_number(value)
        if length is None or not 0 < length < math.inf:
            raise InputError(f"must be a positive number, not {shown(value)}", "schedule.period")
        if self.discrete and not length.is_integer():
            raise InputError(f"must be a whole number of steps, not {length}", "schedule.period")
        return length

    def _check_functions(self) -> None:
        _check_arguments(self.transitions, self.first_parameters, "transitions")
        for key in ("measures", "time_to"):
            for name, function in getattr(self, key).items():
                place = f"{key}.{name}"
                if key == "measures" and not re.fullmatch(r"\w+", name):
                    raise InputError("a name has only letters, digits and underscores", place)
                wanted = _further_arguments(function)
                known = {n: value for n, value in self.first_parameters.items() if n in wanted}
                _check_arguments(function, known, place)


def _by_name(table: Any, place: str) -> dict[str, Any]:
    if table is None:
        return {}
    if not isinstance(table, Mapping):
        raise InputError(f"must be a dict by name, not {shown(table)}", place)
    for name in table:
        if not isinstance(name, str) or not name:
            raise InputError(f"a name must be text, not {shown(name)}", place)
    return dict(table)


def _start_probabilities(start: Any) -> dict[Hashable, float]:
    if not isinstance(start, Mapping):
        try:
            return {start: 1.0}
        except TypeError:
            cause = f"a state must be hashable, and {shown(start)} is not; use a tuple"
            raise InputError(cause, "start") from None
    probabilities = {}
    for state, value in start.items():
        probability = real_number(value)
        if probability is None or not 0 <= probability <= 1 + START_TOLERANCE:
            cause = f"state {shown(state)} has {shown(value)}, which is not a probability"
            raise InputError(f"{cause}; a dict is read as {{state: probability}}", "start")
        probabilities[state] = probability
    total = math.fsum(probabilities.values())
    if abs(total - 1) > START_TOLERANCE:
        raise InputError(f"the probabilities add up to {total:.12g}, not 1", "start")
    return {state: p / total for state, p in probabilities.items() if p > 0}


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0


def _period_count(stated: Any, lists: Mapping[str, list[Any]]) -> int:
    counts = {key: len(values) for key, values in lists.items()}
    if stated is not None:
        if not isinstance(stated, Integral) or isinstance(stated, bool):
            raise InputError(f"must be a whole number, not {shown(stated)}", "schedule.periods")
        counts = {"periods": int(stated), **counts}
    if not counts:
        raise InputError("is required where no list gives their number", "schedule.periods")
    first, count = next(iter(counts.items()))
    for key, other in counts.items():
        if other != count:
            cause = f"has {other} values, but schedule.{first} gives {count} periods"
            raise InputError(cause, f"schedule.{key}")
    if not 1 <= count <= MAX_PERIODS:
        cause = f"a schedule has from 1 to {MAX_PERIODS:,} periods, not {count:,}"
        raise InputError(cause, f"schedule.{first}")
    return count


def _signature(function: Any) -> inspect.Signature | None:
    try:
        return inspect.signature(function)
    except (TypeError, ValueError):  # Some built-in functions have none.
        return None


def _further_arguments(function: Any) -> list[str]:
    """The arguments after the state that have no default."""
    signature = _signature(function)
    arguments = list(signature.parameters.values())[1:] if signature else []
    return [
        each.name
        for each in arguments
        if each.default is each.empty and each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    ]


def _check_arguments(function: Any, parameters: Mapping[str, Any], place: str) -> None:
    if not callable(function):
        raise InputError(f"must be a function of the state, not {shown(function)}", place)
    if signature := _signature(function):
        try:
            signature.bind(None, **parameters)
        except TypeError as error:
            call = ", ".join(["state", *(f"{name}=..." for name in parameters)])
            raise InputError(f"cannot be called with ({call}): {error}", place) from None


def plain_value(value: Any) -> Any:
    """A value as strict JSON can hold it."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain_value(each) for key, each in value.items()}
    if _is_list(value):
        return [plain_value(each) for each in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else str(value)
    if value is None or isinstance(value, int | str):
        return value
    return getattr(value, "__name__", None) or shown(value)
