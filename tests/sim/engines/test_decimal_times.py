"""Times tie as they are written: a model in any unit does what it does in whole numbers."""

from fractions import Fraction

import numpy as np
import pytest
from engine_runs import exponential, poisson, replay, run, small_blocks
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st

import lindley
from lindley.validation.engine_check import check_engines

UNITS = [Fraction(1, 10), Fraction(1, 3), Fraction(7, 100), Fraction(1, 10**9), 10**9 / 7, np.pi]


def clockwork(gap, service, **queue):
    arrivals = {"kind": "renewal", "interarrival": gap}
    return lindley.Model(arrivals=arrivals, service={"time": service}, queue=queue)


@pytest.mark.parametrize("engine", ["simpy", "compiled"])
@pytest.mark.parametrize(
    ("model", "loss"),
    [(clockwork(0.001, 0.003, capacity=1), 2 / 3), (clockwork(0.1, 0.3, servers=3, capacity=3), 0)],
)
def test_a_service_ends_as_the_third_arrival_comes(model, loss, engine):
    assert run(model, 3000, engine).outcome[:3000].mean() == loss


def scaled_model(unit, arrivals, service, queue):
    """Each tuple of whole numbers is a law, with those times in `unit`."""

    def scaled(keys):
        return {
            key: law(value) if isinstance(value, tuple) else value for key, value in keys.items()
        }

    def law(counts):
        values = [float(count * unit) for count in counts]
        p = [1 / len(values)] * len(values)
        return values[0] if len(values) == 1 else {"dist": "pmf", "values": values, "p": p}

    streams = [scaled(stream) for stream in arrivals]
    for stream in (stream for stream in streams if "rate" in stream):
        stream["rate"] = float(stream["rate"] / unit)
    return lindley.Model(arrivals=streams, service=scaled(service), queue=scaled(queue))


@st.composite
def whole_models(draw):
    times = st.sampled_from([(1,), (2,), (3,), (7,), (1, 3), (2, 3, 6)])
    renewal = st.builds(lambda gap: {"kind": "renewal", "interarrival": gap}, times)
    streams = [draw(renewal), draw(renewal | st.just(poisson(0.05, batch_size=4)))]
    arrivals = [stream | {"class": name} for stream, name in zip(streams, "ab", strict=True)]
    discipline = draw(st.sampled_from(["fifo", "fifo", "lifo", "preemptive", "ps"]))
    queue = {"discipline": discipline, "servers": draw(st.integers(1, 3)), "capacity": 5}
    service = {"time": draw(times)}
    if discipline != "ps":
        queue |= draw(st.fixed_dictionaries({}, optional={"patience": times, "vacation": times}))
    if discipline == "preemptive":
        queue["priority"] = ["b", "a"]
    elif discipline != "ps" and draw(st.booleans()):
        service |= {"bulk": 3, "min_bulk": 3, "linger": (draw(st.integers(1, 4)),)}
    return arrivals, service, queue


@given(whole_models(), st.sampled_from(UNITS))
@settings(derandomize=True, max_examples=60, deadline=None, suppress_health_check=[*HealthCheck])
def test_any_unit_gives_the_records_of_whole_numbers(parts, unit):
    model = scaled_model(unit, *parts)
    assume(model.queue.discipline in ("fifo", "ps") or model.load < 0.9)  # Else some starve.
    with small_blocks():
        whole, scaled = run(scaled_model(1, *parts), 300), run(model, 300)
        compiled = run(model, 300, "compiled")
    for found in (scaled, compiled):
        np.testing.assert_array_equal(found.departure, scaled.departure)
        rows = slice(min(len(found.arrival), len(whole.arrival)))
        np.testing.assert_array_equal(found.outcome[rows], whole.outcome[rows])
        for name in ("arrival", "start", "departure"):
            expected = getattr(whole, name)[rows] * float(unit)
            np.testing.assert_allclose(getattr(found, name)[rows], expected, rtol=1e-11)


def test_three_services_of_a_tenth_end_at_three_tenths():
    arrivals = {"kind": "renewal", "interarrival": 1.1, "batch_size": 3}
    rows = lindley.records({"arrivals": arrivals, "service": {"time": 0.1}}, customers=3000)
    assert rows["departure"][:6].tolist() == [1.2, 1.3, 1.4, 2.3, 2.4, 2.5]
    assert set(rows["sojourn"]) == {0.1, 0.2, 0.3}


