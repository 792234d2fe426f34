"""How large a chain may be. Each limit is a count, and so is the same on every machine."""

from lindley.model.errors import NoMethodError

# A state takes about 400 bytes with its transitions, and 1,000 more in a plane's factors.
MAX_STATES = 2_000_000
MAX_TRANSITIONS = 30_000_000
# Numbers in the factors of one elimination (2.4 GB), and its operations (about a minute).
MAX_FACTOR_ENTRIES = 300_000_000
MAX_OPERATIONS = 2e12
# Matrix entries times steps in one pass through time: about a minute.
MAX_STEP_WORK = 6e10
# Each step rounds, and more of them than this would show in the ninth digit.
MAX_STEPS = 1e7
# A dense matrix of this order is squared in a tenth of a second.
MAX_DENSE_STATES = 1200
# The least probability that a truncation is asked to resolve, well clear of underflow.
LEAST_TOLERANCE = 1e-290


class LimitError(NoMethodError):
    """The work would pass one of these limits."""
