"""Where sums stop, and how large an array may grow."""

from lindley.model.errors import NoMethodError

# Far below the 1e-12 of the published tables, so that high moments and small tails stay accurate.
NEGLIGIBLE = 1e-30
MAX_ENTRIES = 30_000_000


def check_entries(entries: float, what: str = "an intermediate table") -> None:
    """Refuse an array before its memory is taken."""
    if entries > MAX_ENTRIES:
        raise NoMethodError(
            f"{what} would hold {entries:,.0f} numbers, and the limit is {MAX_ENTRIES:,}; "
            "use longer slots, fewer phases or a lower load, or simulate"
        )
