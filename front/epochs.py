"""Kim, Chae and Lee's relations between the queue lengths at different epochs."""

from lindley.analytic.queues.epoch_relations import *  # noqa: F403
from lindley.analytic.queues.epoch_relations import __all__ as __all__
