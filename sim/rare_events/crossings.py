"""Twisted walks, each run until it has crossed every level, and their likelihood ratios."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lindley.model.compiling import compiled
from lindley.model.schema.numbers import Floats
from lindley.sim.rare_events.backward import Twist
from lindley.sim.rare_events.input_chain import Indices
from lindley.sim.records import Ints
from lindley.sim.sampling.guide_tables import Choices, choose
from lindley.sim.sampling.seeds import Seeds

_UNIFORMS = 1 << 15


@dataclass(frozen=True, eq=False)
class Sample:
    """By level, the mean and variance over runs of the likelihood ratio times exp(θ level)."""

    runs: int
    steps: int
    mean: Floats
    variance: Floats


class Walker:
    def __init__(self, twist: Twist, levels: Floats, seeds: Seeds) -> None:
        self._twist, self._levels = twist, levels
        edges = twist.edges
        rows = np.split(edges.probability, np.flatnonzero(np.diff(edges.source)) + 1)
        self._choices, self._rng = Choices.of(rows), seeds[0].generator()
        self._draws = [
            tilt.draws(sign * twist.theta, seeds[1][n])
            for n, (tilt, sign) in enumerate(twist.tilts)
        ]
        depth = min(max((1 << 20) // len(self._draws), 128), 8192)
        self._pools = np.empty((len(self._draws), depth, 2))
        self._used = np.full(len(self._draws), depth)
        self._uniforms = np.empty(0)

    def sample(self, runs: int, most_steps: float) -> Sample | None:
        """So many new runs; None if they take more than `most_steps`."""
        twist, steps = self._twist, 0
        place, walk = np.zeros(3, np.intp), np.zeros(2)
        moments = np.zeros((2, len(self._levels)))
        while place[2] < runs:
            if steps > most_steps:
                return None
            self._refill()
            taken = _cross(
                *self._choices,
                twist.edges.target,
                twist.edges.increment,
                twist.log_ratio,
                twist.theta,
                self._levels,
                runs,
                self._uniforms,
                self._pools,
                self._used,
                place,
                walk,
                moments,
            )
            self._uniforms = self._uniforms[taken:]
            steps += taken
        return Sample(runs, steps, moments[0], moments[1] / (runs - 1))

    def _refill(self) -> None:
        if not len(self._uniforms):
            self._uniforms = self._rng.random(_UNIFORMS)
        depth = self._pools.shape[1]
        for law in np.flatnonzero(self._used == depth).tolist():
            sign = self._twist.tilts[law][1]
            for column, values in enumerate(self._draws[law](depth)):
                self._pools[law, :, column] = sign * values
            self._used[law] = 0


@compiled
def _cross(
    guide: Ints,
    cumulative: Floats,
    target: Indices,
    increment: Indices,
    log_ratio: Floats,
    theta: float,
    levels: Floats,
    runs: int,
    uniforms: Floats,
    pools: Floats,
    used: NDArray[np.int64],
    place: Indices,
    walk: Floats,
    moments: Floats,
) -> int:
    """Walk on until the runs are done or some random numbers run out. Returns the steps taken."""
    node, crossed, done = place[0], place[1], place[2]
    height, ratio = walk[0], walk[1]
    steps = 0
    while steps < len(uniforms) and done < runs:
        edge = choose(guide, cumulative, node, uniforms[steps])
        node, law = target[edge], increment[edge]
        height += pools[law, used[law], 0]
        ratio += log_ratio[edge] - theta * pools[law, used[law], 1]
        used[law] += 1
        steps += 1
        while crossed < len(levels) and height > levels[crossed]:
            # Welford's update, since the ratios can be nearly equal.
            deviation = np.exp(ratio + theta * levels[crossed]) - moments[0, crossed]
            moments[0, crossed] += deviation / (done + 1)
            moments[1, crossed] += deviation * deviation * done / (done + 1)
            crossed += 1
        if crossed == len(levels):
            node, crossed, done, height, ratio = 0, 0, done + 1, 0.0, 0.0
        if used[law] == pools.shape[1]:
            break
    place[0], place[1], place[2] = node, crossed, done
    walk[0], walk[1] = height, ratio
    return steps
