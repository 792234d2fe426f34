"""The groups of features from which identities and checks say what they support.

A new feature joins none of these groups. It is named by each check that is known to hold with it.
"""

from lindley.model import features as has
from lindley.model.definition import Model
from lindley.model.features import Features, described

RANDOM_ARRIVALS: Features = has.ARRIVAL_PROCESSES | {has.BATCH_SIZE, has.DISCRETE}
SERVICE_LAWS: Features = frozenset((has.SERVICE_CLASSES, has.SERVICE_STATES, has.SERVICE_KERNEL))
BULKS: Features = frozenset((has.BULK, has.MIN_BULK, has.LINGER))
ROOM: Features = frozenset((has.SERVERS, has.CAPACITY, has.PATIENCE))
ORDERS: Features = frozenset((has.LIFO, has.RANDOM_ORDER, has.PRIORITY, has.PREEMPTIVE))

BUILT_IN: Features = (
    RANDOM_ARRIVALS | SERVICE_LAWS | BULKS | ROOM | ORDERS | {has.TRACE, has.SHARING, has.VACATION}
)
"""Customers arrive once, from outside, at one queue whose servers are alike and never change."""
WITH_PLUG_INS: Features = BUILT_IN | {has.OWN_DISCIPLINE, has.PROCESSES}


def unsupported(model: Model, supported: Features) -> str | None:
    """The first of the model's features that is not among these, in words."""
    others = model.features - supported
    return described(min(others)) if others else None


def not_checked(what: str, why: str) -> str:
    return f"not checked ({why}): {what}"
