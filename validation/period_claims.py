"""Claims by period, spelt out so that each period's measure is one more name."""

from collections.abc import Container, Mapping, Sequence
from typing import Any

import numpy as np

from lindley.model.errors import InputError
from lindley.model.measures import in_period, without_period


def with_periods_named(
    given: Mapping[str, Any], spans: Sequence[tuple[float, float]], by_period: Container[str]
) -> dict[str, Any]:
    """From claims by measure, and a result's or a document's `periods`, to claims by name.

    For a measure that is given `by_period`, a bare list, or a list as its `mean`, has a value for
    each period, with None where nothing is claimed.
    """
    claims = dict(given)
    listed = getattr(given, "periods", None) or (
        claims.pop("periods", ()) if "periods" not in by_period else ()
    )
    for name, entry in list(claims.items()):
        only_mean = isinstance(entry, Mapping) and set(entry) == {"mean"}
        values = entry["mean"] if only_mean else entry
        if name in by_period and without_period(name)[1] is None and _is_list(values):
            if len(values) != len(spans):
                cause = f"has {len(values)} values, but there are {len(spans)} periods"
                raise InputError(f'{cause}; a distribution is claimed as {{"pmf": [...]}}', name)
            del claims[name]
            claims |= {
                in_period(name, k): each for k, each in enumerate(values) if each is not None
            }
    if not _is_list(listed) or len(listed) not in (0, len(spans)):
        wanted = f"must list the {len(spans)} periods" if spans else "there is no schedule"
        raise InputError(wanted, "periods")
    for index, period in enumerate(listed):
        for name, entry in _of_period(period or {}, spans[index], f"periods[{index}]").items():
            if claims.setdefault(in_period(name, index), entry) is not entry:
                raise InputError("is claimed twice; keep one", in_period(name, index))
    return claims


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0


def _of_period(period: Any, span: tuple[float, float], place: str) -> Mapping[str, Any]:
    if not isinstance(period, Mapping):
        raise InputError("must be a table from measure names to claims", place)
    is_entry = isinstance(period, dict) and isinstance(period.get("measures"), Mapping)
    for key, own in zip(("start", "end"), span, strict=True):
        said = period.get(key, own) if is_entry else getattr(period, key, own)
        if not isinstance(said, int | float) or not np.isclose(said, own, rtol=1e-9, atol=0):
            raise InputError(f"is {said!r}, but this schedule has {own:g}", f"{place}.{key}")
    return period["measures"] if is_entry else period
