"""Schedules in both engines: the same records, and the rules of a change worked by hand."""

import numpy as np
import pytest
from drawn_queues import assert_same, models
from engine_runs import exponential, poisson, small_blocks
from hypothesis import HealthCheck, given, reject, settings
from hypothesis import strategies as st

from lindley.model.definition import Model
from lindley.model.errors import InputError
from lindley.sim.engines import replications, tick_of
from lindley.sim.engines.schedule_inputs import Span
from lindley.sim.records import Replicated

ENGINES = ("simpy", "compiled")


def run(model, engine="compiled", count=1, seed=1, **span):
    parts = replications(model, np.random.SeedSequence(seed), engine, count, Span(**span))
    found, tick = Replicated.joined(list(parts)), tick_of(model)
    return found.in_model_time(tick) if tick else found


@st.composite
def scheduled(draw):
    model = draw(models(fifo=False))
    table, discrete = model.to_dict(), model.discrete

    def each(*values):
        return draw(st.lists(st.sampled_from(values), min_size=3, max_size=3))

    schedule = {
        "period": each(2, 5, 9) if discrete else each(0.3, 2, 5, 7.7),
        "servers": [min(n, model.queue.capacity or n) for n in [*each(0, 1, 2, 4, 70), 3]],
        "speed": [*(each(0, 1, 1) if discrete else each(0, 0.5, 1, 1, 3)), 1],
        "start": draw(st.sampled_from([0, 3, "steady", "periodic"])),
        "shift_end": draw(st.sampled_from(["finish", "interrupt"])),
    }
    schedule["period"].append(6)
    if not discrete or all(stream.kind == "bernoulli" for stream in model.arrivals):
        rates = [*each(0, 0.3, 0.6, 0.6 if discrete else 3), draw(st.sampled_from([0, 0.2]))]
        schedule["rate"] = rates if draw(st.booleans()) else None
    table.get("queue", {}).pop("servers", None)
    try:
        return Model(**table, schedule=schedule)
    except InputError:
        reject()


@given(scheduled(), st.sampled_from([0, 20]))
@settings(
    derandomize=True,
    max_examples=60,
    deadline=None,
    suppress_health_check=[*HealthCheck],
)
def test_both_engines_give_the_same_replications(model, most_later):
    lead = model.periods[-1].end * isinstance(model.schedule.start, str)
    with small_blocks():
        ours, theirs = (run(model, each, 4, lead=lead, most_later=most_later) for each in ENGINES)
    assert_same([ours.records], [theirs.records])
    for name in ("ends", "spells", "clearing", "cut"):
        np.testing.assert_array_equal(getattr(ours, name), getattr(theirs, name), name)


def replayed(tmp_path, engine, rows, queue=None, time="continuous", **schedule):
    """The starts, departures and spells of a log of arrivals and service times."""
    log = tmp_path / "log.csv"
    log.write_text("at,work\n" + "".join(f"{at},{work}\n" for at, work in rows))
    model = Model(
        time=time,
        arrivals={"kind": "trace", "file": log, "timestamp": "at", "spread": False},
        service={"time": {"column": "work"}},
        queue=queue,
        schedule=schedule,
    )
    found = run(model, engine)
    return found.records.start.tolist(), found.records.departure.tolist(), found.spells.tolist()


