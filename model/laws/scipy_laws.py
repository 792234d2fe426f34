"""One view of `scipy.stats`' two kinds of distribution, and the keys that a file holds of them.

Every use of SciPy's private names is in this file.
"""

import math
import warnings
from collections.abc import Callable, Sequence
from functools import cache, cached_property
from typing import Any

import numpy as np

from lindley.files.places import at
from lindley.model.errors import InputError, shown
from lindley.model.schema.names import keyword
from lindley.model.schema.numbers import Floats, bound
from lindley.model.schema.spec import PythonObject


def is_distribution(value: Any) -> bool:
    return hasattr(value, "rvs") or hasattr(value, "iccdf")


def distribution(value: Any) -> Any:
    """A distribution of one number that is never negative."""
    value = PythonObject.restored(value)
    if callable(value) and getattr(value, "numargs", None) == 0:  # Such as an rv_histogram.
        value = value()
    frozen = hasattr(value, "dist") and hasattr(value, "support")
    if isinstance(value, type) or not (frozen or hasattr(value, "iccdf")):
        raise InputError(
            f"{shown(value)} is not a frozen distribution; give its parameters, as in "
            "scipy.stats.gamma(2, scale=0.5)"
        )
    name = value.dist.name if frozen else shown(value)
    low = _quietly(value.support)()[0]
    if np.ndim(low) or np.isnan(low):
        raise InputError(f"the parameters of {name} are not valid; give one number each")
    if low < 0:
        hint = 'use dist = "truncated_normal"' if name == "norm" else "shift or truncate it"
        raise InputError(f"{name} can be negative, down to {low:g}; {hint}")
    if name in ("studentized_range", "kstwo"):
        raise InputError(
            f"SciPy takes too long over each value of {name} to integrate it or to draw from "
            "it; tabulate it, and give a pmf"
        )
    return value


def _quietly(function: Callable[..., Any]) -> Callable[..., Any]:
    """SciPy warns of overflow at the far points that we try; its answers are checked instead."""

    def call(*args: Any) -> Any:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            return function(*args)

    return call


def _or_nan(function: Callable[..., Any]) -> Callable[[Any], Floats]:
    """Some of SciPy's functions raise where their neighbours return NaN."""

    def call(x: Floats) -> Floats:
        try:
            return np.asarray(_quietly(function)(x), float)
        except (ArithmeticError, ValueError, RuntimeError):
            if np.size(x) == 1:
                return np.full(np.shape(x), np.nan)
            halves = np.array_split(np.ravel(x), 2)
            return np.concatenate([call(half) for half in halves]).reshape(np.shape(x))

    return call


