"""Users' own disciplines, laws and processes, and what they are told when those go wrong."""

import numpy as np
import pytest
from engine_runs import assert_mean, markovian, poisson, replay, run

from lindley.model.definition import Model
from lindley.model.errors import InputError
from lindley.model.laws import Sampler
from lindley.sim.engines import backlog


def outage(begin, end, server=0):
    def process(station):
        yield station.env.timeout(begin)
        station.servers[server].pause()
        yield station.env.timeout(end - begin)
        station.servers[server].resume()

    return process


def test_a_discipline_sees_work_class_and_time(tmp_path):
    seen = []

    def shortest(line):
        seen.append((line.now, [customer.cls for customer in line]))
        return min(line, key=lambda customer: customer.work)

    rows = [(0, 3, "a"), (1, 2, "b"), (1, 1, "c"), (2, 4, "a")]
    assert replay(tmp_path, rows, discipline=shortest).start.tolist() == [0, 4, 3, 6]
    assert seen[1] == (3, ["b", "c", "a"])


@pytest.mark.parametrize(
    ("discipline", "message"),
    [(lambda line: 0, "returned 0"), (lambda line: line.pop(), "changed")],
)
def test_a_wrong_discipline_is_named(discipline, message):
    with pytest.raises(InputError, match=f"queue.discipline: {message}"):
        run(markovian(0.5, discipline=discipline), 1)


def test_a_paused_service_goes_on_where_it_stopped(tmp_path):
    records = replay(
        tmp_path, [(0, 4), (1, 1)], processes=[outage(1, 3), outage(2, 5), outage(6, 7)]
    )
    assert records.departure.tolist() == [9, 10]
    spells = records.interruptions
    assert (spells.begin.tolist(), spells.end.tolist()) == ([1, 6], [5, 7])


def test_a_pause_comes_after_departures_and_before_starts(tmp_path):
    records = replay(tmp_path, [(0, 2), (2, 1)], processes=[outage(2, 4)])
    assert records.start.tolist() == [0, 4]
    assert not len(records.interruptions.begin)


@pytest.mark.parametrize("server", [0, 1])
def test_others_cover_for_a_paused_server(tmp_path, server):
    rows = [(0, 1), (3, 1), (5, 3), (6, 1)]
    records = replay(tmp_path, rows, servers=2, processes=[outage(2, 7, server)])
    assert records.start.tolist() == [0, 3, 5, 7]


def test_a_pause_under_sharing_and_under_preemption(tmp_path):
    shared = replay(
        tmp_path, [(0, 2), (0, 2)], discipline="ps", servers=2, processes=[outage(1, 2)]
    )
    assert shared.departure.tolist() == [2.5, 2.5]
    queue = {"discipline": "preemptive", "priority": ["a", "b"], "processes": [outage(1, 3)]}
    assert replay(tmp_path, [(0, 2, "b"), (2, 1, "a")], **queue).departure.tolist() == [5, 4]


def test_breakdowns_are_a_class_with_preemptive_priority():
    def breakdowns(station):
        while True:
            yield station.env.timeout(station.rng.exponential(10))
            station.servers[0].pause()
            yield station.env.timeout(station.rng.exponential(2))
            station.servers[0].resume()

    # White and Christie: the server is up 5/6 of the time, and repairs take 2.
    up = 5 / 6
    assert_mean(
        run(markovian(0.4, processes=[breakdowns]), 100_000).sojourn,
        (1 + up * (1 - up) * 2) / (up - 0.4),
    )


def never_mended(station):
    yield station.env.timeout(1)
    station.servers[0].pause()


def test_wrong_processes_are_named(tmp_path):
    def resumes(station):
        yield station.env.timeout(0)
        station.servers[0].resume()

    for process, time, message in [
        (never_mended, "continuous", "still wait"),
        (resumes, "continuous", "not paused"),
        (lambda station: None, "continuous", "not a SimPy process"),
        (outage(0.5, 1), "discrete", "whole numbers"),
    ]:
        with pytest.raises(InputError, match=message):
            replay(tmp_path, [(0, 2), (1, 1)], processes=[process], time=time)


def test_starvation_stops_the_run(monkeypatch):
    monkeypatch.setattr(backlog, "MOST_HELD", 5000)
    for model in (
        markovian(3, capacity=60, discipline="lifo"),
        markovian(0.5, processes=[never_mended]),
    ):
        with pytest.raises(InputError, match="starved"):
            run(model, 10_000)


def with_sampler(draw, whole=False):
    law = Sampler(draw=draw, expected=1, whole=whole)
    return Model(arrivals=poisson(0.5), service={"time": law})


def test_a_sampler_gives_pollaczek_khinchine():
    model = with_sampler(lambda rng, n: rng.triangular(0, 1, 2, n))
    assert_mean(run(model, 400_000, "compiled").wait, 7 / 12, 0.03)


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda rng, n: rng.random(), "shape"),
        (lambda rng, n: ["x"] * n, "not numbers"),
        (lambda rng, n: -np.ones(n), "returned -1"),
        (lambda rng, n: np.full(n, np.nan), "returned nan"),
        (lambda rng, n: np.full(n, 1.5), "whole"),
    ],
)
def test_what_a_sampler_returns_is_checked(draw, message):
    with pytest.raises(InputError, match=message):
        run(with_sampler(draw, whole=True), 1)
