"""What every method offers.

A system is given by the moves between states and the rate at which each state leaves them all.
With N the matrix of mean times in each state before leaving, a solver gives N b and a N.
"""

from typing import Protocol

from lindley.model.schema.numbers import Floats


class LinearSolver(Protocol):
    method: str

    def expected(self, reward: Floats) -> Floats:
        """From each state, the mean total of a reward that accrues at these rates."""

    def occupation(self, start: Floats) -> Floats:
        """The mean time in each state, from a start with these weights."""
