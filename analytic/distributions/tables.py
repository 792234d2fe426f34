"""Where the table of an integer measure stops."""

import warnings

from lindley.model.errors import AccuracyWarning

LONGEST_TABLE = 400_000
CUT_TABLE = 4**8


def printed_length(needed: float) -> int:
    """A table that cannot be given whole stops early, since more of it would help nobody."""
    return int(needed) if needed <= LONGEST_TABLE else CUT_TABLE


def warn_of_cut(length: int, left: float, name: str = "") -> None:
    warnings.warn(
        f"{name}{': ' * bool(name)}the table stops at {length - 1:,} and leaves out {left:.1e}; "
        "moments, quantiles and sf are not affected",
        AccuracyWarning,
        stacklevel=3,
    )
