"""Measure names, and which measures a model has. `docs/measures.md` gives their meanings."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

from lindley.model import features
from lindley.model.arrivals import UNNAMED
from lindley.model.definition import Model
from lindley.model.errors import InputError, suggest
from lindley.model.features import Trait
from lindley.model.schedule import Period
from lindley.model.schema.names import folded, text

EPOCHS = ("arrival", "batch_arrival", "departure")
TIMES = frozenset(("workload", "waiting", "sojourn", "batch_waiting", "batch_sojourn")) | frozenset(
    ("age", "idle_age", "busy_period", "clearing_time")
)
FRACTIONS = frozenset(("loss", "abandonment"))
SERVICE_LEVEL = "service_level"
CLEARING_TIME, END = "clearing_time", "end"
OF_CUSTOMERS = frozenset(("waiting", "sojourn", SERVICE_LEVEL, *FRACTIONS))
"""In a period, these are of the customers who arrive in it."""
JOINT = frozenset(("joint_in_system", "joint_in_queue"))
DEFAULT_POSITIONS = 3
MAX_POSITIONS = 64

_WORK_IS_KNOWN = features.ARRIVAL_PROCESSES | {
    *(features.TRACE, features.BATCH_SIZE, features.DISCRETE, features.SERVICE_CLASSES),
    *(features.SERVICE_STATES, features.SERVICE_KERNEL, features.BULK, features.MIN_BULK),
    *(features.LINGER, features.SERVERS, features.CAPACITY, features.PATIENCE, features.VACATION),
    *(features.LIFO, features.RANDOM_ORDER, features.PRIORITY, features.PREEMPTIVE),
    *(features.SHARING, features.OWN_DISCIPLINE, *features.ANY_SCHEDULE),
}
"""Of these `measures_of` knows whether they leave a workload and an age. Others leave neither."""

_NAME = re.compile(r"(?P<base>\w+)(?:@(?P<epoch>\w+))?(?:\[(?P<group>.+)\])?", re.DOTALL)


class MeasureError(InputError, KeyError):
    """A measure that a model or a result does not have."""


def in_period(name: str, index: int) -> str:
    return f"{name} in periods[{index}]"


def without_period(name: str) -> tuple[str, int | None]:
    """The inverse of `in_period`, with None for a name that has no period."""
    parts = re.fullmatch(r"(.+) in periods\[([0-9]+)\]", name, re.DOTALL)
    return (parts[1], int(parts[2])) if parts else (name, None)


@dataclass(frozen=True)
class Measure:
    """A name taken apart: `base@epoch`, `base[group]` or `base[behind=N]`.

    `group` is a class, or for `batch_*` a kind of batch. `behind` picks the customers who have
    that many after them in their own batch. Any name may end in ` in periods[I]`, for one period
    of a schedule, counted from 0.
    """

    base: str
    epoch: str | None = None
    group: str | None = None
    behind: int | None = None
    period: int | None = None

    @classmethod
    def parse(cls, name: str) -> "Measure":
        whole, period = without_period(name)
        if period is not None:
            return replace(cls.parse(whole), period=period)
        if not (parts := _NAME.fullmatch(name)):
            raise InputError("is not a measure's name", name)
        if position := re.fullmatch(r"behind=(\d+)", parts["group"] or ""):
            return cls(parts["base"], parts["epoch"], behind=int(position[1]))
        return cls(parts["base"], parts["epoch"], parts["group"])

    def __str__(self) -> str:
        if self.period is not None:
            return in_period(str(self.whole), self.period)
        group = self.group if self.behind is None else f"behind={self.behind}"
        return (
            self.base + (f"@{self.epoch}" if self.epoch else "") + (f"[{group}]" if group else "")
        )

    @property
    def whole(self) -> "Measure":
        """The same measure over the whole schedule."""
        return self if self.period is None else replace(self, period=None)

    @property
    def headline(self) -> bool:
        """Whether it belongs in a short table."""
        by_class = ("waiting", "sojourn", "in_system", *FRACTIONS)
        main = (*by_class, "workload", "in_queue", SERVICE_LEVEL)
        return (
            self.base in (by_class if self.group else main)
            and not self.epoch
            and self.behind is None
            and self.period is None
        )

    def integer(self, model: Model) -> bool:
        share = self.base in FRACTIONS or self.base == SERVICE_LEVEL
        return not share and (model.discrete or self.base not in TIMES)


def measures_of(model: Model, *, optional: bool = False) -> list[Measure]:
    """The model's default measures; with `optional`, also those that are given on request."""
    has, traits, kernel = model.features, model.traits, model.service.kernel
    named = () if model.classes == (UNNAMED,) else model.classes
    known = has <= _WORK_IS_KNOWN
    single = known and Trait.ONE_SERVER in traits
    in_order = single and Trait.KEEPS_ORDER in traits
    # Otherwise the time to clear the system depends on what has not been drawn yet.
    has_workload = (
        known
        and has.isdisjoint((features.MIN_BULK, features.PATIENCE))
        and (in_order or has.isdisjoint((features.BULK, features.VACATION)))
    )
    has_age = single and (Trait.ONE_AT_A_TIME | Trait.UNINTERRUPTED) in traits
    found: list[Measure] = []

    def add(base: str, groups: tuple[str, ...] = ()) -> None:
        found.extend(Measure(base, group=group) for group in (None, *groups))

    if has_workload:
        add("workload", named if in_order else ())
    for base in ("waiting", "sojourn", "in_system", "in_queue"):
        add(base, named)
    add("in_service")
    for base, cause in (("loss", features.CAPACITY), ("abandonment", features.PATIENCE)):
        if cause in has:
            add(base, named)
    if Trait.SERVES_ALL not in traits or optional:
        add(SERVICE_LEVEL, named)
    if model.schedule:
        return _of_schedule(model, found, optional)
    for base in ("batch_waiting", "batch_sojourn"):
        add(base, model.batches)
    found += [Measure(base, epoch) for base in ("in_system", "in_queue") for epoch in EPOCHS]
    if in_order and model.discrete and Trait.SERVES_ALL in traits:
        add("queue_ahead")
    if has_age:
        add("age", () if kernel and model.largest_batch > 1 else named)
    add("idle_age")
    add("busy_period")
    if model.largest_batch > 1 and not kernel:
        most = MAX_POSITIONS if optional else DEFAULT_POSITIONS * (len(model.classes) == 1)
        for base in ("waiting", "sojourn", "age") if has_age else ("waiting", "sojourn"):
            found += [Measure(base, behind=n) for n in range(int(min(model.largest_batch, most)))]
    if len(model.classes) == 2 or (named and optional):
        found += [Measure(base) for base in sorted(JOINT, reverse=True)]
    return found


