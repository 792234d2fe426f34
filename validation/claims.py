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

LABELS = ("format", "load", "method", "source", "name")
"""The keys of a document that may stand beside its measures."""
_KEYS = ("mean", "moments", "quantiles", "pmf", "cdf", "sf", "laplace")
_FEWER_KEYS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(FRACTIONS, ("mean",)),
    **dict.fromkeys(JOINT, ("pmf",)),
    SERVICE_LEVEL: ("mean", "cdf", "sf"),
}
# What a `solve` or `simulate` document holds beside its claims.
_REMARKS = ("classes", "ci", "tail", "truncated_mass", "note", "max", "source")
_ROUGH, _ROUGHER = 0.3, 10
"""An estimate without an interval may be off by this share, or so many times that of the mean."""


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
    integer: bool = False
    spreads: dict[str, Floats] | None = None
    """Of an estimate, by key: how far its 95% intervals reach below each number, and above."""
    ci: Mapping[str, Any] | None = None
    """Those intervals, as a document holds them."""

    def functions(self) -> dict[str, Function]:
        given = {"pmf": self.pmf, **self.curves}
        return {statistic: each for statistic, each in given.items() if callable(each)}

    def numbers(self) -> dict[str, Floats]:
        """By the key under which they, and their intervals, are given."""
        found = {key: each.p for key, each in self.curves.items() if not callable(each)}
        listed = {
            "mean": [] if self.mean is None else [self.mean],
            "moments": list(self.moments.values()),
            "quantiles": list(self.quantiles.values()),
        }
        found |= {key: np.array(values) for key, values in listed.items() if values}
        return found | ({"pmf": self.pmf} if isinstance(self.pmf, np.ndarray) else {})

    def spread(self, key: str, row: int | None = None) -> Floats | None:
        """Two rows, for below and above, with NaN where an estimate comes without an interval."""
        if self.spreads is None or key not in self.spreads:
            return None
        return self.spreads[key] if row is None else self.spreads[key][:, [row]]

    def count_estimated(self) -> int:
        return sum(spread.shape[1] for spread in (self.spreads or {}).values())

    def means(self) -> list[tuple[float, Floats | None]]:
        """Each different value that is given for the mean, with its spread."""
        given = {self.moments[1]: self.spread("moments", 0)} if 1 in self.moments else {}
        own = {} if self.mean is None else {self.mean: self.spread("mean")}
        return list((own | given | own).items())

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
        return entry | ({"ci": self.ci} if self.ci else {})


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
        entries = {key: given[key] for folded, key in top.items() if folded not in LABELS}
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
    if hasattr(entry, "ci") or hasattr(entry, "entry"):
        # A simulated or saved measure is known at its own points, and with its own error.
        saved = getattr(entry, "entry", None) or entry.to_dict(at)
        return {key: value for key, value in saved.items() if key not in ("moments", "quantiles")}
    if isinstance(entry, ServiceLevel):
        return {"mean": entry.mean(), "cdf": entry.cdf}
    if isinstance(entry, Fraction | MeanOnly | JointDistribution):
        return entry.to_dict()
    if isinstance(entry, Distribution) or hasattr(entry, "rvs"):
        cells = {"pmf": entry.pmf} if tabulated and hasattr(entry, "pmf") else {}
        return {"mean": entry.mean(), "cdf": entry.cdf} | cells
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
    claim = Claim(asymptote="tail" in table, integer=about.integer)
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
    if table.get("ci") is not None:
        _within("ci", _add_intervals, claim, table["ci"], about, table.get("classes"))
    return claim


