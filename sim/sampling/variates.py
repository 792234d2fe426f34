"""Uniform, exponential and gamma variates, on which nearly all of a simulation's time is spent.

The generator is SFC64, from Doty-Humphrey's PractRand. Gamma variates follow Marsaglia and Tsang, A
simple method for generating gamma variables (2000).

NumPy calls its generator through a pointer for each number and rejects by branching. Here the
generator is stepped in place and the transforms have no branch, so they use vector instructions.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lindley.model.compiling import announced, in_place, part
from lindley.model.schema.numbers import Floats
from lindley.sim.sampling.seeds import Seeds

State = NDArray[np.uint64]

_SQRT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_LOG_TWO = math.log(2)
_NORMAL_WIDTH = math.sqrt(8 / math.e)


class Variates:
    """One stream of random numbers. Use it for one of the three laws only."""

    def __init__(self, seeds: Seeds) -> None:
        self.state = np.array(seeds.bits().state["state"]["state"], np.uint64)
        """For a loop that draws as it goes; see `next_bits`."""

    def uniform(self, n: int) -> Floats:
        """The very numbers that `seeds.generator().random(n)` gives."""
        _sfc64(self.state, uniforms := np.empty(n))
        return uniforms

    def exponential(self, n: int, mean: float = 1.0) -> Floats:
        _exponentials(values := self.uniform(n), float(mean))
        return values

    def gamma(self, about: int, shape: float, scale: float) -> Floats:
        """Usually a few more than `about` values. The shape must be at least 1."""
        tries = np.empty(about + about // 2 + 8)
        return tries[: _gammas(self.uniform(2 * len(tries)), shape, scale, tries)]


@part
def next_bits(state: Any) -> tuple[Any, Any]:
    """Doty-Humphrey's small fast chaotic generator: 64 bits, and the four words of the next state.

    A loop holds the words as a tuple, so that they stay in registers, and writes them back once.
    """
    a, b, c, counter = state
    bits = a + b + counter
    rotated = (c << np.uint64(24)) | (c >> np.uint64(40))
    a, b, c = b ^ (b >> np.uint64(11)), c + (c << np.uint64(3)), rotated + bits
    return bits, (a, b, c, counter + np.uint64(1))


@part
def uniform_of(bits: Any) -> Any:
    return np.int64(bits >> np.uint64(11)) * 2.0**-53


@announced
@in_place
def _sfc64(state: State, uniforms: Floats) -> None:
    words = state[0], state[1], state[2], state[3]
    for n in range(len(uniforms)):
        bits, words = next_bits(words)
        uniforms[n] = uniform_of(bits)
    state[0], state[1], state[2], state[3] = words


@part
def _log(x: float) -> float:
    """For a normal x > 0, within a few roundings. A call to libm would stop vectorization."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _SQRT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    # The mantissa is within a factor √2 of 1, and its log is 2 atanh(s).
    s = (mantissa - 1) / (mantissa + 1)
    s2 = s * s
    s4 = s2 * s2
    even = 2 + s4 * (2 / 5 + s4 * (2 / 9 + s4 * (2 / 13 + s4 * (2 / 17))))
    odd = 2 / 3 + s4 * (2 / 7 + s4 * (2 / 11 + s4 * (2 / 15 + s4 * (2 / 19))))
    return np.int32(exponent) * _LOG_TWO + s * (even + s2 * odd)


@in_place
def _exponentials(uniforms: Floats, mean: float) -> None:
    for n in range(len(uniforms)):
        uniforms[n] = 0.0 - mean * _log(1 - uniforms[n])


@in_place
def _gammas(uniforms: Floats, shape: float, scale: float, tries: Floats) -> int:
    """Marsaglia and Tsang's cube of a nearly normal z, with z drawn by a ratio of uniforms.

    The density of z lies under the normal's, so the normal's rectangle holds its region. Returns
    how many were accepted; they are the first of `tries`.
    """
    d = shape - 1 / 3
    c = 1 / math.sqrt(9 * d)
    for n in range(len(tries)):
        u = 1 - uniforms[2 * n]
        root = 1 + c * _NORMAL_WIDTH * (uniforms[2 * n + 1] - 0.5) / u
        cube = root * root * root
        accepted = (root > 0) & (2 * _log(u) < d * (_log(cube) - cube + 1))
        tries[n] = d * cube * scale if accepted else -1.0
    count = 0
    for n in range(len(tries)):
        value = tries[n]
        tries[np.uint32(count)] = value
        count += value >= 0
    return count
