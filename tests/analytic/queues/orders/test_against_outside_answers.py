"""Priorities, LIFO, vacations and sharing against chains, closed forms and the simulator."""

import itertools

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, sparse, special
from scipy.sparse.linalg import spsolve

import lindley

pytestmark = pytest.mark.filterwarnings("error::lindley.AccuracyWarning")

D0 = np.array([[-0.62, 0.2], [0.1, -0.25]])
MARKS = {
    "a": np.array([[0.2, 0.05], [0, 0.05]]),
    "b": np.array([[0.12, 0], [0.03, 0.05]]),
    "b+a": np.array([[0, 0.05], [0.02, 0]]),
}
ARRIVALS = {"kind": "mmap", "D0": D0, "D": MARKS}
RATES = (2.0, 0.9)
KINDS = ["priority", "preemptive"]


def gamma(shape, mean):
    return {"dist": "gamma", "shape": shape, "scale": mean / shape}


def poisson(**rates):
    return [{"kind": "poisson", "rate": rate, "class": name} for name, rate in rates.items()]


def solved(arrivals, service, **queue):
    return lindley.solve({"arrivals": arrivals, "service": service, "queue": queue})


def two_class_chain(preemptive, most=45):
    """P(numbers of a and b, class in service or 2, phase), by a truncated chain."""
    shape = (most, most, 3, 2)
    moves = sparse.dok_array((np.prod(shape),) * 2)

    def add(state, a, b, serving, phase, rate):
        if max(a, b) < most:
            serving = (0 if a else 1 if b else 2) if preemptive or serving == 2 else serving
            target = np.ravel_multi_index((a, b, serving, phase), shape)
            moves[np.ravel_multi_index(state, shape), target] += rate

    for state in itertools.product(*map(range, shape)):
        a, b, serving, phase = state
        if (a, b, not a + b)[serving] == 0:
            add(state, 0, 0, 2, 0, 1.0)
            continue
        add(state, a, b, serving, 1 - phase, D0[phase, 1 - phase])
        for (name, matrix), after in itertools.product(MARKS.items(), (0, 1)):
            add(state, a + ("a" in name), b + ("b" in name), serving, after, matrix[phase, after])
        if serving < 2:
            add(state, a - (serving == 0), b - serving, 2, phase, RATES[serving])
    balance = (moves - sparse.diags_array(moves.sum(axis=1))).T.tolil()
    empty = np.ravel_multi_index((0, 0, 2, 0), shape)
    balance[empty] = np.eye(1, balance.shape[0], empty)
    p = spsolve(balance.tocsc(), np.eye(1, balance.shape[0], empty)[0])
    return p.reshape(shape) / p.sum()


@pytest.mark.parametrize("discipline", KINDS)
def test_numbers_match_a_chain(discipline):
    p = two_class_chain(discipline == "preemptive")
    laws = {name: {"dist": "exponential", "rate": r} for name, r in zip("ab", RATES, strict=True)}
    solution = solved(ARRIVALS, {"classes": laws}, discipline=discipline, priority=["a", "b"])
    a, b, serving, phase = np.indices(p.shape)
    batches = sum(MARKS.values()).sum(axis=1)[phase]
    for name, count, weights in (
        ("in_system", a + b, p),
        ("in_system[a]", a, p),
        ("in_system[b]", b, p),
        ("in_queue[a]", a - (serving == 0), p),
        ("in_queue[b]", b - (serving == 1), p),
        ("in_system@batch_arrival", a + b, p * batches / (p * batches).sum()),
    ):
        right = np.bincount(count.clip(0).ravel(), weights.ravel())
        assert solution[name].pmf(range(15)) == pytest.approx(right[:15], abs=1e-10), name
        assert solution[name].mean() == pytest.approx(right @ np.arange(len(right)), rel=1e-8)
    joint = solution["joint_in_system"].table
    assert joint[:8, :8] == pytest.approx(p.sum(axis=(2, 3))[:8, :8], abs=1e-10)


def borel_tanner(count, work, rate):
    """P(so many more services of length 1 before this work is cleared)."""
    log = np.log(rate * work) + (count - 1) * np.log(rate * (work + count)) - rate * (work + count)
    return np.exp(log - special.gammaln(count + 1))


def test_md1_lifo_at_its_kinks():
    waiting = solved(poisson(a=0.8), {"time": 1}, discipline="lifo")["waiting"]
    for x in (1, 2, 5, 30):
        busy = integrate.quad(lambda r, x=x: borel_tanner(np.arange(x), r, 0.8).sum(), 0, 1)[0]
        assert waiting.cdf(x) == pytest.approx(0.2 + 0.8 * busy, abs=1e-6)