def _of_schedule(model: Model, common: list[Measure], optional: bool) -> list[Measure]:
    """The measures of the whole schedule, from those that it shares with the long run."""
    anybody = any(can_arrive(model, period) for period in model.periods)
    found = [m for m in common if anybody or m.base not in OF_CUSTOMERS]
    found = [m for m in found if not (m.base == "workload" and m.group)]
    states = [m for m in found if m.base in ("workload", "in_system", "in_queue") and not m.group]
    return found + [Measure(m.base, END) for m in states] + [Measure(CLEARING_TIME)] * optional


def can_arrive(model: Model, period: Period) -> bool:
    """False for a period with rate 0, or with no row of the trace."""
    if not model.trace:
        return period.rate != 0
    return len(model.trace.times[model.trace.between(period.start, period.end)]) > 0


def measures_in(model: Model, index: int, whole: Iterable[Measure]) -> list[Measure]:
    """Those of these measures of the whole schedule that a period has too."""
    absent = {CLEARING_TIME, *(() if can_arrive(model, model.periods[index]) else OF_CUSTOMERS)}
    return [measure for measure in whole if measure.base not in absent]


def find_measure(model: Model, name: str) -> Measure:
    """The model's measure of that name, or an error that suggests one."""
    whole, period = without_period(text(name))
    if period is not None:
        measure = find_measure(model, whole)
        if period >= len(model.periods):
            has = f"the periods are 0 to {len(model.periods) - 1}"
            raise MeasureError(has if model.periods else "this model has no schedule", name)
        if not measures_in(model, period, [measure]):
            is_whole = measure.base == CLEARING_TIME
            why = "is of the whole schedule" if is_whole else "nobody can arrive in that period"
            raise MeasureError(why, name)
        return replace(measure, period=period)
    known = {str(measure): measure for measure in measures_of(model, optional=True)}
    base, bracket, group = text(name).partition("[")
    spelt = folded(base) + bracket + re.sub(r"\s*([+=])\s*", r"\1", group)
    if spelt not in known:
        raise MeasureError(f"this model has no such measure; {suggest(spelt, known)}", name)
    return known[spelt]
