"""The MAS queue under a schedule, against closed forms and a chain of exponential stages."""

import math
from contextlib import nullcontext
from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, linalg, special, stats

import lindley
from lindley import Model
from lindley.analytic.transient.mas.solver import ScheduledMasSolver
from lindley.model.errors import AccuracyWarning
from lindley.model.measures import Measure

POISSON = {"kind": "poisson"}
GAMMA = {"dist": "gamma", "shape": 2.5, "scale": 0.4}
POINTS = np.array([0, 0.2, 1, 1.7, 4, 9])


def answers(arrivals, service, **schedule):
    """This solver's answers, also for a model that another would be given."""
    solver = ScheduledMasSolver(Model(arrivals=arrivals, service=service, schedule=schedule))
    return lambda name: solver.answer(Measure.parse(name))


def test_gamma_service_from_empty():
    """Takács's transform of the mean workload, inverted with 80 digits."""
    means = [1.9853739834919055, 3.392654445917026, 4.078355900052946, 4.528148438523394]
    schedule = {"period": 20, "periods": 4}
    model = Model(arrivals=POISSON | {"rate": 0.9}, service={"time": GAMMA}, schedule=schedule)
    result = lindley.solve(model)
    for name in ("workload", "waiting"):
        assert [each[name].mean() for each in result.periods] == pytest.approx(means, rel=1e-7)
        assert result[name].mean() == pytest.approx(np.mean(means), rel=1e-7)


def prabhu(rate, time, x):
    """P(V(time) <= x) in M/D/1 from empty. Prabhu (1965), Queues and inventories."""

    def empty(t):
        came = np.arange(math.floor(t) + 1)
        return stats.poisson.pmf(came, rate * t) @ (1 - came / t) if t > 0 else 1.0

    levels = range(math.floor(x) + 1, math.floor(time + x) + 1)
    crossings = sum(stats.poisson.pmf(n, rate * (n - x)) * empty(time + x - n) for n in levels)
    return stats.poisson.cdf(math.floor(time + x), rate * time) - crossings


@pytest.mark.parametrize(
    ("rate", "length", "speed"), [(0.8, 6, 1), (3, 2.25, 2), (0.8, math.pi, 1)]
)
def test_constant_service_by_prabhus_formula(rate, length, speed):
    found = answers(POISSON, {"time": 1}, period=[length], rate=rate, speed=speed)
    expected = [prabhu(rate / speed, length * speed, x) for x in POINTS]
    assert found("workload@end").cdf(POINTS) == pytest.approx(expected, abs=1e-6)


def test_constant_service_through_an_outage():
    """Whoever comes at t and finds n waits until the outage ends at 3, and then n / 2."""
    found = answers(POISSON, {"time": 1}, period=[3, 2], rate=[1.5, 0], speed=[0, 2])

    def late(x, own):
        n = np.arange(1 - own, 60)
        until = np.clip(3 + (n + own) / 2 - x, 0, 3)
        return special.gammainc(n + 1, 1.5 * until).sum() / 4.5

    for own, name in enumerate(("waiting", "sojourn")):
        assert found(name).sf(POINTS) == pytest.approx([late(x, own) for x in POINTS], abs=1e-6)
    left = found("workload@end")
    assert left.cdf([0, 0.99, 1, 3]) == pytest.approx(
        stats.poisson.cdf([4, 4, 5, 7], 4.5), abs=1e-9
    )
    assert left.quantile(0.9) == 3


D0 = np.array([[-1.2, 0.2], [0.1, -0.5]])
MARKS = {"a": np.array([[0.6, 0.1], [0, 0.2]]), "b+a": np.array([[0.1, 0.2], [0.1, 0.1]])}
STAGES, RATE, TOP = {"a": 1, "b": 3}, 3.0, 100


