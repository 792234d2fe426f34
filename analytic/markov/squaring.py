"""A small chain's probabilities after very many steps, at a cost that hardly grows with them."""

import math

import numpy as np

from lindley.analytic.chains.absorbing import Squarings
from lindley.analytic.markov import limits
from lindley.analytic.markov.stepping import Stepper, poisson_weights
from lindley.model.schema.numbers import Floats

# A dense product makes this many multiplications in the time that a step takes for one entry.
_DENSE_SPEED = 20
# The chance of more steps in a stride than are accounted for.
_STRIDE_TOLERANCE = 1e-20


def squaring_work(size: int, steps: float) -> float:
    """In the units of `Stepper.work`; infinite if the chain is too large."""
    if size > limits.MAX_DENSE_STATES:
        return math.inf
    return (math.log2(steps + 2) + 10) * (size**3 / _DENSE_SPEED + 10 * size**2 + 30_000)


class Squaring:
    """Goes by strides of one step, or in continuous time of one step on average."""

    def __init__(self, stepper: Stepper) -> None:
        self._stepper, size = stepper, stepper.size
        weights = [0.0, 1.0] if stepper.discrete else poisson_weights(1, _STRIDE_TOLERANCE)[1]
        stride = np.zeros((size, size))
        for weight in weights[::-1]:
            stride = stepper.transposed @ stride
            stride.flat[:: size + 1] += weight
        # `Squarings` wants a last state that absorbs.
        matrix = np.eye(size + 1)
        matrix[:size, :size] = stride.T
        self._powers = Squarings(matrix)

    def power(self, doublings: int) -> Floats:
        """The matrix of 2^doublings strides."""
        return self._powers.power(doublings)[:-1, :-1]

    def advance(self, start: Floats, time: float, tolerance: float) -> tuple[Floats, Floats]:
        """The probabilities after a time, and their integral over it."""
        stepper = self._stepper
        strides, rest = divmod(time * stepper.rate, 1)
        # At binary digit d, `block` is the sum over 2^d strides, and `passed` over those taken.
        end, passed, block = np.append(start, 0), np.zeros(len(start) + 1), np.append(start, 0)
        for digit in range(int(strides).bit_length()):
            moved = np.array([end, passed, block]) @ self._powers.power(digit)
            if int(strides) >> digit & 1:
                end, passed = moved[0], block + moved[1]
            block = block + moved[2]
        if stepper.discrete:
            return end[:-1], passed[:-1]
        end, last = stepper.advance(end[:-1], rest / stepper.rate, tolerance)
        return end, last + stepper.advance(passed[:-1], 1 / stepper.rate, tolerance)[1]
