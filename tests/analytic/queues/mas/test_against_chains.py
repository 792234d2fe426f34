"""Every measure against one Markov chain on the whole waiting line."""

import numpy as np
import pytest
from continuous_models import Solved, exponential, law, poisson
from queue_by_queue import LineChain

from lindley.model.measures import JOINT, TIMES, measures_of

pytestmark = pytest.mark.filterwarnings("error")

D0 = np.array([[-0.7, 0.2], [0.1, -0.35]])
BATCHES = {
    "a": [[0.3, 0.05], [0, 0.1]],
    "bab": [[0.1, 0], [0.05, 0.05]],
    "aa": [[0, 0.05], [0, 0.05]],
}


def mmap(D0, batches):
    return {"kind": "mmap", "D0": D0, "D": {"+".join(batch): D for batch, D in batches.items()}}


def compare(solved, chain, tolerance=1e-9):
    model, solver = solved.model, solved.solver
    for measure in filter(solver.offers, measures_of(model, optional=True)):
        if (measure.behind or 0) > 3 or measure.base in ("idle_age", "in_service", "service_level"):
            continue
        ours, base, name = solver.answer(measure), measure.base, str(measure)
        if base == "age":
            whole, wait = (
                np.array(chain.time(each, measure.group, measure.behind).moments(3))
                for each in ("sojourn", "waiting")
            )
            right = (whole - wait)[1:] / (whole - wait)[0] / [2, 3]
            assert [ours.moment(1), ours.moment(2)] == pytest.approx(right, rel=100 * tolerance), (
                name
            )
        elif base in TIMES:
            right = chain.time(base, measure.group, measure.behind)
            moments = [ours.moment(order) for order in (1, 2)]
            assert moments == pytest.approx(right.moments(2), rel=100 * tolerance), name
            stop = 4 * moments[0] + 0.1
            x = np.linspace(0, stop, 5)
            assert ours.sf(x) == pytest.approx(right.sf(stop, 5), abs=tolerance), name
        elif base in JOINT:
            right, corner = chain.joint(base, model.classes), (slice(5),) * len(model.classes)
            assert ours.table[corner] == pytest.approx(right[corner], abs=tolerance), name
        elif base == "loss":
            assert ours.mean() == pytest.approx(chain.loss(measure.group), rel=1e-10), name
        else:
            right = chain.count(base, measure.epoch, measure.group)
            assert ours.pmf(range(len(right))) == pytest.approx(right, abs=tolerance), name


def test_batches_of_several_classes():
    rates, batches = (
        {"a": 40, "b": 15},
        {"a": BATCHES["a"], "ba": BATCHES["bab"], "b": BATCHES["aa"]},
    )
    solved = Solved(mmap(D0, batches), classes={name: exponential(rates[name]) for name in rates})
    compare(solved, LineChain(D0, batches, lambda name, _: rates[name], room=10), 1e-8)


def test_semi_markov_service_with_batches():
    batches = {"a" * len(batch): matrix for batch, matrix in BATCHES.items()}
    switch, rates = [[0.7, 0.3], [0.9, 0.1]], [4, 1.5]
    solved = Solved(mmap(D0, batches), switch=switch, states=[exponential(r) for r in rates])
    compare(solved, LineChain(D0, batches, lambda _, state: rates[state], 70, switch))


def test_joint_phases_that_are_reducible():
    """Arrival phase and service state both alternate, so they stay as they started."""
    D0, batches, switch, rates = (
        [[-1, 0], [0, -0.5]],
        {"a": [[0, 1], [0.5, 0]]},
        [[0, 1], [1, 0]],
        [4, 1],
    )
    solved = Solved(mmap(D0, batches), switch=switch, states=[exponential(r) for r in rates])
    compare(solved, LineChain(D0, batches, lambda _, state: rates[state], 120, switch))
    assert solved.solver.matrices["phases"].tolist() == [[0, 0], [1, 1]]
    assert solved.solver.matrices["G"].sum(axis=1) == pytest.approx(np.ones(4), abs=1e-12)


def test_geometric_batches_with_semi_markov_service():
    batches = {"a" * n: [[0.2 * 0.8 * 0.2 ** (n - 1)]] for n in range(1, 22)}
    switch, rates = [[0.5, 0.5], [0.9, 0.1]], [2, 0.8]
    arrivals = poisson(0.2, "a", batch_size=law("geometric", p=0.8))
    solved = Solved(arrivals, switch=switch, states=[exponential(r) for r in rates])
    compare(solved, LineChain([[-0.2]], batches, lambda _, state: rates[state], 50, switch))


def test_tabulated_batch_sizes():
    arrivals = poisson(0.2, "a", batch_size=law("pmf", values=[4, 1], p=[0.25, 0.75]))
    chain = LineChain([[-0.2]], {"a": [[0.15]], "aaaa": [[0.05]]}, lambda *_: 1, 120)
    compare(Solved(arrivals, exponential(1)), chain)


def test_erlang_arrivals_whose_matrices_are_defective():
    stages = 3 * (np.eye(6, k=1) - np.eye(6))
    solved = Solved(
        {"kind": "renewal", "interarrival": law("erlang", k=6, rate=3), "class": "a"},
        exponential(1.5),
    )
    compare(solved, LineChain(stages, {"a": 3 * np.eye(6, k=-5)}, lambda *_: 1.5, 30))


@pytest.mark.parametrize(("capacity", "rate"), [(1, 1), (2, 0.3), (5, 2), (6, 0.02)])
def test_partial_rejection(capacity, rate):
    solved = Solved(mmap(D0, BATCHES), exponential(rate), capacity=capacity)
    compare(solved, LineChain(D0, BATCHES, lambda *_: rate, capacity))


def test_a_law_for_each_transition():
    """Is the same queue as one with a class for each transition."""
    D = np.array([[0.4, 0.1], [0.05, 0.2]])
    laws = [
        [law("gamma", shape=0.7, scale=2), exponential(2)],
        [exponential(0.4), law("erlang", k=3, mean=1)],
    ]
    cells = {f"c{i}{j}": (i, j) for i in range(2) for j in range(2)}
    split = {name: D * np.outer(np.eye(2)[i], np.eye(2)[j]) for name, (i, j) in cells.items()}
    one = Solved({"kind": "mmap", "D0": D0, "D": {"a": D}}, classes={"a": laws})
    four = Solved(
        {"kind": "mmap", "D0": D0, "D": split},
        classes={name: laws[i][j] for name, (i, j) in cells.items()},
    )
    for name in ("sojourn", "in_system", "busy_period"):
        assert one[name].sf([0, 1, 7]) == pytest.approx(four[name].sf([0, 1, 7]), abs=1e-11)
