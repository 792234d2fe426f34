"""One number of a measure, such as `waiting.p99`, and a target for it. Parsed, never evaluated."""

import math
import re
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Any

from lindley.files.numerals import FULL_DIGITS
from lindley.files.places import at
from lindley.model.chain import FLOW, Chain
from lindley.model.definition import Model
from lindley.model.errors import InputError, shown
from lindley.model.measures import (
    FRACTIONS,
    JOINT,
    SERVICE_LEVEL,
    TIMES,
    Measure,
    find_measure,
    in_period,
    without_period,
)
from lindley.model.schema.numbers import number
from lindley.model.units import has_unit, in_unit

_STATISTIC = re.compile(
    r"(?P<measure>[\w@]+(?:\[.+\])?(?: in periods\[\d+\])?)"
    r"\s*(?:\.(?P<kind>[a-z]+)(?P<percent>\d+(?:\.\d+)?)?)?"
    r"\s*(?:\((?P<at>[^()]*)\))?",
    re.IGNORECASE,
)
_TARGET = re.compile(r"(.+?)\s*(<=|>=|≤|≥|<|>)\s*([^<>=\]]+?)(%?)")
_SYNONYMS = {"ppf": "quantile", "≤": "<=", "≥": ">="}
_PROBABILITIES = ("cdf", "sf", "pmf")
_FORMS = "waiting.mean, sojourn[voice].p99, waiting.sf(10), waiting.cdf(20) or service_level(20)"


def was_observed(answer: Any) -> bool:
    """False for a measure that a run never saw. A censored one was seen, but has no mean."""
    unknown = hasattr(answer, "ci") and math.isnan(answer.mean())
    return not unknown or bool(getattr(answer, "censored", False))


@dataclass(frozen=True)
class Statistic:
    """`kind` names a method of the measure's distribution, and `at` is its argument."""

    measure: str
    kind: str = "mean"
    at: float | None = None
    written: str = field(default="", compare=False)
    """`at` as the user wrote it, if that has a unit."""

    @classmethod
    def parse(cls, text: str, unit: str = "") -> "Statistic":
        """A bare measure stands for its mean. A time such as `20s` is turned into `unit`."""
        if not isinstance(text, str) or not (parts := _parts(text.strip())):
            raise InputError(f"{shown(text)} is not a statistic; write it like {_FORMS}")
        measure, kind = parts["measure"], (parts["kind"] or "").lower()
        with at(text):
            written = (parts["at"] or "").strip()
            point = (
                _amount(written, unit, is_time=_is_timed(measure, SERVICE_LEVEL))
                if written
                else None
            )
        if not kind:
            is_level = measure.lower().startswith(SERVICE_LEVEL)
            kind = "cdf" if is_level and point is not None else "mean"
        kind = _SYNONYMS.get(kind, kind)
        if point is None and (kind, bool(parts["percent"])) in (("p", True), ("median", False)):
            return cls(measure, "quantile", _level(parts["percent"] or "50", text))
        takes_a_point = kind in (*_PROBABILITIES, "quantile")
        if parts["percent"] or not (takes_a_point if point is not None else kind == "mean"):
            raise InputError(f"is not a statistic; write it like {_FORMS}", text)
        if kind == "quantile" and not 0 < (point or 0) < 1:
            raise InputError("a quantile's level lies strictly between 0 and 1", text)
        return cls(measure, kind, point, _with_unit(written))

    @staticmethod
    def is_mean(name: str) -> bool:
        """Of a name as `str` spells it, whatever the unit of its point."""
        parts = _STATISTIC.fullmatch(name)
        return not (parts and (parts["kind"] or parts["at"]))

    def __str__(self) -> str:
        if self.kind == "quantile":
            return f"{self.measure}.p{Decimal(repr(self.at)).scaleb(2, FULL_DIGITS):f}"
        if self.at is None:
            return self.measure
        bare = self.kind == "cdf" and self.measure.startswith(SERVICE_LEVEL)
        point = self.written or f"{self.at:.15g}"
        return f"{self.measure}{'' if bare else '.' + self.kind}({point})"

    def of(self, model: Model | Chain) -> "Statistic":
        """With the measure as this model spells it, if the model has such a number."""
        if isinstance(model, Chain):
            measure = model.find_measure(self.measure)
            if measure.base == FLOW and measure.group and self.kind != "mean":
                raise InputError(f"is a flow, and has a mean only; write {measure}.mean", str(self))
            return self
        measure = find_measure(model, self.measure)
        self.require_kind(measure)
        if self.kind == "pmf" and not measure.integer(model):
            raise InputError("a continuous measure has no pmf; use cdf or sf", str(self))
        return replace(self, measure=str(measure))

    def require_kind(self, measure: Measure) -> None:
        """Refuse a statistic that this measure of a queue has in no model."""
        if measure.base in JOINT:
            raise InputError("a joint distribution has no mean; take a class", self.measure)
        if measure.base in FRACTIONS and self.kind != "mean":
            raise InputError(f"is a share, and has a mean only; write {measure}.mean", str(self))
        if measure.base == SERVICE_LEVEL and self.kind in ("quantile", "pmf"):
            raise InputError(f"is not known; write {measure}(x), for a wait x", str(self))

    @property
    def parsed(self) -> Measure:
        return Measure.parse(self.measure)

    @property
    def is_share(self) -> bool:
        shares = (SERVICE_LEVEL, *FRACTIONS)
        return self.kind in _PROBABILITIES or self.measure.lower().startswith(shares)

    @property
    def points(self) -> list[float]:
        """Where a simulation must count its distribution function exactly."""
        return [self.at] if self.kind in ("cdf", "sf") and self.at is not None else []

    def value(self, answer: Any) -> float:
        """NaN for a measure that a run never observed."""
        if self.kind == "mean" or not was_observed(answer):
            return float(answer.mean())
        return float(getattr(answer, self.kind)(self.at))

    def interval(self, estimate: Any, level: float) -> tuple[float, float] | None:
        if not was_observed(estimate):
            return None
        where = () if self.kind == "mean" else (self.kind, self.at)
        ends = estimate.ci(*where, level=level)
        return ends and (float(ends[0]), float(ends[1]))


