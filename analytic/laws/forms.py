"""The few forms in which the solver takes a law that is not continuous."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lindley.model import laws
from lindley.model.schema.numbers import Floats


@dataclass(frozen=True, eq=False)
class Listed:
    """Finitely many values."""

    values: Floats
    p: Floats


@dataclass(frozen=True, eq=False)
class ByFormula:
    """The least value plus 0, 1, 2, ..., with a formula for their probabilities."""

    pmf: Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class Absorbed:
    """The number of steps until a chain is absorbed."""

    chain: laws.PhaseType

    def pmf(self, values: Floats) -> Floats:
        """For the values 1, 2, ..."""
        rows, power = self.chain.alpha[None], self.chain.T
        while len(rows) < len(values):
            rows, power = np.vstack((rows, rows @ power)), power @ power
        return rows[: len(values)] @ self.chain.exit


@dataclass(frozen=True, eq=False)
class Mixed:
    """Other laws, each with its probability."""

    parts: list[tuple[float, laws.Law]]
