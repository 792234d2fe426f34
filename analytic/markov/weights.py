"""What the steady state and a period both give: a probability for each state."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from lindley.model.schema.numbers import Floats


@dataclass(frozen=True, eq=False)
class Weights:
    """The probabilities of the first so many `states`, a list that may grow later."""

    states: Sequence[Any]
    probabilities: Floats
    truncated_mass: float = 0.0
    """An estimate of the sum of their errors and of what they leave out."""