def test_the_fourth_of_a_random_batch_starts_just_in_time():
    model = {"arrivals": poisson(1e-4, batch_size=4), "service": {"time": 0.1}}
    rows = lindley.records(model | {"queue": {"patience": 0.3}}, customers=2000, seed=1)
    assert set(rows["waiting"]) == {0, 0.1, 0.2, 0.3}


@pytest.mark.parametrize("origin", [0, 7.7, 1_700_000_000])
def test_a_trace_with_stamps_a_tenth_apart_loses_nobody(tmp_path, origin):
    rows = [(f"{origin + n / 10:.1f}", 15) for n in range(500)]
    service = {"time": {"column": "work", "scale": 0.02}}
    found = replay(tmp_path, rows, service=service, servers=3, capacity=3)
    assert found.served.all()
    assert found.departure.tolist() == [(n + 3) / 10 for n in range(500)]


def test_a_trace_of_gaps_is_summed_as_written(tmp_path):
    (path := tmp_path / "gaps.csv").write_text("gap\n" + "0.1\n" * 3000)
    arrivals = {"kind": "trace", "file": str(path), "interarrival": "gap"}
    model = lindley.Model(arrivals=arrivals, service={"time": 0.3}, queue={"capacity": 1})
    assert lindley.simulate(model, jobs=1)["loss"].mean() == pytest.approx(2 / 3, rel=1e-12)


@pytest.mark.parametrize("replayed", [False, True])
def test_counts_at_epochs_and_atoms_are_those_of_whole_numbers(tmp_path, replayed):
    def simulated(unit):
        parts = [{"kind": "renewal", "interarrival": (1, 2, 9)}], {"time": (3,)}, {"capacity": 4}
        model = scaled_model(unit, *parts)
        if replayed:
            stamps = np.cumsum(np.random.default_rng(1).choice([1, 2, 9], 2000)).tolist()
            path = tmp_path / f"{float(unit)}.csv"
            path.write_text("at\n" + "\n".join(str(float(stamp * unit)) for stamp in stamps))
            arrivals = {"kind": "trace", "file": str(path), "timestamp": "at"}
            model = lindley.Model(arrivals=arrivals, service=model.service, queue=model.queue)
        sizes = {} if replayed else {"customers": 20_000, "warm_up": 100}
        return lindley.simulate(model, seed=1, jobs=1, **sizes)

    whole, tenths = simulated(1), simulated(Fraction(1, 10))
    for name in ("in_system@arrival", "in_system@departure", "in_queue@arrival", "in_system"):
        np.testing.assert_allclose(tenths[name].pmf(range(5)), whole[name].pmf(range(5)), 1e-9)
    for name in ("waiting", "sojourn", "busy_period"):
        points = np.arange(13)
        assert tenths[name].cdf(points / 10) == pytest.approx(whole[name].cdf(points), abs=1e-12)
        assert tenths[name].quantile(0.7) == pytest.approx(
            round(whole[name].quantile(0.7)) / 10, rel=2e-6
        )


def test_plug_ins_see_the_unit_of_the_model():
    seen = []

    def oldest(queue):
        seen.append((queue.now, queue[0].arrival, queue[0].work))
        return queue[0]

    def rest(station):
        for _ in range(6):
            yield station.env.timeout(0.1)
        seen.append(station.env.now)
        station.servers[0].pause()
        yield station.env.timeout(0.2)
        station.servers[0].resume()

    found = run(clockwork(0.3, 0.1, discipline=oldest, processes=[rest]), 1)
    assert seen[:3] == [(0.3, 0.3, 0.1), 0.6, (0.8, 0.6, 0.1)]
    assert found.start[:3].tolist() == [0.3, 0.8, 0.9]


@pytest.mark.parametrize(
    "service",
    [
        lindley.Sampler(draw=lambda rng, n: np.full(n, 0.3), expected=0.3),
        {"dist": "mixture", "p": [1 - 1e-12, 1e-12], "laws": [0.3, exponential(1)]},
    ],
)
def test_the_atoms_of_other_laws_tie_too(service):
    model = clockwork(0.2, service, servers=3, capacity=3, patience=0.7)
    assert set(lindley.records(model, customers=2000, seed=1)["sojourn"]) == {0.3}
    check_engines(model, 1)


def test_the_phase_path_keeps_in_step_with_the_ticks():
    arrivals = {"kind": "mmpp", "Q": [[-1, 1], [2, -2]], "rates": [1, 4]}
    model = {"arrivals": arrivals, "service": {"time": 0.1}, "queue": {"vacation": 0.3}}
    result = lindley.validate(model, seed=1, customers=100_000, jobs=1)
    assert any("Kim" in check.statistic for check in result.checks)
    assert not result.failures
