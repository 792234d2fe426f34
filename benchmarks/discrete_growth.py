"""How the discrete solvers' cost grows with phases, slots, load and batch sizes.

Each point solves the model and gives the mean and the 99% quantile of five measures. Times and
numbers of customers are found separately, so Little's law checks both.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from benchmarks.rows import Point, best_time
from lindley.analytic.choice import solver_for
from lindley.chains import stationary_vector
from lindley.model.definition import Model
from lindley.model.measures import Measure

MEASURES = ("workload", "waiting", "sojourn", "in_queue", "in_system")
Table = dict[str, Any]


def _uniform(most: int) -> Table:
    return {"dist": "pmf", "values": np.arange(1, most + 1), "p": np.full(most, 1 / most)}


def _two_classes(phases: int, load: float, longest: int) -> Model:
    """Class a's service is uniform up to `longest` slots, and class b's is exactly that."""
    rng = np.random.default_rng(phases)
    P = rng.random((phases, phases)) ** 3 + np.eye(phases)
    P /= P.sum(axis=1, keepdims=True)
    D = {}
    for name, mean in (("a", (longest + 1) / 2), ("b", longest)):
        intensity = rng.uniform(0.3, 1.3, phases)
        D[name] = (intensity * load / (2 * mean * stationary_vector(P) @ intensity))[:, None] * P
    return Model(
        time="discrete",
        arrivals={"kind": "mmap", "D0": P - sum(D.values()), "D": D},
        service={"classes": {"a": _uniform(longest), "b": longest}},
    )


def _renewal(gaps: int, slots: int, size: int, *, bulk: bool) -> Model:
    return Model(
        time="discrete",
        arrivals={"kind": "renewal", "interarrival": _uniform(gaps), "batch_size": _uniform(size)},
        service={"time": _uniform(slots), "bulk": _uniform(size if bulk else 1)},
    )


def _point(study: str, size: int, model: Model) -> Point:
    means: dict[str, float] = {}

    def solve() -> None:
        solver = solver_for(model)
        for name in MEASURES:
            found = solver.answer(Measure(name))
            means[name] = found.mean()
            found.quantile(0.99)

    seconds = best_time(solve, 1)
    pairs = (("in_queue", "waiting"), ("in_system", "sojourn"))
    error = max(abs(means[n] / (model.arrival_rate * means[t]) - 1) for n, t in pairs)
    if not error < 1e-8:
        raise AssertionError(f"{study} at {size}: Little's law is off by {error:.0e}")
    return Point(study, size, seconds, f"Little's law within {error:.0e}")


def _study(study: str, sizes: Iterable[int], model: Callable[[int], Model]) -> list[Point]:
    return [_point(study, size, model(size)) for size in sizes]


def phases() -> list[Point]:
    study = "MMAP/SM, 2 classes, load 0.9: arrival phases"
    return _study(study, (5, 10, 20, 50, 100, 200), lambda n: _two_classes(n, 0.9, 10))


def service_slots() -> list[Point]:
    study = "MMAP/SM, 2 classes, 3 phases, load 0.9: slots in the longest service"
    return _study(study, (10, 100, 1000, 10_000), lambda n: _two_classes(3, 0.9, n))


def load() -> list[Point]:
    study = "MMAP/SM, 2 classes, 20 phases: 1 / (1 - load)"
    return _study(study, (2, 10, 100, 1000, 10_000), lambda n: _two_classes(20, 1 - 1 / n, 10))


def bulk_sizes() -> list[Point]:
    study = "GI^X/G^Y/1, 7 arrival phases, load 0.875: largest batch on both sides"
    return _study(study, (2, 8, 32, 128, 512), lambda n: _renewal(7, 6, n, bulk=True))


def interarrival_slots() -> list[Point]:
    single = _study(
        "GI^X/G/1, batches up to 3, load 0.8: slots in the longest interarrival time",
        (100, 1000, 10_000),
        lambda n: _renewal(n - 1, 2 * n // 5 - 1, 3, bulk=False),
    )
    return single + _study(
        "GI^X/G^Y/1, batches up to 4, load 0.8: slots in the longest interarrival time",
        (10, 100, 1000, 10_000),
        lambda n: _renewal(n - 1, 4 * n // 5 - 1, 4, bulk=True),
    )