class Stages:
    """Each class brings some exponential stages of work, so their number is a Markov chain."""

    def __init__(self, lengths, clocks, speeds, start):
        self.edges, self.speeds, self.clocks = np.cumsum([0, *lengths]), speeds, clocks
        self.phases = linalg.null_space((D0 + sum(MARKS.values())).T)[:, 0]
        self.phases /= self.phases.sum()
        self.rates = [self.phases @ each.sum(axis=1) for each in MARKS.values()]
        arrive = sum(
            np.kron(np.eye(TOP, k=k), m)
            for k, m in zip((0, 1, 4), (D0, *MARKS.values()), strict=True)
        )
        serve = RATE * np.kron(np.eye(TOP, k=-1) - np.diag(np.arange(TOP) > 0), np.eye(2))
        self.generators = [a * arrive + c * serve for a, c in zip(clocks, speeds, strict=True)]
        law = np.kron(np.eye(TOP)[0], self.phases)
        moves = [linalg.expm(Q * t) for Q, t in zip(self.generators, lengths, strict=True)]
        if start == "periodic":
            law = law @ np.linalg.matrix_power(np.linalg.multi_dot(moves), 200)
        elif start == "steady":
            law = law @ np.linalg.matrix_power(moves[0], 400)
        else:
            b = self.rates[1] / (self.rates[0] + 2 * self.rates[1])
            one = np.kron((1 - b) * np.eye(TOP, k=1) + b * np.eye(TOP, k=3), np.eye(2))
            law = law @ np.linalg.matrix_power(one, start)
        self.laws = [law]
        for move in moves:
            self.laws.append(self.laws[-1] @ move)
        cycles = [*speeds] * 20 if start == "periodic" else [*speeds, *speeds[-1:] * 57]
        self.times = np.cumsum([0, *lengths * 20])
        self.done = np.cumsum([0, *np.diff(self.times) * cycles])

    def late(self, k, name, x):
        """P(time > x) for class a: it comes alone, or after one of class b."""
        start, end = self.edges[k : k + 2]
        path = integrate.solve_ivp(
            lambda _, p: p @ self.generators[k],
            (start, end),
            self.laws[k],
            "DOP853",
            dense_output=True,
            rtol=1e-10,
            atol=1e-13,
        ).sol
        nodes, weights = np.polynomial.legendre.leggauss(20)
        found = np.zeros(len(x))
        for i, each in enumerate(x):
            for low, high in pairwise(np.unique(np.clip([0, *self.times - each], start, end))):
                t = low + (high - low) * (nodes + 1) / 2
                work = np.interp(t + each, self.times, self.done) - np.interp(
                    t, self.times, self.done
                )
                for ahead, mark in zip((0, 3), MARKS.values(), strict=True):
                    n = np.arange(TOP) + ahead + (name == "sojourn")
                    rates = path(t).T.reshape(-1, TOP, 2) @ mark.sum(axis=1)
                    late = np.where(
                        n > 0, special.gammaincc(np.maximum(n, 1), RATE * work.clip(0)[:, None]), 0
                    )
                    found[i] += (rates * late).sum(axis=1) @ weights * (high - low) / 2
        return found / (end - start) / sum(self.rates)


@pytest.mark.parametrize(
    ("start", "lengths", "speeds"),
    [
        (3, [2, 1.5, 3], [1, 0, 2]),
        ("steady", [2, 1.3, math.e], [1.5, 0.7, 1]),
        ("periodic", [2, 1, 3], [2, 0, 1]),
    ],
)
def test_classes_in_batches_under_varying_rate_and_speed(start, lengths, speeds):
    chain = Stages(lengths, [1, 1.5, 0.4], speeds, start)
    found = answers(
        {"kind": "mmap", "D0": D0, "D": MARKS},
        {"classes": {name: {"dist": "erlang", "k": k, "rate": RATE} for name, k in STAGES.items()}},
        period=lengths,
        rate=np.multiply(chain.clocks, chain.rates[0] + 2 * chain.rates[1]),
        speed=speeds,
        start=start,
    )
    for k in range(3):
        stages = chain.laws[k + 1].reshape(-1, 2).sum(axis=1)
        left = special.gammaincc(np.arange(1, TOP), RATE * POINTS[:, None]) @ stages[1:]
        workload = found(f"workload@end in periods[{k}]")
        assert workload.sf(POINTS) == pytest.approx(left, abs=1e-6)
        assert workload.mean() == pytest.approx(stages @ np.arange(TOP) / RATE, rel=1e-6)
    for k, name in enumerate(("sojourn", "waiting")):
        late = found(f"{name}[a] in periods[{k}]").sf(POINTS)
        assert late == pytest.approx(chain.late(k, name, POINTS), abs=1e-6)


@pytest.mark.parametrize("shape", [1.5, 2.5])
def test_a_power_tail_through_an_outage(shape):
    """Nothing is served, so the workload is a compound Poisson sum."""
    law = {"dist": "pareto", "shape": shape, "scale": 0.5}
    found = answers(POISSON, {"time": law}, period=[2, 1], rate=[1, 0], speed=[0, 2])
    mean, workload = 0.5 * shape / (shape - 1), found("workload@end in periods[0]")
    assert workload.mean() == pytest.approx(2 * mean, rel=1e-6)
    assert workload.var() == pytest.approx(2 * 0.25 * 5 if shape > 2 else math.inf, rel=1e-6)
    assert workload.cdf(0.9) == pytest.approx(
        math.exp(-2) * (3 - 2 * (0.5 / 0.9) ** shape), abs=1e-6
    )
    assert workload.sf(2e4) == pytest.approx(2 * (0.5 / 2e4) ** shape, abs=1e-9)
    # One who comes at t leaves at 2, after the work of those before it and its own.
    with pytest.warns(AccuracyWarning, match="moment 1") if shape < 2 else nullcontext():
        assert found("sojourn").mean() == pytest.approx(1 + mean, rel=1e-6 if shape > 2 else 1e-5)


