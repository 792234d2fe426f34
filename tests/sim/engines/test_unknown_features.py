"""A key that an engine has not met is refused, and one that only SimPy knows runs there."""

import numpy as np
import pytest
from engine_runs import exponential, poisson

import lindley
from lindley.model.measures import Measure
from lindley.model.queue import Queue
from lindley.sim.collectors.accumulator import Accumulator
from lindley.sim.collectors.block import MeasurePlan
from lindley.sim.controls.collector import control_plan
from lindley.sim.engines import record_blocks, why_not_compiled
from lindley.sim.engines.compiled import any_queue, fifo
from lindley.sim.engines.simpy import engine
from lindley.sim.sampling.seeds import Purpose


class FailingQueue(Queue):
    failures: float | None = None


@pytest.fixture
def model():
    queue = FailingQueue.given({"failures": 0.1})
    return lindley.Model(arrivals=poisson(0.4), service={"time": exponential(1)}, queue=queue)


@pytest.mark.parametrize("name", ["simpy", "compiled"])
def test_no_engine_runs_it(model, name):
    with pytest.raises(lindley.InputError, match=r"no engine .* queue\.failures is set"):
        record_blocks(model, np.random.SeedSequence(1), name)


def test_no_shortcut_takes_it(model):
    assert why_not_compiled(model) == "queue.failures"
    assert control_plan(model) is None
    layout = MeasurePlan(model, [Measure("workload")])
    assert (layout.in_order, layout.never_rests, layout.irregular) == (False, False, True)
    with pytest.raises(lindley.InputError, match=r"workload: .* queue\.failures"):
        Accumulator(layout)


def test_each_engine_is_a_faster_way_through_part_of_the_last():
    assert fifo.SUPPORTED < any_queue.SUPPORTED - {"queue.discipline=fifo"} < engine.supported()


def fail_and_mend(system, servers):
    def process(env, server, rng):
        while True:
            yield env.timeout(rng.exponential(1 / system.model.queue.failures))
            server.pause()
            yield env.timeout(rng.exponential(2))
            server.resume()

    rng = system.inputs.seeds[Purpose.PROCESSES].generator()
    system.env.process(process(system.env, servers.every()[0], rng))


def test_a_rule_in_simpy_alone_runs_there_with_plain_statistics(model, monkeypatch):
    monkeypatch.setitem(engine.RULES, "queue.failures", fail_and_mend)
    result = lindley.simulate(model, seed=1, customers=100_000, jobs=1)
    # White and Christie: the server is up 5/6 of the time, and repairs take 2.
    up = 5 / 6
    sojourn = (1 + up * (1 - up) * 2) / (up - 0.4)
    exact = {"sojourn": sojourn, "in_service": 0.4, "in_queue": 0.4 * (sojourn - 1)}
    for name, mean in exact.items():
        low, high = result[name].ci(level=0.999)
        assert 0.8 * mean < low < mean < high < 1.2 * mean
    assert result.engine == "simpy"