def test_a_preempted_constant_service_has_its_atoms():
    service = {"classes": {"a": 1, "b": 2}}
    solution = solved(poisson(a=0.4, b=0.15), service, discipline="preemptive", priority=["a", "b"])
    sojourn, x = solution["sojourn[b]"], np.array([2.0, 3, 5, 10])
    atoms = sojourn.cdf(x) - sojourn.cdf(x - 1e-9)
    assert atoms == pytest.approx(0.3 * borel_tanner(x - 2, 2, 0.4), abs=1e-6)
    assert solution["sojourn"].quantile(0.2) == pytest.approx(1, rel=1e-12)


def test_preemption_shields_a_class_from_a_heavy_tail():
    laws = {"a": gamma(1, 1), "b": {"dist": "pareto", "shape": 1.5, "scale": 1}}
    keys = poisson(a=0.5, b=0.1), {"classes": laws}
    shielded = solved(*keys, discipline="preemptive", priority=["a", "b"])
    assert shielded["sojourn[a]"].sf(50) == pytest.approx(np.exp(-25), rel=1e-4)
    assert shielded["in_system[a]"].mean() == pytest.approx(1, rel=1e-9)
    assert shielded["waiting[b]"].mean() == np.inf
    assert solved(*keys, discipline="priority", priority=["a", "b"])["waiting[a]"].mean() == np.inf


def test_a_long_first_class_sets_the_tail_of_the_whole_queue():
    laws = {"a": gamma(0.2, 12), "b": 3.5}
    solution = solved(
        poisson(a=8e-5, b=8e-5), {"classes": laws}, discipline="preemptive", priority=["a", "b"]
    )
    left = 1 - 8e-5 * 12
    waits = 8e-5 * 864 / (2 * left), 8e-5 * (864 + 3.5**2) / (2 * left * (left - 8e-5 * 3.5))
    mean = 8e-5 * (sum(waits) + 3.5 / left - 3.5)
    assert solution["in_queue"].sf(np.arange(20)).sum() == pytest.approx(mean, rel=1e-7)


def test_nearly_regular_arrivals_in_light_traffic():
    """With one exponential law, preemption leaves the number present as it is."""
    last = np.eye(12, k=-11) / 2
    arrivals = {"kind": "mmap", "D0": np.eye(12, k=1) - np.eye(12), "D": {"a": last, "b": last}}
    keys = arrivals, {"time": gamma(1, 0.1)}
    ranked = solved(*keys, discipline="preemptive", priority=["a", "b"])["in_system"]
    assert ranked.pmf([0, 1, 2]) == pytest.approx(
        solved(*keys)["in_system"].pmf([0, 1, 2]), abs=1e-11
    )


def low_class_transform(quiet, high, low, s):
    """E exp(-s W) with services of the rate 1, where each σ is a root of a matrix polynomial."""
    n = len(quiet)
    C, A, B = (mp.matrix(each.tolist()) for each in (quiet, high, low))
    one, e = mp.eye(n), mp.ones(n, 1)
    C -= mp.diag((C + A + B) * e)

    def pairs(C, D, s):
        companion = mp.zeros(2 * n)
        companion[:n, n:], companion[n:, :n], companion[n:, n:] = (
            one,
            s * one - C - D,
            (s - 1) * one - C,
        )
        values, V = mp.eig(companion)
        kept = sorted(range(2 * n), key=lambda j: -values[j].real)[:n]
        return [values[j] for j in kept], mp.matrix([[V[i, j] for j in kept] for i in range(n)])

    balance = C + A + B
    balance[:, 0] = e
    pi, (sigma, V) = (balance**-1)[0, :], pairs(C, A + B, 0)
    kappa = (V**-1)[min(range(n), key=lambda j: abs(sigma[j])), :]
    idle = kappa * (1 - (pi * (A + B) * e)[0]) / (kappa * e)[0]
    sigma, V = pairs(C + B, A, s)
    found = [x * idle * (x * one + C + (A + B) / (1 + x)) ** -1 for x in sigma]
    return sum((found[j] * B * V[:, j])[0] * (V**-1 * e)[j] for j in range(n)) / (pi * B * e)[0]