@pytest.mark.parametrize("rate", [0.5, 1.6])
def test_the_clearing_time_of_m_m_1_is_a_sum_of_busy_periods(rate):
    law = {"dist": "exponential", "rate": 1}
    found = answers(POISSON, {"time": law}, period=[5], rate=rate, start=4)("clearing_time")

    def density(t):
        bessel = special.ive(3, 2 * t * rate**0.5) * math.exp(-((1 - rate**0.5) ** 2) * t)
        return 3 / t * rate**-1.5 * bessel

    expected = [integrate.quad(density, 1e-300, x)[0] for x in POINTS[1:]]
    assert found.cdf(POINTS) == pytest.approx([0, *expected], abs=1e-6)
    assert found.mean() == pytest.approx(3 / (1 - rate) if rate < 1 else math.inf, rel=1e-6)
    assert found.sf(np.inf) == pytest.approx(max(1 - rate**-3, 0), abs=1e-6)


def test_the_clearing_time_of_constant_service_has_borels_law():
    found = answers(POISSON, {"time": 1}, period=[3, 5], rate=[1, 0.4], speed=[0, 1])
    # Of n who came in the outage, n - 1 wait. Each begins a branching process.
    waiting, steps = np.arange(1, 40)[:, None], np.arange(1, 12)
    borel = waiting / steps * stats.poisson.pmf(steps - waiting, 0.4 * steps)
    cleared = np.cumsum([stats.poisson.cdf(1, 3), *stats.poisson.pmf(waiting[:, 0] + 1, 3) @ borel])
    assert found("clearing_time").cdf(np.arange(12)) == pytest.approx(cleared, abs=1e-6)


def test_a_long_period_before_a_change_of_speed():
    """A customer of the steady M/M/1 queue who has y of work left at the change loses y there."""
    law = {"dist": "exponential", "rate": 1}
    found = answers(
        POISSON, {"time": law}, period=[60, 1], rate=[0.2, 0], speed=[1, 0.5], start="steady"
    )
    assert found("sojourn").mean() == pytest.approx(1 / 0.8 + 1 / 0.8**2 / 60, rel=1e-6)


def test_a_backlog_of_constant_services_meets_a_higher_speed():
    """The rare newcomer, who comes before 1, starts when three services are done, at 2."""
    found = answers(POISSON, {"time": 1}, period=1, rate=[1e-9, 0], speed=[1, 2], start=3)
    assert found("waiting").cdf([1.25, 1.6]) == pytest.approx([0.25, 0.6], abs=1e-6)
    assert found("waiting").mean() == pytest.approx(1.5, rel=1e-6)


def test_a_server_who_is_away_starts_nobody():
    """The service of one who is present ends at 1, just as the server leaves until 3."""
    schedule = {"period": [1, 2, 1], "servers": [1, 0, 1], "shift_end": "interrupt"}
    found = answers(POISSON, {"time": 1}, rate=[1e-9, 0, 0], start=1, **schedule)
    assert found("waiting").cdf([1.9, 2.5]) == pytest.approx([0, 0.5], abs=1e-6)
    found = answers(POISSON, {"time": GAMMA}, rate=[0, 0.5, 0], **schedule)
    assert found("waiting").cdf(0) == pytest.approx(0, abs=1e-9)
    assert found("waiting").mean() == pytest.approx(1 + 0.5, rel=1e-6)


def test_a_renewal_stream_starts_afresh():
    stream = {"kind": "renewal", "interarrival": {"dist": "erlang", "k": 3, "rate": 2}}
    found = answers(stream, {"time": GAMMA}, period=[1, 1], speed=[0, 1])
    assert found("workload@end in periods[0]").cdf(0) == pytest.approx(stats.poisson.cdf(2, 2))


def test_a_jump_between_the_nodes_of_every_lattice_warns():
    law = {"dist": "pmf", "values": [1, math.sqrt(2)], "p": [0.5, 0.5]}
    found = answers(POISSON, {"time": law}, period=[1, 1], rate=[1, 0], speed=[0, 1])
    workload = found("workload@end in periods[0]")
    assert workload.cdf(1.7) == pytest.approx(2 / math.e, abs=1e-6)
    with pytest.warns(AccuracyWarning, match="did not converge"):
        workload.cdf(math.sqrt(2))


def test_services_of_no_work_in_an_outage_are_near_the_closed_form_and_warn():
    """One who brings no work and finds none leaves at once. All others stay until the end."""
    time = {
        "dist": "mixture",
        "p": [0.25, 0.75],
        "laws": [0, {"dist": "gamma", "shape": 2.5, "scale": 0.4}],
    }
    schedule = {"period": [3, 1], "volume": [2, 0], "speed": [0, 1]}
    model = {"arrivals": {"kind": "poisson"}, "service": {"time": time}, "schedule": schedule}
    at_once = 0.25 * 3 * (1.5 + np.expm1(-1.5)) / 1.5**2
    with pytest.warns(lindley.AccuracyWarning, match="may take no time"):
        mean = lindley.solve(model)["sojourn"].mean()
    assert mean == pytest.approx(3 / 2 + 2 * 0.75 - at_once, rel=1e-4)