def _add_intervals(claim: Claim, given: Any, about: Claimable, order: Any) -> None:
    """From a `simulate` document's `ci`, or from a bare [low, high] of the mean."""
    numbers = claim.numbers()
    if isinstance(given, Mapping) and set(given) == {"low", "high"}:
        given = [given["low"], given["high"]]
    if not isinstance(given, Mapping):
        if "mean" not in numbers or not isinstance(given, list | tuple | np.ndarray):
            # Release 0.2.0 took any `ci` for a remark, and its claims must still be read.
            places.notify('is ignored; give the mean\'s [low, high], or a table as in {"cdf": ...}')
            return
        given = {"mean": given}
    table = {str(key).strip().casefold(): value for key, value in given.items()}
    for key in table.keys() - set(_KEYS):
        raise InputError(f"is not a statistic; {suggest(key, _KEYS)}", key)
    claim.spreads, written = {}, dict[str, Any]()
    for key, values in numbers.items():
        ends = _within(key, _ends, table.get(key), key, claim, values.ndim)
        if ends.ndim > 2 and about.classes:
            ends = ends.transpose([*_axes(about.classes, order), -1])
        if np.isnan(ends).all():
            ends = np.full((*values.shape, 2), np.nan)
        if ends.shape != (*values.shape, 2):
            raise InputError(f"must give a [low, high] for each of {values.size} numbers", key)
        with np.errstate(invalid="ignore"):
            spread = np.array([values - ends[..., 0], ends[..., 1] - values]).reshape(2, -1)
        if (spread < -1e-9 * np.abs(values.ravel()) - 1e-12).any():
            raise InputError("must be [low, high], with the claimed number between them", key)
        # An interval of whole numbers may be one number, and still miss by one.
        claim.spreads[key] = spread.clip(0) + 0.5 * (key == "quantiles" and about.integer)
        pairs = np.vectorize(json_number, otypes=[object])(ends).tolist()
        if key == "quantiles":
            pairs = dict(zip(map(str, claim.quantiles), pairs, strict=True))
        written[key] = pairs[0] if key == "mean" else pairs
    claim.ci = written
    if claim.mean and "mean" in table:
        share = np.maximum(_ROUGH, _ROUGHER * claim.spreads["mean"].max() / abs(claim.mean))
        for key in numbers.keys() - table.keys():
            claim.spreads[key] = _rough_spread(key, numbers[key].ravel(), share)


def _rough_spread(key: str, values: Floats, share: float) -> Floats:
    """For numbers beside a mean that alone has an interval, which must not excuse any error."""
    factors = (1 + share) ** (np.arange(len(values)) + 1 if key == "moments" else 1)
    least = 0 if key in ("moments", "quantiles") else share / 10
    return np.abs([values * (1 - 1 / factors), values * (factors - 1)]) + least


def _ends(given: Any, key: str, claim: Claim, depth: int) -> Floats:
    """Pairs in lists, nested so deep, with NaN for an interval that is missing."""

    def read(value: Any, depth: int) -> Any:
        if value is None:
            return [math.nan] * 2
        if not isinstance(value, list | tuple | np.ndarray) or not (depth or len(value) == 2):
            raise InputError("must be [low, high], or a list of those")
        if depth:
            return [read(each, depth - 1) for each in value]
        return [math.nan if end is None else _value(end) for end in value]

    if key == "quantiles" and isinstance(given, Mapping):
        by_level = {number(level): ends for level, ends in given.items()}
        given = [by_level.get(level) for level in claim.quantiles]
    pairs = read([given] if key == "mean" else given, depth)
    try:
        return np.array(pairs, dtype=float)
    except ValueError:
        raise InputError("must have the shape of the claimed table") from None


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


def _axes(classes: tuple[str, ...], order: Any) -> list[int]:
    """Where each of the model's classes stands in the `order` of a claim's axes."""
    names = [str(name) for name in order] if isinstance(order, list | tuple) else order or classes
    if not isinstance(names, list | tuple) or sorted(names) != sorted(classes):
        raise InputError(f"`classes` must list {', '.join(classes)}, in the order of the axes")
    return [names.index(name) for name in classes]


def _table(value: Any, classes: tuple[str, ...] | None, order: Any) -> Floats | Function:
    if classes is None:
        return value if callable(value) else _array(value)
    axes = _axes(classes, order)
    if callable(value):
        return lambda counts: value(*(counts[axes.index(place)] for place in range(len(axes))))
    return _array(value, len(classes)).transpose(axes)


def _points(value: Any, key: str) -> ClaimedPoints:
    if not isinstance(value, Mapping) or {str(name).casefold() for name in value} != {"x", "p"}:
        raise InputError("must be a table with the lists x and p")
    lists = {str(name).casefold(): _within(name, _array, each) for name, each in value.items()}
    if len(lists["x"]) != len(lists["p"]):
        raise InputError(f"has {len(lists['x'])} values of x but {len(lists['p'])} of p")
    if key == "laplace" and lists["x"].min() < 0:
        raise InputError("a transform is judged at arguments from 0", "x")
    return ClaimedPoints(lists["x"], lists["p"])
