"""A key that an engine has not met is refused, and one that only SimPy knows runs there."""

import numpy as np
import pytest
from engine_runs import exponential, poisson

import lindley
from lindley.model import features
from lindley.model.measures import Measure
from lindley.model.queue import Queue
from lindley.sim.collectors.accumulator import Accumulator
from lindley.sim.collectors.block import MeasurePlan
from lindley.sim.controls.collector import control_plan
from lindley.sim.engines import record_blocks, why_not_compiled
from lindley.sim.engines.compiled import any_queue, fifo
from lindley.sim.engines.simpy import engine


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
    assert fifo.SUPPORTED < any_queue.SUPPORTED
    assert features.PROCESSES in engine.SUPPORTED - any_queue.SUPPORTED
