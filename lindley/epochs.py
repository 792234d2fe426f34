"""Kim, Chae and Lee's relations between the queue lengths at different epochs."""

from lindley.analytic.continuous.epochs import *  # noqa: F403
from lindley.analytic.continuous.epochs import __all__ as __all__
