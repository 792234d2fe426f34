"""Twisted walks, each run until it has crossed every level, and their likelihood ratios."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lindley.model.compiling import in_place
from lindley.model.schema.numbers import Floats
from lindley.sim.experiments.steady_state.rare_events.backward import Twist
from lindley.sim.experiments.steady_state.rare_events.input_chain import Indices
from lindley.sim.experiments.steady_state.rare_events.long_services import LongService
from lindley.sim.records import Ints
from lindley.sim.sampling.guide_tables import Choices, choose
from lindley.sim.sampling.seeds import Seeds

_UNIFORMS = 1 << 15
_STEPS_PER_LONG_SERVICE = 2000
"""What one costs, since Python handles it."""
_LEAST_SPREAD = 0.2
"""Where something rare makes the tail, most scores are nearly equal, and a sample may lack the few
that differ. So their coefficient of variation is taken to be at least this."""

_WALK = np.dtype(
    {
        "names": ["node", "crossed", "done", "long_service", "counts", "height"],
        "formats": [np.int64] * 5 + [float],
    }
)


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
        # A node that has no edges is never reached, but the others keep their numbers.
        firsts = np.flatnonzero(np.diff(edges.source, prepend=-1))
        proposals, tilts = twist.proposals, twist.tilts
        rows = [row for each in proposals for row in np.split(each.probability, firsts[1:])]
        self._choices = Choices.of(rows)
        # From here on each proposal has its own copy of the nodes, edges and increments.
        copies = np.arange(len(proposals))[:, None]
        thetas = np.array([each.thetas for each in proposals])
        twisted = [
            (tilt, sign * theta)
            for row in thetas
            for (tilt, sign), theta in zip(tilts, row, strict=True)
        ]
        mgfs = np.reshape([tilt.mgf(theta) for tilt, theta in twisted], thetas.shape)
        drawn = np.array([each.probability for each in proposals])
        log_ratios = np.log(edges.probability * mgfs[:, edges.increment] / drawn)
        self._by_edge = (
            (np.searchsorted(edges.source[firsts], edges.target) + copies * len(firsts)).ravel(),
            (edges.increment + copies * len(tilts)).ravel(),
            np.tile(log_ratios, len(proposals)).T.copy(),
            np.tile(twist.counts, len(proposals)),
        )
        self._thetas = np.tile(thetas, len(proposals)).T.copy()
        self._rng, self._long_rng = seeds[0].generator(), seeds[2].generator()
        self._long = [LongService.of(tilt, theta, levels[-1]) for tilt, theta in twisted]
        self._is_long = np.array([each is not None for each in self._long])
        self.has_long_services = bool(self._is_long.any())
        self._draws = [tilt.draws(theta, seeds[1][n]) for n, (tilt, theta) in enumerate(twisted)]
        depth = min(max((1 << 20) // len(self._draws), 128), 8192)
        self._pools = np.empty((len(self._draws), depth, 2))
        self._used = np.full(len(self._draws), depth)
        self._uniforms = np.empty(0)

    def sample(self, runs: int, most_steps: float) -> Sample | None:
        """So many new runs; None if they take more than `most_steps`."""
        twist, steps = self._twist, 0
        walks = np.zeros(1, _WALK)
        walk, scores, moments = (
            walks[0],
            np.zeros(len(self._levels)),
            np.zeros((2, len(self._levels))),
        )
        ratios = np.zeros(len(twist.proposals))
        # Each proposal gets as many runs, in turn.
        runs += -runs % len(ratios)
        while walk["done"] < runs:
            if steps > most_steps:
                return None
            self._refill()
            taken = _cross(
                *self._choices,
                self._by_edge,
                (self._is_long, self._thetas, self._pools, self._used),
                twist.theta,
                self._levels,
                runs,
                self._uniforms,
                walks,
                ratios,
                scores,
                moments,
            )
            self._uniforms = self._uniforms[taken:]
            steps += taken
            if walk["long_service"] >= 0:
                self._take_long_service(walk, ratios, scores)
                steps += _STEPS_PER_LONG_SERVICE
        least = (_LEAST_SPREAD * moments[0]) ** 2
        least *= self.has_long_services or not twist.counts.all()
        return Sample(runs, steps, moments[0], np.maximum(moments[1] / (runs - 1), least))

    def _take_long_service(self, walk: Any, ratios: Floats, scores: Floats) -> None:
        theta, law, crossed = self._twist.theta, walk["long_service"], walk["crossed"]
        service, levels = self._long[law], self._levels[crossed:]
        assert service is not None
        lengths = levels - walk["height"]
        (ratio,) = ratios - math.log(self._twist.tilts[law][0].mgf(theta))
        if walk["counts"]:
            scores[crossed:] += np.exp(ratio + theta * levels + service.log_survival(lengths))
        time, log_ratio = service.draw(lengths, self._long_rng)
        walk["height"], ratios[0] = walk["height"] + time, ratio + log_ratio
        walk["crossed"] = crossed + np.searchsorted(levels, walk["height"])

    def _refill(self) -> None:
        if not len(self._uniforms):
            self._uniforms = self._rng.random(_UNIFORMS)
        depth = self._pools.shape[1]
        for law in np.flatnonzero(self._used == depth).tolist():
            sign = self._twist.tilts[law % len(self._twist.tilts)][1]
            for column, values in enumerate(self._draws[law](depth)):
                self._pools[law, :, column] = sign * values
            self._used[law] = 0


@in_place
def _cross(
    guide: Ints,
    cumulative: Floats,
    by_edge: tuple[Indices, Indices, Floats, NDArray[np.bool_]],
    by_law: tuple[NDArray[np.bool_], Floats, Floats, NDArray[np.int64]],
    theta: float,
    levels: Floats,
    runs: int,
    uniforms: Floats,
    walks: Any,
    ratios: Floats,
    scores: Floats,
    moments: Floats,
) -> int:
    """Walk on until the runs are done, some random numbers run out, or a long service comes.

    `ratios` are the run's log likelihood ratios to each proposal. Returns the steps taken.
    """
    (target, increment, log_ratio, makes_count), (is_long, thetas, pools, used) = by_edge, by_law
    walk = walks[0]
    node, crossed, counts = walk.node, walk.crossed, walk.counts
    height, proposals = walk.height, len(ratios)
    steps, walk.long_service = 0, -1
    while steps < len(uniforms):
        if crossed == len(levels):
            walk.done += 1
            for level in range(len(levels)):
                # Welford's update, since the scores can be nearly equal.
                deviation, scores[level] = scores[level] - moments[0, level], 0.0
                moments[0, level] += deviation / walk.done
                moments[1, level] += deviation * deviation * (walk.done - 1) / walk.done
            node = walk.done % proposals * (len(guide) // proposals)
            crossed, counts, height = 0, 0, 0.0
            for each in range(proposals):
                ratios[each] = 0.0
            if walk.done == runs:
                break
        edge = choose(guide, cumulative, node, uniforms[steps])
        node, law = target[edge], np.uint64(increment[edge])
        counts |= makes_count[edge]
        steps += 1
        if is_long[law]:
            ratios[0], walk.long_service = ratios[0] + log_ratio[edge, 0], law
            break
        draw = np.uint64(used[law])
        height += pools[law, draw, 0]
        weighed_at = pools[law, draw, 1]
        for each in range(proposals):
            ratios[each] += log_ratio[edge, each] - thetas[law, each] * weighed_at
        used[law] += 1
        while crossed < len(levels) and height > levels[crossed]:
            if counts:
                inverse = 0.0
                for each in range(proposals):
                    inverse += np.exp(-ratios[each] - theta * levels[crossed])
                scores[crossed] += proposals / inverse
            crossed += 1
        if used[law] == pools.shape[1]:
            break
    walk.node, walk.crossed, walk.counts, walk.height = node, crossed, counts, height
    return steps