@pytest.mark.parametrize("engine", ENGINES)
class TestByHand:
    ROWS = ((0, 8), (1, 5), (2, 1))

    def test_nobody_starts_until_fewer_are_busy_than_the_schedule_says(self, tmp_path, engine):
        found = replayed(tmp_path, engine, self.ROWS, period=4, servers=[2, 1])
        assert found == ([0, 1, 8], [8, 6, 9], [])

    @pytest.mark.parametrize("discipline", ["fifo", "lifo"])
    def test_the_latest_to_start_is_interrupted_and_resumes_first(
        self, tmp_path, engine, discipline
    ):
        shifts = {"period": 4, "servers": [2, 1], "shift_end": "interrupt"}
        found = replayed(tmp_path, engine, self.ROWS, {"discipline": discipline}, **shifts)
        assert found == ([0, 1, 10], [8, 10, 11], [[1, 4, 8]])

    def test_a_service_follows_the_speed_and_starts_in_an_outage(self, tmp_path, engine):
        rows = ((0, 3), (3, 1))
        found = replayed(tmp_path, engine, rows, period=2, speed=[1, 0, 0.5, 2], servers=2)
        assert found == ([0, 3], [6, 6], [])

    def test_a_departure_comes_before_the_change_and_an_arrival_after(self, tmp_path, engine):
        rows = ((0, 0.1), (0.1, 0.2), (0.3, 0.1))
        found = replayed(tmp_path, engine, rows, period=0.3, servers=[1, 0, 1], speed=[1, 0, 1])
        assert found == ([0, 0.1, 0.6], [0.1, 0.3, 0.7], [])

    def test_thirds_of_a_unit_add_up_to_the_change(self, tmp_path, engine):
        rows = ((0, 4), (1, 2), (1, 3), (1, 3))
        found = replayed(tmp_path, engine, rows, period=3, servers=[1, 0, 1], speed=3)
        assert found[0][2:] == [2, 6]
        assert found[1][2:] == [3, 7]

    def test_a_sped_stream_still_ties_with_departures(self, engine):
        model = Model(
            arrivals={"kind": "renewal", "interarrival": 1},
            service={"time": 1},
            schedule={"period": [9], "rate": 7, "servers": 7},
        )
        records = run(model, engine).records
        assert records.start.tolist() == records.arrival.tolist()

    def test_shared_servers_change_at_once(self, tmp_path, engine):
        rows = ((0, 4), (1, 4))
        found = replayed(tmp_path, engine, rows, {"discipline": "ps"}, period=2, servers=[2, 0, 1])
        assert found == ([0, 1], [8, 9], [])

    def test_the_streams_clock_is_sped_and_stopped(self, engine):
        model = Model(
            arrivals={"kind": "renewal", "interarrival": 1},
            service={"time": 0.1},
            schedule={"period": 1, "rate": [2.5, 0, 5]},
        )
        expected = [0.4, 0.8, 2.1, 2.3, 2.5, 2.7, 2.9]
        assert run(model, engine, 3).records.arrival.tolist() == pytest.approx(expected * 3)

    def test_a_discrete_change_comes_after_its_instant_is_observed(self, engine):
        model = Model(
            time="discrete",
            arrivals={"kind": "renewal", "interarrival": 50},
            service={"time": 5},
            schedule={"period": 3, "servers": [1, 2], "start": 2},
        )
        found = run(model, engine)
        assert (found.records.start.tolist(), found.spells.tolist()) == ([0, 3], [[1, 3, 4]])


def test_a_process_pauses_a_server_on_its_shift():
    def pause(station):
        yield station.env.timeout(1)
        station.servers[0].pause()
        yield station.env.timeout(2)
        station.servers[0].resume()

    model = Model(
        arrivals=poisson(1),
        service={"time": 3},
        queue={"processes": [pause]},
        schedule={"period": 2, "rate": 0, "speed": [1, 2], "start": 1},
    )
    assert run(model, "simpy", 2).records.departure.tolist() == [4, 4]


def test_a_seed_brings_the_same_customers_whatever_the_servers():
    def arrivals(servers):
        schedule = {"period": 5, "servers": servers}
        model = Model(arrivals=poisson(2), service={"time": exponential(1)}, schedule=schedule)
        records = run(model, count=20).records
        return records.arrival.tolist(), records.work.tolist()

    assert arrivals([1, 2]) == arrivals([4, 3])


MODULATED = {"kind": "mmpp", "Q": [[-1, 1], [2, -2]], "rates": [1, 3]}
BERNOULLI = {"kind": "bernoulli", "p": 0.5}


@pytest.mark.parametrize(
    ("time", "arrivals"),
    [
        ("continuous", [poisson(1), poisson(2)]),
        (
            "continuous",
            {"kind": "renewal", "interarrival": {"dist": "uniform", "low": 0, "high": 1}},
        ),
        ("continuous", [{"kind": "renewal", "interarrival": 0.1}, MODULATED]),
        ("discrete", [BERNOULLI, BERNOULLI]),
        ("discrete", BERNOULLI | {"batch_size": {"dist": "geometric", "p": 0.5}}),
        ("discrete", [BERNOULLI, {"kind": "mmpp", "Q": [[0.5, 0.5]] * 2, "rates": [0, 1]}]),
    ],
)
def test_services_that_alternate_start_in_either_state(time, arrivals):
    service = {"switch": [[0, 1], [1, 0]], "states": [1, 5]}
    model = Model(
        time=time, arrivals=arrivals, service=service, schedule={"period": [1], "start": 1}
    )
    found = run(model, count=100)
    first = found.records.work[np.append(0, found.ends[:-1])]
    assert 30 < np.count_nonzero(first == 5) < 70
