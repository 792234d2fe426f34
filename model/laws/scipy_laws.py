"""Frozen `scipy.stats` distributions, to and from the keys that a model file can hold."""

from functools import cache
from typing import Any

import numpy as np

from lindley.model.errors import InputError, shown
from lindley.model.schema.names import keyword
from lindley.model.schema.numbers import number
from lindley.model.schema.places import at
from lindley.model.schema.spec import PythonObject


def frozen_distribution(value: Any) -> Any:
    """A distribution of one number that is never negative."""
    value = PythonObject.restored(value)
    if callable(value) and getattr(value, "numargs", None) == 0:  # Such as an rv_histogram.
        value = value()
    if not hasattr(value, "dist") or not hasattr(value, "support"):
        raise InputError(
            f"{shown(value)} is not a frozen distribution; give its parameters, as in "
            "scipy.stats.gamma(2, scale=0.5)"
        )
    low = value.support()[0]
    if np.ndim(low) or np.isnan(low):
        raise InputError(f"the parameters of {value.dist.name} are not valid; give one number each")
    if low < 0:
        raise InputError(
            f"{value.dist.name} can be negative, down to {low:g}; shift or truncate it"
        )
    return value


@cache
def _families() -> dict[str, Any]:
    from scipy import stats

    kinds = stats.rv_continuous, stats.rv_discrete
    return {name: each for name, each in vars(stats).items() if isinstance(each, kinds)}


def keys_of(frozen: Any) -> dict[str, Any] | None:
    """The name and the parameters; None for a distribution that SciPy does not ship."""
    family = frozen.dist
    names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
    parameters = dict(zip(names, frozen.args, strict=False)) | frozen.kwds
    shipped = type(family) is type(_families().get(family.name))
    if not shipped or any(map(np.ndim, parameters.values())):
        return None
    return {"name": family.name, **{key: float(value) for key, value in parameters.items()}}


def from_keys(name: Any, keys: dict[str, Any]) -> Any:
    families = _families()
    with at("name"):
        family = families[keyword(name, families)]
    parameters = {}
    for key, value in keys.items():
        with at(key):
            parameter = number(value)
        # SciPy's samplers of counts refuse a float.
        parameters[key] = (
            int(parameter) if parameter % 1 == 0 and abs(parameter) < 2**53 else parameter
        )
    try:
        return family(**parameters)
    except (TypeError, ValueError):
        takes = (f"{family.shapes}, " if family.shapes else "") + "loc"
        takes += ", scale" if hasattr(family, "pdf") else ""
        raise InputError(f"wrong parameters; {family.name} takes {takes}") from None
