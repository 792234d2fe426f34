"""Every measure, folded block by block, against a slow reading of the same records."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lindley.model.definition import Model
from lindley.model.measures import JOINT, Measure, measures_of
from lindley.sim.chunks import Chunks
from lindley.sim.collectors.accumulator import Accumulator
from lindley.sim.collectors.block import MeasurePlan
from lindley.sim.engines import record_blocks
from lindley.sim.experiments.steady_state.run import SimulationRun

BATCHES = {
    "kind": "mmap",
    "D0": [[0.75, 0.05], [0.2, 0.5]],
    "D": {"a": [[0.1, 0], [0, 0.1]], "b": [[0.05, 0], [0, 0]], "b+a+a": [[0, 0.05], [0.1, 0.1]]},
}
SHORT = {"dist": "pmf", "values": [1, 2, 4], "p": [0.7, 0.2, 0.1]}
LONG = {"dist": "pmf", "values": [1, 3, 6], "p": [0.3, 0.5, 0.2]}
BY_CLASS = {"classes": {"a": SHORT, "b": 2}}
KERNEL = {name: [[[0.3, 0.2], [0, 0.1]], [[0.5, 0], [0.4, 0.5]]] for name in BATCHES["D"]}
PATIENCE = {"dist": "pmf", "values": [0, 2, 5], "p": [0.2, 0.4, 0.4]}
QUEUES = {
    "fifo": (BY_CLASS, {}),
    "kernel": ({"kernel": KERNEL}, {}),
    "kernel, two servers": ({"kernel": KERNEL}, {"servers": 2}),
    "bulk": ({"time": LONG, "bulk": SHORT | {"p": [0.1, 0.4, 0.5]}}, {}),
    "linger": ({"time": SHORT, "bulk": 4, "min_bulk": 3, "linger": 3}, {}),
    "capacity": ({"time": LONG}, {"capacity": 4}),
    "servers": ({"time": LONG}, {"servers": 3, "capacity": 5}),
    "lifo": (BY_CLASS, {"discipline": "lifo"}),
    "preemptive": (BY_CLASS, {"discipline": "preemptive", "priority": ["a", "b"], "capacity": 6}),
    "patience": ({"time": LONG}, {"patience": PATIENCE, "capacity": 5}),
    "vacation": (BY_CLASS, {"vacation": 3}),
}


class SlowReading:
    """The definitions of docs/measures.md, slot by slot and customer by customer."""

    def __init__(self, model, blocks):
        def column(name):
            parts = [(getattr(block, name), len(block)) for block in blocks]
            return np.concatenate([np.zeros(n, int) if p is None else p for p, n in parts])

        self.model = model
        self.arrival, self.start, self.departure = map(column, ("arrival", "start", "departure"))
        self.cls, self.behind, self.kind = map(column, ("cls", "behind", "batch"))
        self.outcome, self.work = column("outcome"), column("work")
        self.served = self.outcome == 0
        t = self.slots = np.arange(self.arrival[0], self.departure.max())[:, None]
        self.present = (self.arrival <= t) & (t < self.departure)
        self.queued = (self.arrival <= t) & (t < self.start)
        self.paused = np.zeros((len(t), len(model.classes)), int)
        self.spells = [
            spell
            for block in blocks
            if (spells := block.interruptions) is not None
            for spell in zip(spells.begin, spells.end, spells.cls, strict=True)
        ]
        for begin, end, cls in self.spells:
            self.paused[:, cls] += (begin <= t[:, 0]) & (t[:, 0] < end)

    def values(self, measure):
        base, chosen = measure.base, np.ones(len(self.arrival), bool)
        if base.startswith("batch_"):
            return self.batches(measure)
        if measure.group:
            chosen = self.cls == self.model.classes.index(measure.group)
        if measure.behind is not None:
            chosen = self.behind == measure.behind
        if measure.epoch:
            return self.at_epochs(base == "in_queue", measure.epoch)
        if base in ("waiting", "sojourn"):
            end = self.start if base == "waiting" else self.departure
            return (end - self.arrival)[chosen & self.served]
        if base in ("loss", "abandonment"):
            return self.outcome[chosen] == (1 if base == "loss" else 2)
        if base == "queue_ahead":
            return [(self.start[:i] > a).sum() for i, a in enumerate(self.arrival)]
        return self.over_time(base, chosen)

    def over_time(self, base, chosen):
        paused = self.paused[:, np.unique(self.cls[chosen])].sum(axis=1)
        present, serving = self.present & chosen, self.present & ~self.queued & chosen
        if base == "in_system":
            return present.sum(axis=1)
        if base == "in_queue":
            return (self.queued & chosen).sum(axis=1) + paused
        if base == "in_service":
            return serving.sum(axis=1) - paused
        if base == "age":
            return ((self.slots - self.arrival) * serving).max(axis=1)[serving.any(axis=1)]
        if base == "workload":
            return self.workload(present, serving.sum(axis=1) - paused)
        busy = present.any(axis=1)
        runs = np.split(busy, np.flatnonzero(np.diff(busy)) + 1)
        if base == "busy_period":
            return [len(run) for run in runs if run[0]]
        return [age for run in runs if not run[0] for age in range(len(run))]

    def workload(self, present, in_service):
        queue = self.model.queue
        if queue.servers == 1 and queue.discipline == "fifo":
            return ((self.departure - self.slots) * present).max(axis=1)
        if self.model.service.kernel:
            left = np.minimum(self.work, self.departure - self.slots)
            return (left * present * (self.behind == 0)).sum(axis=1)
        brought = ((self.arrival <= self.slots) * self.work * self.served).sum(axis=1)
        return brought - (np.cumsum(in_service) - in_service)

    def batches(self, measure):
        values = []
        for rows in np.split(
            np.arange(len(self.behind)), np.flatnonzero(self.behind == 0)[:-1] + 1
        ):
            served = rows[self.served[rows]]
            if len(served) and measure.group in (None, self.model.batches[self.kind[rows[0]]]):
                first, last = self.start[served].min(), self.departure[served].max()
                end = first if measure.base == "batch_waiting" else last
                values.append(end - self.arrival[rows[0]])
        return values

    def at_epochs(self, in_queue, epoch):
        arrival, leaves = self.arrival, self.start if in_queue else self.departure
        if epoch == "departure":
            values = []
            for i in np.flatnonzero(self.served):
                came = arrival <= leaves[i] if in_queue else arrival < leaves[i]
                later = (np.arange(len(arrival)) > i) & self.served | (self.outcome == 2)
                stays = (leaves > leaves[i]) | ((leaves == leaves[i]) & later)
                values.append((came & stays & (self.outcome != 1)).sum())
            return values
        values = []
        for i, now in enumerate(arrival):
            not_yet_gone = (leaves == now) & (in_queue | (self.outcome == 2))
            found = ((arrival < now) & ((leaves > now) | not_yet_gone)).sum()
            found += in_queue * sum(begin < now <= end for begin, end, _ in self.spells)
            ahead = (arrival[:i] == now).sum()
            if epoch == "arrival" or not ahead:
                values.append(found + ahead)
        return values


def folded(model, blocks, measures, raw_sample):
    layout = MeasurePlan(model, measures, raw_sample=raw_sample)
    folder = Accumulator(layout)
    for block in blocks:
        folder.add(block)
    folder.finish(max(block.departure.max() for block in blocks))
    return SimulationRun(layout, [folder.tally()], 0, "simpy")


@pytest.mark.parametrize("name", QUEUES)
@settings(max_examples=4, derandomize=True, deadline=None)
@given(seed=st.integers(0, 1000), cut=st.integers(1, 90), raw_sample=st.booleans())
def test_each_measure_is_its_definition(name, seed, cut, raw_sample):
    service, queue = QUEUES[name]
    model = Model(time="discrete", arrivals=BATCHES, service=service, queue=queue)
    customers = Chunks(record_blocks(model, np.random.SeedSequence(seed), "simpy"))
    blocks = [block for _ in range(4) for block in customers.take(cut)]
    # End at an idle moment, so that nobody later shares a service or interrupts one.
    for block in (block for _ in range(10**4) for block in customers.take(1)):
        if block.arrival[0] > max(each.departure.max() for each in blocks):
            break
        blocks.append(block)
    measures = measures_of(model, optional=True)
    run, slow = folded(model, blocks, measures, raw_sample), SlowReading(model, blocks)
    for measure in measures:
        estimate = run.estimate(measure)
        if measure.base in JOINT:
            counts = [slow.over_time(measure.base[6:], slow.cls == k) for k in (0, 1)]
            expected = np.zeros(estimate.table.shape)
            np.add.at(expected, tuple(counts), 1 / len(counts[0]))
            assert estimate.table == pytest.approx(expected, abs=1e-9), measure
            continue
        if measure.base == "service_level":
            waits = np.array(slow.values(Measure("waiting", group=measure.group)))
            arrivals, x = len(slow.values(Measure("loss", group=measure.group))), np.arange(9)
            if arrivals:
                expected = (waits[:, None] <= x).sum(axis=0) / arrivals
                assert estimate(x) == pytest.approx(expected, abs=1e-9), measure
            continue
        if str(measure) == "in_queue@departure" and name in ("preemptive", "patience"):
            continue  # Which of a start and a return to the queue is first in a slot is open.
        values = np.array(slow.values(measure), dtype=int)
        if not len(values):
            assert np.isnan(estimate.mean()), measure
            continue
        assert estimate.mean() == pytest.approx(values.mean(), abs=1e-9), measure
        if measure.base not in ("loss", "abandonment"):
            assert estimate.moment(3) == pytest.approx((values**3).mean(), abs=1e-7), measure
            pmf = np.bincount(values) / len(values)
            assert estimate.pmf(np.arange(len(pmf))) == pytest.approx(pmf, abs=1e-9), measure


@pytest.mark.parametrize("raw_sample", [False, True])
@pytest.mark.parametrize("servers", [1, 2])
def test_continuous_time_averages_match_a_fine_clock(servers, raw_sample):
    model = Model(
        arrivals={"kind": "poisson", "rate": 0.7 * servers},
        service={"time": {"dist": "uniform", "low": 0.2, "high": 1.8}},
        queue={"servers": servers},
    )
    block = next(record_blocks(model, np.random.SeedSequence(3), "compiled"))
    run = folded(model, [block], measures_of(model), raw_sample)
    t = np.linspace(block.arrival[0], block.departure.max(), 40_000)[:, None]
    present = (block.arrival <= t) & (t < block.departure)
    serving = present & (block.start <= t)
    paths = {"workload": (np.minimum(block.work, block.departure - t) * present).sum(axis=1)}
    if servers == 1:
        paths["age"] = ((t - block.arrival) * serving).sum(axis=1)[serving.any(axis=1)]
    for name, path in paths.items():
        x = np.array([0, 0.3, 1.0, 2.5])
        assert run.distribution(name).cdf(x) == pytest.approx(
            (path[:, None] <= x).mean(0), abs=2e-3
        )
        assert run.distribution(name).moment(2) == pytest.approx((path**2).mean(), rel=2e-3)
    waits = block.start - block.arrival
    assert run.distribution("waiting").cdf(0.37) == pytest.approx((waits <= 0.37).mean(), abs=1e-12)
    if raw_sample:
        assert run.distribution("waiting").quantile(0.9) == np.quantile(
            waits, 0.9, method="inverted_cdf"
        )
