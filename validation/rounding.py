"""How far print may have moved a claimed number."""

from decimal import Decimal

import numpy as np

from lindley.model.schema.numbers import Floats

_MOST = 5e-4


def rounding_of(values: Floats, *, relative: bool) -> Floats:
    """A unit of each number's last digit, within reason. Probabilities are read as one table."""
    sizes = np.abs(np.nan_to_num(values, posinf=0))
    printed = [Decimal(repr(size)).normalize().as_tuple() for size in sizes.tolist()]
    units = np.array([10.0 ** int(number.exponent) for number in printed])
    if relative:
        return np.asarray(np.minimum(units, _MOST * sizes))
    # Beside a number of several digits, a 0.0000 or a 1.0000 is as rounded as that one.
    if any(len(number.digits) >= 3 for number in printed):
        return np.full(len(values), min(units.min(), _MOST))
    # A short number such as 0.001 is taken to mean what it says.
    return np.asarray(np.minimum(0.05 * np.minimum(sizes, np.abs(1 - sizes)), _MOST))
