"""How the continuous-time solvers' cost grows with the phases, the load and the capacity."""

from collections.abc import Callable

import numpy as np
from scipy import special

from benchmarks.mas_peers import Work
from benchmarks.rows import Point, best_time
from lindley.analytic.choice import solver_for
from lindley.model.definition import Model
from lindley.model.measures import Measure

Check = Callable[[], float]
_CHECK = "Brumelle's formula and Q's equation"


def _point(study: str, size: float, error: Check, what: str, tolerance: float = 1e-8) -> Point:
    errors: list[float] = []
    seconds = best_time(lambda: errors.append(error()), 1)
    if not errors[0] < tolerance:
        raise AssertionError(f"{study} at {size}: {what} is off by {errors[0]:.0e}")
    return Point(study, size, seconds, f"{what} within {errors[0]:.0e}")


def _brumelle(work: Work) -> Check:
    """3 moments and 20 points per class, checked by E V = Σ load_k E W_k + rate_k E S_k² / 2."""

    def error() -> float:
        model = work.model
        solver, parts = solver_for(model), []
        for name, mean, (rate, _) in zip(model.classes, work.means, model.flows, strict=True):
            waiting = solver.answer(Measure("waiting", group=name))
            waiting.moment(3), waiting.cdf(work.x)
            parts.append(rate * mean * (waiting.mean() + mean * (1 + 1 / work.stages) / 2))
        return max(abs(sum(parts) / solver.answer(Measure("workload")).mean() - 1), solver.residual)

    return error


def phases() -> list[Point]:
    study = "MAS, 4 classes, load 0.9: arrival phases"
    sizes = (5, 10, 20, 50, 100, 200)
    return [_point(study, n, _brumelle(Work.of(n, 4, 5, 0.9)), _CHECK) for n in sizes]


def load() -> list[Point]:
    study = "MAS, 20 phases, 4 classes: 1 / (1 - load)"
    return [
        _point(study, n, _brumelle(Work.of(20, 4, 5, 1 - 1 / n)), _CHECK)
        for n in (2, 10, 100, 1000, 10_000)
    ]


def capacity() -> list[Point]:
    """The number in the system and the loss at load 1.001, where every level matters."""

    def error(places: int) -> float:
        # Two phases with one rate: the cost of a MAP and the answer of M/M/1/N.
        model = Model(
            arrivals={"kind": "mmpp", "Q": [[-1, 1], [2, -2]], "rates": [1.001, 1.001]},
            service={"time": {"dist": "exponential", "rate": 1}},
            queue={"capacity": places},
        )
        solver, levels = solver_for(model), np.arange(places + 1)
        right = special.softmax(levels * np.log(1.001))
        table = solver.answer(Measure("in_system")).pmf(levels)
        loss = solver.answer(Measure("loss")).mean()
        return float(np.abs(np.r_[table / right, loss / right[-1]] - 1).max())

    return [
        _point("BMAP/G/1/N: capacity", n, lambda n=n: error(n), "M/M/1/N's probabilities")
        for n in (10, 100, 1000, 10_000)
    ]
