"""How far print may have moved a claimed number."""

from decimal import Decimal

import numpy as np

from lindley.model.schema.numbers import Floats

MOST_CUT_OFF = 5e-4
"""Figures that were cut off, and not rounded, are allowed for up to this."""
FUNCTION_ACCURACY = 1e-6
"""A claimed function has no digits. This allows its probabilities a numerical method's error."""
_LEAST_DIGITS = 3
"""A shorter number, such as 1.5 or 0.001, is taken to mean what it says."""


def rounding_of(values: Floats, *, relative: bool) -> Floats:
    """A unit of each number's last digit, within reason, and never under half of one.

    Probabilities are read as one table, printed to so many decimals or so many digits.
    """
    sizes = np.abs(np.nan_to_num(values, posinf=0))
    printed = [Decimal(repr(size)).normalize().as_tuple() for size in sizes.tolist()]
    units = np.array([10.0 ** int(number.exponent) for number in printed])
    digits = np.array([len(number.digits) for number in printed])
    if relative:
        rounded = units / 2 * (digits >= _LEAST_DIGITS)
        return np.asarray(np.maximum(np.minimum(units, MOST_CUT_OFF * sizes), rounded))
    if digits.max(initial=0) < _LEAST_DIGITS:
        # Small probabilities that end at the same decimal were printed to that decimal.
        shared = units.min() / 2 if np.count_nonzero(units == units.min(initial=1)) > 1 else 0.0
        own = 0.05 * np.minimum(sizes, np.abs(1 - sizes))
        return np.asarray(np.minimum(np.maximum(own, shared * (units.min() < 0.01)), MOST_CUT_OFF))
    # Beside a number of several digits, a 0.0000 or a 1.0000 is as rounded as that one.
    rounded = units / 2 * 10.0 ** (digits - digits.max()) * (sizes > 0)
    rounded = np.where(sizes == 1, 5 * 10.0 ** (-1 - digits.max()), rounded)
    cut_off = np.minimum(np.maximum(units.min(), 2 * rounded), MOST_CUT_OFF)
    return np.asarray(np.maximum(cut_off, rounded))


def third_digit(values: Floats) -> Floats:
    """Half a unit of it. A printed 2.50 has lost its last digit by the time that it is a float."""
    sizes = np.abs(np.nan_to_num(values, posinf=0))
    powers = np.floor(np.log10(sizes.clip(1e-300))) - (_LEAST_DIGITS - 1)
    short = [
        len(Decimal(repr(x)).normalize().as_tuple().digits) < _LEAST_DIGITS for x in sizes.tolist()
    ]
    return np.asarray(10.0**powers / 2 * (sizes > 0) * np.array(short))


def rounds_to(low: float, high: float, claimed: float) -> bool:
    """Whether a number of two digits could be a value in this interval, rounded."""
    number = Decimal(repr(claimed)).normalize().as_tuple()
    if len(number.digits) != _LEAST_DIGITS - 1:
        return False
    half = 10.0 ** int(number.exponent) / 2
    return low - half <= claimed <= high + half