@pytest.mark.parametrize(
    ("moves", "rates"),
    [
        ([[0, 1e-9], [3e-9, 0]], [0.95, 0.3]),
        ([[0, 0.5, 0.01], [1e6, 0, 2e6], [3e11, 1e12, 0]], [0.7, 1e6, 5e11]),
    ],
    ids=["slow", "fast"],
)
def test_stiff_arrivals_keep_their_digits(moves, rates):
    high, low = np.diag(rates) * 0.4, np.diag(rates) * 0.1 * np.arange(1, len(rates) + 1)
    quiet = moves - np.diag((moves + high + low).sum(axis=1))
    arrivals = {"kind": "mmap", "D0": quiet, "D": {"a": high, "b": low}}
    service = {"time": gamma(1, 1)}
    waiting = solved(arrivals, service, discipline="priority", priority=["a", "b"])["waiting[b]"]
    with mp.workdps(80):
        tiny = mp.mpf(10) ** -35
        mean = (1 - low_class_transform(quiet, high, low, tiny)) / tiny
        assert waiting.mean() == pytest.approx(float(mean.real), rel=1e-9)
        for s in (0.2 + 1j, 1e-4 + 1e-3j):
            right = complex(low_class_transform(quiet, high, low, mp.mpc(s)))
            assert waiting.source.laplace(np.array([s]))[0] == pytest.approx(right, abs=1e-11)


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.floats(0.3, 5), st.floats(0.3, 5), st.floats(0.1, 2), st.integers(-9, 9))
def test_priorities_conserve_work_in_any_unit(first, second, mean, power):
    """Kleinrock's law: the work in the queue is that of FIFO order."""
    unit = 10.0**power
    arrivals = {"kind": "mmap", "D0": D0 / unit, "D": {k: m / unit for k, m in MARKS.items()}}
    service = {"classes": {"a": gamma(first, mean * unit), "b": gamma(second, unit)}}
    queued = [
        mean * solution["in_queue[a]"].mean() + solution["in_queue[b]"].mean()
        for solution in (
            solved(arrivals, service),
            solved(arrivals, service, discipline="priority", priority=["b", "a"]),
        )
    ]
    assert queued[1] == pytest.approx(queued[0], rel=1e-9)


def test_a_constant_vacation_adds_a_uniform_time():
    waiting = solved(poisson(a=0.5), {"time": gamma(1, 1)}, vacation=2)["waiting"]
    x = np.array([0.5, 2, 3, 40])
    right = (np.maximum(2 - x, 0) + np.exp(-np.maximum(x - 2, 0) / 2) - np.exp(-x / 2)) / 2
    assert waiting.sf(x) == pytest.approx(right, abs=1e-6)
    assert waiting.tail(40) == pytest.approx(right[-1], rel=1e-9)


def test_sharing_knows_poisson_arrivals_in_disguise():
    arrivals = {"kind": "mmpp", "Q": [[-1, 1], [2, -2]], "rates": [0.6, 0.6]}
    assert solved(arrivals, {"time": 1}, discipline="ps")["sojourn"].mean() == pytest.approx(2.5)


def test_sharing_by_class():
    solution = solved(
        poisson(a=0.3, b=0.1), {"classes": {"a": 1, "b": gamma(0.5, 4)}}, discipline="ps"
    )
    assert solution["sojourn[b]"].mean() == pytest.approx(4 / 0.3)
    assert solution["in_system[a]"].pmf([0, 2]) == pytest.approx([0.5, 0.125])
    assert solution["joint_in_system"].pmf(2, 1) == pytest.approx(0.3 * 3 * 0.3**2 * 0.4)


BY_TRANSITION = {
    "a": [[gamma(2, 0.5), gamma(1, 2)], [gamma(3, 1), gamma(0.7, 1)]],
    "b": gamma(2, 1),
}


@pytest.mark.parametrize(
    ("service", "queue"),
    [
        ({"classes": BY_TRANSITION}, {"discipline": "preemptive", "priority": ["a", "b"]}),
        ({"classes": BY_TRANSITION}, {"vacation": gamma(0.5, 2)}),
        (
            {"classes": {"a": gamma(2, 1), "b": gamma(0.6, 1.5)}},
            {"discipline": "priority", "priority": ["b", "a"], "vacation": gamma(2, 2)},
        ),
        ({"time": gamma(2, 1.3)}, {"discipline": "lifo", "vacation": gamma(2, 1)}),
    ],
    ids=["preemptive", "vacations", "priority with vacations", "lifo with vacations"],
)
def test_the_simulator_agrees(service, queue):
    model = {"arrivals": ARRIVALS, "service": service, "queue": queue}
    lindley.assert_agrees(model, customers=400_000, jobs=1)


def test_too_many_phases_are_refused_at_once():
    arrivals = {"kind": "renewal", "interarrival": {"dist": "erlang", "k": 300, "mean": 2}}
    with pytest.raises(lindley.NoMethodError, match=r"up to 128 arrival phases, but .* has 300"):
        solved(arrivals, {"time": 1}, discipline="lifo")
