"""Rows that must sum to 1 or to 0: their signs, and the repair of printed rounding."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Annotated, Any

import numpy as np
from pydantic import PlainValidator

from lindley.files.places import at, notify
from lindley.model.errors import InputError
from lindley.model.schema.numbers import SUM_TOLERANCE, Floats, frozen, vector

# A row this close is left alone, so that a repaired model reads back unchanged.
EXACT = 1e-14
_LARGEST_REPAIR = 0.0099
_FEWEST_DECIMALS = 3


def probabilities(value: Any) -> Floats:
    result = vector(value)
    refuse_negative(result, "probability")
    return balanced({"": result[None]}, rates=False)[0].ravel()


Probabilities = Annotated[Floats, PlainValidator(probabilities)]


def refuse_negative(array: Floats, what: str, place: str = "") -> None:
    if array.min() < 0:
        index = np.argwhere(array < 0)[0]
        place += "".join(f"[{each}]" for each in index)
        raise InputError(f"is {array[tuple(index)]:g}; a {what} cannot be negative", place)


def transitions(
    blocks: Mapping[str, Floats], *, rates: bool, leaking: bool = False
) -> list[Floats]:
    """Matrices, by their keys, that add up to a generator or to a stochastic matrix.

    With `rates` the first holds the negative diagonal. `leaking` rows may fall short.
    """
    first_key, first = next(iter(blocks.items()))
    for key, block in blocks.items():
        if block.shape != first.shape:
            raise InputError(
                f"is {len(block)}×{len(block)} but {first_key} is {len(first)}×{len(first)}; "
                "give matrices of one shape",
                key,
            )
        signed = block - np.diag(block.diagonal()) if rates and key == first_key else block
        refuse_negative(signed, "rate" if rates else "probability", key)
    return balanced(blocks, rates=rates, leaking=leaking)


def balanced(blocks: Mapping[str, Floats], *, rates: bool, leaking: bool = False) -> list[Floats]:
    """The blocks with exact row sums: probabilities are scaled, and rates get a new diagonal."""
    keys, parts = list(blocks), list(blocks.values())
    rows = np.hstack(parts) if len(parts) > 1 else parts[0]
    miss = rows.sum(axis=1) - (not rates)
    size = abs(rows.diagonal()) if rates else np.ones(len(rows))
    miss[(miss if leaking else abs(miss)) <= EXACT * size] = 0
    if not miss.any():
        return parts
    visible = np.flatnonzero(abs(miss) > SUM_TOLERANCE * size).tolist()
    with at(keys[0]):
        for row in visible:
            allowed = min(_rounding(rows[row]), _LARGEST_REPAIR * size[row])
            if abs(miss[row]) >= allowed * (1 - 1e-6):
                total = _total(keys, len(rows), row, miss[row] + (not rates))
                raise InputError(f"{total}; {_cure(rows[row], row, rates, leaking)}")
        if visible:
            total = _total(keys, len(rows), visible[0], miss[visible[0]] + (not rates))
            others = f", as were {len(visible) - 1} more" if len(visible) > 1 else ""
            notify(f"{total}; taken as rounding and repaired to sum to {int(not rates)}{others}")
    if rates:
        return [frozen(parts[0] - np.diag(miss)), *parts[1:]]
    return [frozen(part / (1 + miss[:, None])) for part in parts]


def _total(keys: list[str], rows: int, row: int, total: float) -> str:
    named = " + ".join(keys if len(keys) <= 4 else [*keys[:2], "...", keys[-1]])
    which = f"row {row + 1} of {named} " if rows > 1 or len(keys) > 1 else ""
    return f"{which}sums to {total:.10g}"


def _cure(entries: Floats, row: int, rates: bool, leaking: bool) -> str:
    most = "at most " if leaking else ""
    if rates:
        diagonal = entries[row] - entries.sum()
        return f"rates must sum to {most}0, so correct one, or make the diagonal {diagonal:.10g}"
    return f'probabilities must sum to {most}1; correct one, or give fractions such as "1/3"'


def _rounding(entries: Floats) -> float:
    """The most by which printing can have moved the sum of these numbers."""
    entries = entries[entries != 0]
    if len(entries) > 10_000:
        return len(entries) / 10_000 * _rounding(entries[:10_000])
    printed = [Decimal(repr(entry)).normalize().as_tuple() for entry in entries.tolist()]
    decimals = max((-int(each.exponent) for each in printed), default=0)
    if decimals < _FEWEST_DECIMALS:
        return 0.0
    figures = max(len(each.digits) for each in printed)
    if figures > 9 and (abs(entries) < 1e38).all() and (entries.astype("f4") == entries).all():
        return float(abs(entries).sum()) * 2.0**-22
    total = 0.0
    for _, digits, exponent in printed:
        last = -decimals
        if figures >= 3:  # Printed to so many significant figures, not decimals.
            last = max(last, min(int(exponent) + len(digits) - figures, -2))
        # A recurring decimal such as 0.666 may be cut off, not rounded.
        cut = len(digits) > 1 and digits[-1] == digits[-2] == 6
        total += 10.0**last * (1 if cut else 0.5)
    return total
