"""Somebody's numbers about a model: read from a file or given in Python, and checked for form."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lindley.files import places
from lindley.model.definition import Model
from lindley.model.distribution import (
    Distribution,
    Fraction,
    JointDistribution,
    MeanOnly,
    json_number,
)
from lindley.model.errors import InputError, suggest
from lindley.model.measures import FRACTIONS, JOINT, SERVICE_LEVEL, Measure, find_measure
from lindley.model.schema.numbers import Floats, number
from lindley.model.service_level import ServiceLevel

Function = Callable[[Any], Any]

_KEYS = ("mean", "moments", "quantiles", "pmf", "cdf", "sf", "laplace")
_FEWER_KEYS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(FRACTIONS, ("mean",)),
    **dict.fromkeys(JOINT, ("pmf",)),
    SERVICE_LEVEL: ("mean", "cdf", "sf"),
}
# What a `solve` or `simulate` document holds beside its claims.
_REMARKS = ("classes", "ci", "tail", "truncated_mass", "note", "max", "source")


@dataclass(frozen=True)
class ClaimedPoints:
    x: Floats
    p: Floats


@dataclass
class Claim:
    """What is said of one measure."""

    moments: dict[int, float] = field(default_factory=dict)
    quantiles: dict[float, float] = field(default_factory=dict)
    pmf: Floats | Function | None = None
    curves: dict[str, ClaimedPoints | Function] = field(default_factory=dict)
    """By statistic: `cdf`, `sf` or `laplace`."""
    mean: float | None = None
    """Kept apart from `moments[1]`, since a file may give both and get only one wrong."""
    asymptote: bool = False
    """Whether a `tail` was given, which no run can judge."""

    def points(self) -> list[float]:
        """Where the simulation must count exactly."""
        given = [each for key, each in self.curves.items() if key != "laplace"]
        last = [len(self.pmf) - 1.0] if isinstance(self.pmf, np.ndarray) else []
        points = [x for each in given if isinstance(each, ClaimedPoints) for x in each.x.tolist()]
        # A quantile's check cannot be sharper than the cells around it.
        finite = (x for x in self.quantiles.values() if math.isfinite(x))
        return points + last + [x * (1 + step / 1000) for x in finite for step in range(-4, 5)]

    def to_dict(self) -> dict[str, Any]:
        """The numbers of the claim. Its functions appear only in the checks."""
        entry: dict[str, Any] = {}
        if self.mean is not None:
            entry["mean"] = json_number(self.mean)
        if self.moments:
            entry["moments"] = [json_number(value) for value in self.moments.values()]
        if self.quantiles:
            entry["quantiles"] = {str(q): json_number(x) for q, x in self.quantiles.items()}
        if isinstance(self.pmf, np.ndarray):
            entry["pmf"] = self.pmf.tolist()
        for key, curve in self.curves.items():
            if isinstance(curve, ClaimedPoints):
                entry[key] = {"x": curve.x.tolist(), "p": curve.p.tolist()}
        return entry


@dataclass(frozen=True)
class Claims:
    measures: dict[Measure, Claim]
    load: float | None = None

    def to_dict(self) -> dict[str, Any]:
        load = {} if self.load is None else {"load": self.load}
        measures = {str(measure): claim.to_dict() for measure, claim in self.measures.items()}
        return {"format": 1, **load, "method": "claims", "measures": measures}


@dataclass(frozen=True)
class Claimable:
    """What can be said of one measure."""

    measure: Measure
    integer: bool = False
    keys: tuple[str, ...] = _KEYS
    classes: tuple[str, ...] | None = None
    """The axes of a joint measure."""


Finder = Callable[[str], Claimable]
"""From a measure's name, as a user spells it. It raises `InputError` if there is none."""


def claimable_in(model: Model, name: str) -> Claimable:
    """With the model filled in, a `Finder`."""
    measure = find_measure(model, name)
    keys = _FEWER_KEYS.get(measure.base, _KEYS)
    classes = model.classes if measure.base in JOINT else None
    return Claimable(measure, measure.integer(model), keys, classes)


def parse_claims(given: Mapping[str, Any], find: Finder, at: list[float] | None = None) -> Claims:
    """Any part of a `solve` document, or its `measures` alone."""
    top = {str(key).strip().casefold(): key for key in given}
    load = _within("load", number, given[top["load"]]) if "load" in top else None
    if "measures" in top:
        entries = given[top["measures"]]
        names = {str(measure) for measure in top if _is_measure(find, measure)}
        if names:
            raise InputError("belongs inside `measures`", min(names))
    else:
        labels = ("format", "load", "method", "source", "name")
        entries = {key: given[key] for folded, key in top.items() if folded not in labels}
    if not isinstance(entries, Mapping):
        raise InputError("must be a table from measure names to claims", "measures")
    measures: dict[Measure, Claim] = {}
    for name, entry in entries.items():
        about = find(str(name))
        if about.measure in measures:
            raise InputError("is claimed twice; keep one", str(name))
        measures[about.measure] = _within(str(name), _claim, entry, about, at)
    if not measures:
        raise InputError(
            'claims no measure; give one, as in {"measures": {"waiting": {"mean": 4}}}'
        )
    return Claims(measures, load)