class Variable:
    """A frozen distribution, or one of the random variables that SciPy has from version 1.15."""

    def __init__(self, given: Any) -> None:
        self._given = given
        self._family = _family_of(given)
        self.low, self.high = map(float, _quietly(given.support)())
        if family := self._family:
            self.name: str = family.name
            self.discrete = hasattr(family, "pmf")
            sf, ppf, isf = given.sf, given.ppf, given.isf
        else:
            self.name = type(given).__name__
            self.discrete = any(c.__name__ == "DiscreteDistribution" for c in type(given).__mro__)
            sf, ppf, isf = given.ccdf, given.icdf, given.iccdf
        self.cdf, self.sf, self.ppf, self.isf = map(_or_nan, (given.cdf, sf, ppf, isf))
        # SciPy rounds the values of a count that is shifted by a fraction.
        self._shift = _parameters(given).get("loc", 0) if family and self.discrete else 0
        self._unshifted = (
            self._family(**_parameters(given) | {"loc": 0}) if self._shift % 1 else None
        )

    def log_density(self, x: Floats) -> Floats:
        """Of a count, the logarithm of the probability of `low` plus a whole number."""
        if self._unshifted:
            return _or_nan(self._unshifted.logpmf)(np.round(x - self._shift))
        logs = _or_nan(self._given.logpmf if self.discrete else self._given.logpdf)(x)
        return np.where(self.sf(x) > 0, logs, -np.inf) if self.differenced else logs

    def pmf(self, x: Any) -> Floats:
        if self._unshifted:
            return _or_nan(self._unshifted.pmf)(np.round(x - self._shift))
        return _or_nan(self._given.pmf)(x)

    def claimed_mean(self) -> float:
        """What SciPy says, which for some laws and parameters is wrong."""
        return float(_quietly(self._given.mean)())

    def draw(self, count: int, rng: "np.random.Generator") -> Any:
        if self._unshifted:
            return self._unshifted.rvs(size=count, random_state=rng) + self._shift
        if self._family:
            return self._given.rvs(size=count, random_state=rng)
        return self._given.sample(count, rng=rng)

    def _defines(self, *methods: str) -> bool:
        from scipy import stats

        generic = stats.rv_discrete if self.discrete else stats.rv_continuous
        own = type(self._family)
        return any(getattr(own, name) is not getattr(generic, name) for name in methods)

    @property
    def has_cdf(self) -> bool:
        """Whether `cdf` is a formula, and not SciPy's rough integral of the density."""
        return not self._family or self._defines("_cdf")

    @property
    def draws_by_search(self) -> bool:
        """Whether SciPy would solve an equation for each draw, which takes milliseconds."""
        if not self._family:
            return False
        return self.name == "ksone" or not self._defines("_rvs", "_ppf")

    @property
    def draws_wrongly(self) -> bool:
        """SciPy wraps these draws around the circle, even after shifting and scaling them."""
        return self.name == "vonmises_line"

    @cached_property
    def differenced(self) -> bool:
        """Whether the density is only a difference quotient of `cdf`, with about ten digits."""
        if not self._family or self.discrete:
            return False
        return not self._defines("_pdf", "_logpdf")

    def quantiles(self, levels: Sequence[float]) -> Floats:
        """Roughly; from a scan of the density where SciPy's search fails."""
        found = self.ppf(np.array(levels))
        if np.isfinite(found).all() and (np.diff(found) >= 0).all():
            return found
        steps = np.geomspace(1e-100, min(self.high - self.low, 1e100), 4000)
        steps = np.floor(steps) if self.discrete else steps
        masses = np.nan_to_num(np.exp(self.log_density(self.low + steps)), posinf=0)
        below = np.cumsum(masses * np.gradient(steps))
        if not 0 < below[-1] < math.inf:
            raise InputError(f"SciPy gives no quantiles of {self.name}; check its parameters")
        return np.asarray(self.low + steps[np.searchsorted(below / below[-1], levels)], float)

    def listed(self) -> tuple[Floats, Floats] | None:
        """The values and probabilities of an `rv_discrete(values=...)`."""
        if not hasattr(self._family, "xk"):
            return None
        table = self._family
        return np.asarray(table.xk + self._shift, float), np.asarray(table.pk, float)

    def corners(self) -> Floats:
        """The edges of the bins of an `rv_histogram`; none for another law."""
        bins = np.asarray(getattr(self._family, "_hbins", ()), float)
        if not len(bins):
            return bins
        return np.asarray(self.low + (bins - bins[0]) * ((self.high - self.low) / np.ptp(bins)))

    def scaled(self, factor: float) -> Any:
        """SciPy's own object for a multiple of a continuous variable."""
        if not self._family:
            return self._given * factor
        keys = {"loc": 0.0, "scale": 1.0} | _parameters(self._given)
        return self._family(**keys | {"loc": keys["loc"] * factor, "scale": keys["scale"] * factor})


@cache
def _families() -> dict[str, Any]:
    from scipy import stats

    kinds = stats.rv_continuous, stats.rv_discrete
    return {name: each for name, each in vars(stats).items() if isinstance(each, kinds)}


def _family_of(given: Any) -> Any:
    """None for one of the newer random variables."""
    return getattr(given, "dist", None)


def _parameters(frozen: Any) -> dict[str, Any]:
    names = [*(frozen.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
    return dict(zip(names, frozen.args, strict=False)) | dict(frozen.kwds)


def keys_of(given: Any) -> dict[str, Any] | None:
    """The name and the parameters; None for a distribution that SciPy does not ship by name."""
    family = _family_of(given)
    name = family.name if family else ""
    if not family or type(family) is not type(_families().get(name)):
        return None
    parameters = _parameters(given)
    if any(map(np.ndim, parameters.values())):
        return None
    # Strict JSON has no infinity.
    numbers = {
        key: float(v) if math.isfinite(v) else str(float(v)) for key, v in parameters.items()
    }
    return {"name": name, **numbers}


def from_keys(name: Any, keys: dict[str, Any]) -> Any:
    families = _families()
    with at("name"):
        family = families[keyword(name, families)]
    parameters = {}
    for key, value in keys.items():
        with at(key):
            parameter = bound(value)
            if key in ("loc", "scale") and math.isinf(parameter):
                raise InputError(f"is {parameter}; give a finite number")
        # SciPy's samplers of counts refuse a float.
        whole = abs(parameter) < 2**53 and parameter % 1 == 0
        parameters[key] = int(parameter) if whole else parameter
    try:
        return family(**parameters)
    except (TypeError, ValueError):
        takes = (f"{family.shapes}, " if family.shapes else "") + "loc"
        takes += ", scale" if hasattr(family, "pdf") else ""
        raise InputError(f"wrong parameters; {family.name} takes {takes}") from None