def _parts(text: str) -> re.Match[str] | None:
    """The period may follow the measure, or come last, as in `waiting.p99 in periods[2]`."""
    whole, period = without_period(text)
    if period is not None and (parts := _STATISTIC.fullmatch(whole)):
        text = in_period(parts["measure"], period) + whole[parts.end("measure") :]
    return _STATISTIC.fullmatch(text)


def _is_timed(measure: str, *others: str) -> bool:
    return re.split(r"[@\[ ]", measure.lower())[0] in (*TIMES, *others)


def _amount(text: str, unit: str, *, is_time: bool) -> float:
    if has_unit(text) and not is_time:
        raise InputError(f"{shown(text)} stands for no time here; give a plain number")
    return number(in_unit(text, unit))


def _with_unit(text: str) -> str:
    return "".join(text.split()) if has_unit(text) else ""


def _level(percent: str, text: str) -> float:
    """p99.9 may be written p999."""
    nines = re.fullmatch(r"99\d+", percent)
    level = float(f"0.{percent}" if nines else f"{percent}e-2")
    if not 0 < level < 1:
        raise InputError("a percentile lies strictly between 0 and 100", text)
    return level


@dataclass(frozen=True)
class Target:
    """A bound on a statistic."""

    statistic: Statistic
    relation: str
    bound: float
    written: str = field(default="", compare=False)
    """`bound` as the user wrote it, if that has a unit."""

    @classmethod
    def parse(cls, text: str, unit: str = "") -> "Target":
        if not isinstance(text, str) or not (parts := _TARGET.fullmatch(text.strip())):
            raise InputError(
                f'{shown(text)} is not a target; write it like "waiting.p99 <= 1", in quotes',
                "target",
            )
        with at("target"):
            statistic = Statistic.parse(parts[1], unit)
            is_time = _is_timed(statistic.measure) and not statistic.is_share
            bound = _amount(parts[3], unit, is_time=is_time) / (100 if parts[4] else 1)
        if re.fullmatch(rf"{SERVICE_LEVEL}(\[.+\])?", parts[1], re.IGNORECASE):
            raise InputError(f"say within what wait, as in {parts[1]}(20) >= 0.8", "target")
        is_share = statistic.is_share
        if bound < 0 or (is_share and bound > 1):
            hint = "give a share from 0 to 1, such as 0.8 or 80%" if is_share else "give 0 or more"
            raise InputError(f"{shown(text)} has a bound of {bound:g}; {hint}", "target")
        return cls(statistic, _SYNONYMS.get(parts[2], parts[2]), bound, _with_unit(parts[3]))

    def __str__(self) -> str:
        mean = ".mean" if self.statistic.kind == "mean" else ""
        return (
            f"{self.statistic}{mean} {self.relation} {self.written or format(self.bound, '.15g')}"
        )

    @property
    def odds(self) -> float:
        """The share of the cases in which it allows the rare outcome; 1 for a mean above 0."""
        statistic = self.statistic
        if statistic.is_share:
            return self.bound if "<" in self.relation else 1 - self.bound
        if statistic.kind == "mean" and "<" in self.relation and not self.bound:
            return 0.0
        return 1 - (statistic.at or 0)

    def holds(self, value: float) -> bool:
        """A value that only rounding parts from the bound is at the bound."""
        if math.isclose(value, self.bound, rel_tol=1e-12):
            return "=" in self.relation
        return value < self.bound if "<" in self.relation else value > self.bound

    def margin(self, value: float) -> float:
        """How well it holds, on a logarithmic scale: above 0 exactly if it does."""
        if math.isnan(value):
            return -math.inf
        low, high = (value, self.bound) if "<" in self.relation else (self.bound, value)
        size = max(abs(math.log(max(high, 1e-300)) - math.log(max(low, 1e-300))), 1e-300)
        return min(size, 1e3) if self.holds(value) else -size