def _is_measure(find: Finder, name: str) -> bool:
    try:
        return bool(find(name))
    except InputError:
        return False


def _within(place: str, parse: Callable[..., Any], *arguments: Any) -> Any:
    with places.at(place):
        return parse(*arguments)


def _as_table(entry: Any, about: Claimable, at: list[float] | None) -> Any:
    """Spell out what a bare number, array, function or distribution claims."""
    tabulated = about.integer
    if isinstance(entry, Mapping):
        return entry
    if isinstance(entry, ServiceLevel):
        return {"mean": entry.mean(), "cdf": entry.cdf}
    if isinstance(entry, Fraction | MeanOnly | JointDistribution):
        return entry.to_dict()
    if isinstance(entry, Distribution) or hasattr(entry, "rvs"):
        return {"mean": entry.mean(), "cdf": entry.cdf} | ({"pmf": entry.pmf} if tabulated else {})
    if about.keys != ("mean",) and (callable(entry) or np.ndim(np.asarray(entry, dtype=object))):
        if tabulated:
            return {"pmf": entry}
        if not callable(entry) and at is None:
            raise InputError("an array is the cdf at the points `at`; give those, or {x, p}", "cdf")
        return {"cdf": entry if callable(entry) else {"x": at, "p": entry}}
    return {"mean": entry}


def _claim(entry: Any, about: Claimable, at: list[float] | None) -> Claim:
    table = {str(k).strip().casefold(): v for k, v in _as_table(entry, about, at).items()}
    allowed = about.keys
    claim = Claim(asymptote="tail" in table)
    for key, value in table.items():
        if key in _REMARKS:
            continue
        if key not in allowed:
            raise InputError(f"cannot be claimed of this measure; {suggest(key, allowed)}", key)
        _within(key, _fill, claim, key, value, about, table.get("classes"))
    if (
        claim.mean is None
        and claim.pmf is None
        and not (claim.moments or claim.quantiles or claim.curves)
    ):
        raise InputError(f"claims nothing; {suggest('', allowed)}")
    return claim


def _fill(claim: Claim, key: str, value: Any, about: Claimable, classes: Any) -> None:
    if key == "mean":
        claim.mean = _value(value)
    elif key == "moments":
        if not isinstance(value, list | tuple | np.ndarray):
            raise InputError("must be a list of raw moments, from the first")
        claim.moments = {order: _value(each) for order, each in enumerate(value, start=1)}
    elif key == "quantiles":
        if not isinstance(value, Mapping) or not all(0 < number(q) < 1 for q in value):
            raise InputError('must be a table from levels between 0 and 1, as in {"0.99": 25}')
        claim.quantiles = {number(q): _value(x) for q, x in value.items()}
    elif key == "pmf":
        if not about.integer:
            raise InputError("this measure is continuous; claim its cdf")
        claim.pmf = _table(value, about.classes, classes)
    else:
        claim.curves[key] = value if callable(value) else _points(value, key)


def _value(value: Any) -> float:
    infinite = value == math.inf if isinstance(value, float) else str(value).casefold() == "inf"
    return math.inf if infinite else number(value)


def _array(value: Any, dimensions: int = 1) -> Floats:
    if isinstance(value, list | tuple) and dimensions == 1:
        value = [number(each) for each in value]
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        array = np.empty(0)
    if array.ndim != dimensions or not array.size or not np.isfinite(array).all():
        shape = "a list" if dimensions == 1 else f"an array, nested {dimensions} deep,"
        raise InputError(f"must be {shape} of finite numbers")
    return array


def _table(value: Any, classes: tuple[str, ...] | None, order: Any) -> Floats | Function:
    if classes is None:
        return value if callable(value) else _array(value)
    names = [str(name) for name in order] if isinstance(order, list | tuple) else order or classes
    if not isinstance(names, list | tuple) or sorted(names) != sorted(classes):
        raise InputError(f"`classes` must list {', '.join(classes)}, in the order of the axes")
    if callable(value):
        return lambda counts: value(*(counts[classes.index(name)] for name in names))
    return _array(value, len(classes)).transpose([names.index(name) for name in classes])


def _points(value: Any, key: str) -> ClaimedPoints:
    if not isinstance(value, Mapping) or {str(name).casefold() for name in value} != {"x", "p"}:
        raise InputError("must be a table with the lists x and p")
    lists = {str(name).casefold(): _within(name, _array, each) for name, each in value.items()}
    if len(lists["x"]) != len(lists["p"]):
        raise InputError(f"has {len(lists['x'])} values of x but {len(lists['p'])} of p")
    if key == "laplace" and lists["x"].min() < 0:
        raise InputError("a transform is judged at arguments from 0", "x")
    return ClaimedPoints(lists["x"], lists["p"])
