"""How long exact work would take, and what follows from that.

An estimate is a count of operations, written as the time that they take at a billion a second. No
clock is read, so a model gets the same measures, terms and refusals on every machine. A transform
states the `microseconds` that one point of it costs, and a solver the `seconds` of a measure.
"""

from lindley.model.errors import NoMethodError

BY_DEFAULT = 5.0
"""A measure that would take longer is given only on request."""
LIMIT = 1000.0
"""Longer work is refused. The estimates are cautious: a recent core needs a few minutes."""
REFINING = 1.0
"""What one series or integral may take to converge, before it gives up and warns."""

_POINTS = 800
"""A distribution with its quantiles takes its transform at about so many points."""


def inverting(microseconds: float) -> float:
    """The seconds for a distribution whose transform costs so much a point."""
    return _POINTS * microseconds / 1e6


def affordable(microseconds: float, seconds: float = REFINING) -> float:
    """How many points of this cost fit in the time."""
    return 1e6 * seconds / microseconds


def require(seconds: float, what: str, advice: str = "use fewer phases") -> None:
    """Refuse work that would take minutes, before it is begun."""
    if seconds > LIMIT:
        raise NoMethodError(
            f"{what} would take about {1e9 * seconds:.1e} operations, and the limit is "
            f"{1e9 * LIMIT:.0e}, which take minutes; {advice}, or simulate"
        )
