"""What the steady state knows of a model, it does not assume of a feature that it has not met."""

import math

import numpy as np
import pytest

import lindley
from lindley.model import features
from lindley.model.measures import Measure
from lindley.sim.experiments.steady_state.certainties import always_zero, fixed_service
from lindley.sim.experiments.steady_state.rare_events.importance_sampling import estimate_tail
from lindley.sim.identities.phase_identities import identities
from lindley.sim.laws import tail_index

WAITING, SEED = Measure("waiting"), np.random.SeedSequence(1)
POISSON = {"kind": "poisson", "rate": 0.2}


def both(arrivals, time):
    """A model, and the same with a key that nobody lists."""
    plain, novel = (lindley.Model(arrivals=arrivals, service={"time": time}) for _ in range(2))
    vars(novel)["features"] = plain.features | {"queue.breakdowns"}
    return plain, novel


def test_nothing_is_certain():
    models = both({"kind": "renewal", "interarrival": 2}, 1)
    assert [always_zero(model, WAITING) for model in models] == [True, False]
    assert [fixed_service(model) for model in models] == [True, False]


def test_no_moment_is_said_to_be_infinite():
    models = both(POISSON, {"dist": "pareto", "shape": 1.5, "scale": 1})
    orders = [tail_index.InputTails(model).first_infinite_moment(WAITING) for model in models]
    assert orders == [0.5, math.inf]


def test_the_phase_identities_stand_aside():
    found = [identities(model, SEED, "compiled", 100, 500) for model in both(POISSON, 1)]
    assert list(map(bool, found)) == [True, False]


def test_rare_events_refuse_it_by_name():
    with pytest.raises(lindley.InputError, match=r"queue\.breakdowns"):
        estimate_tail(both(POISSON, 1)[1], WAITING, [5], SEED)


def test_a_run_with_a_feature_that_only_the_engine_knows_confirms_nothing(monkeypatch):
    monkeypatch.setattr(tail_index, "SUPPORTED", tail_index.SUPPORTED - {features.VACATION})
    model = {"arrivals": POISSON, "service": {"time": 1}, "queue": {"vacation": 1}}
    with pytest.warns(lindley.AccuracyWarning, match=r"cannot be trusted: queue\.vacation is set"):
        result = lindley.validate(model, measures=["waiting"], customers=50_000, seed=1, jobs=1)
    assert result.verdict == "inconclusive"
