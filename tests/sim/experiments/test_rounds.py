"""The general part of an experiment serves something that is no queue: rolls of a die."""

from dataclasses import dataclass

import numpy as np
import pytest

import lindley
from lindley.model.measures import Measure
from lindley.sim.collectors.tally import Sums, Tally
from lindley.sim.estimators.estimates import Estimate
from lindley.sim.estimators.evidence import Evidence
from lindley.sim.estimators.intervals import Replications
from lindley.sim.experiment import simulate
from lindley.sim.experiments.rounds import Rounds, growth_for, next_round, split, tally_count
from lindley.sim.experiments.seeds import SeedUse, seed_for
from lindley.sim.parallel.checkpoint import Checkpoint
from lindley.sim.parallel.workers import Workers
from lindley.sim.settings import Settings

EDGES = np.arange(7.0)


@dataclass(frozen=True)
class Rolls:
    index: int
    work: int

    @property
    def key(self):
        return f"{self.index}-{self.work}"

    def __call__(self):
        rng = np.random.default_rng(seed_for(1, SeedUse.REPLICATION, self.index))
        x = rng.integers(1, 7, self.work).astype(float)
        powers = (x[:, None] ** [1, 2, 3]).sum(axis=0)
        above = (x[:, None] > EDGES[:-1]).sum(axis=0).astype(float)
        return Tally({"pips": Sums(self.work, self.work, powers, above)}, np.zeros(0))


def rolled_until(half_width, checkpoint):
    rounds = Rounds(Settings(1, workers=Workers(1), checkpoint=checkpoint), "die", speed=1e7)
    work = 3200
    while True:
        lengths = split(int(work), tally_count(3200))
        rounds.add([Rolls(rounds.started + k, length) for k, length in enumerate(lengths)])
        parts = [tally.measures["pips"] for tally in rounds.tallies]
        evidence = Evidence(Replications(len(parts)), rounds.work_done)
        pips = Estimate(Measure("pips"), parts, EDGES, True, evidence)
        low, high = pips.ci()
        if (high - low) / 2 <= half_width:
            return pips, rounds
        work = next_round(rounds.work_done, growth_for((high - low) / 2, half_width))


def test_a_run_grows_to_its_precision_and_its_intervals_hold_the_truth():
    pips, rounds = rolled_until(0.01, Checkpoint())
    needed = 35 / 12 * (1.96 / 0.01) ** 2
    assert len(rounds.tallies) == 32
    assert needed / 2 < rounds.work_done < 3 * needed
    low, high = pips.ci(level=0.999)
    assert low < 3.5 < high
    low, high = pips.ci("pmf", 6, level=0.999)
    assert low < 1 / 6 < high


def test_a_second_run_takes_every_task_from_the_checkpoint(tmp_path):
    first, rounds = rolled_until(0.02, Checkpoint(tmp_path))
    again, _ = rolled_until(0.02, checkpoint := Checkpoint(tmp_path))
    assert checkpoint.resumed == rounds.started > 32
    assert again.mean() == first.mean()


def test_an_unstable_queue_has_no_steady_state():
    keys = {"arrivals": {"kind": "poisson", "rate": 2}, "service": {"time": 1}}
    with pytest.raises(lindley.UnstableError):
        simulate(lindley.Model.at_any_load(keys), [], [], Settings(1, customers=1000))
