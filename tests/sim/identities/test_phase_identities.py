"""The identities hold for a right simulator, where they apply, and fail for a wrong one."""

import numpy as np
import pytest
from engine_runs import blocks, case, exponential, markovian, poisson
from scipy import stats

from lindley.model.definition import Model
from lindley.sim.engines import why_not_compiled
from lindley.sim.identities.phase_identities import identities, judge
from lindley.sim.sampling.seeds import Seeds
from lindley.sim.streams.paths import phase_path


def failures(replications):
    return {
        name
        for name in replications[0]
        if stats.ttest_1samp([each[name][0] - each[name][1] for each in replications], 0).pvalue
        < 2e-4
    }


def names(model):
    return set(identities(model, np.random.SeedSequence(1), "simpy", 0, 100))


def changed(model, **keys):
    return Model(**model.to_dict() | keys)


BURSTS = {"kind": "mmpp", "Q": [[-0.1, 0.1], [0.2, -0.2]], "rates": [0.1, 0.9], "class": "a"}
MODELS = [
    case("bmap-finite"),
    case("mas-gamma"),
    case("map-sm-busy"),
    markovian(3, capacity=50),
    Model(arrivals=[BURSTS, BURSTS | {"class": "b"}], service={"time": 2}, queue={"servers": 2}),
    Model(
        arrivals=poisson(0.5, batch_size={"dist": "geometric", "p": 0.4}),
        service={"time": exponential(1), "bulk": 3},
    ),
    Model(arrivals=BURSTS, service={"time": exponential(2), "bulk": 2}, queue={"vacation": 1}),
    changed(
        case("mas-ph"), queue={"discipline": "preemptive", "priority": ["a", "b"], "patience": 3}
    ),
]


@pytest.mark.parametrize("model", MODELS)
def test_they_hold(model):
    engine = "simpy" if why_not_compiled(model) else "compiled"
    seeds = np.random.SeedSequence(1).spawn(24)
    replications = [identities(model, seed, engine, 200, 1200) for seed in seeds]
    assert replications[0]
    assert not failures(replications)


def test_each_is_given_only_under_its_assumptions():
    kim = {f"Kim, Theorem {n}, {place}" for n in (1, 2) for place in ("system", "queue")}
    assert names(case("mas-ph")) == kim | {"Takine, Theorem 5.1", "Takine, Theorem 5.2"}
    assert names(markovian(0.5, discipline="lifo")) == names(markovian(0.5, servers=2)) == kim
    assert names(markovian(0.5, capacity=3)) == kim | {"Kim, Corollary 1, system"}
    assert names(case("bmap")) == kim | {"Kim, Theorem 3, system", "Kim, Theorem 3, queue"}
    assert not names(case("he-6.1"))
    assert not names(Model(arrivals={"kind": "renewal", "interarrival": 2}, service={"time": 1}))


def judged_as(model, simulated):
    found = []
    for seed in range(20):
        records = blocks(
            simulated, 3500, "simpy" if why_not_compiled(simulated) else "compiled", seed
        )
        path = phase_path(simulated, Seeds(np.random.SeedSequence(seed)), records[-1].arrival[-1])
        found.append(judge(model, records, path, 200, 3000))
    return found


@pytest.mark.parametrize("name", ["bmap-finite", "mas-ph"])
def test_arrivals_that_come_too_fast_fail_them_all(name):
    model = case(name)
    arrivals = model.to_dict()["arrivals"]
    faster = {
        key: {batch: 1.1 * np.array(D) for batch, D in value.items()}
        if isinstance(value, dict)
        else 1.1 * np.array(value)
        for key, value in arrivals.items()
        if key.startswith("D")
    }
    found = judged_as(model, changed(model, arrivals=arrivals | faster))
    assert failures(found) >= set(found[0]) - {"Takine, Theorem 5.2"}


def test_lifo_for_fifo_fails_only_the_law_that_assumes_fifo():
    found = judged_as(markovian(0.7), markovian(0.7, discipline="lifo"))
    assert failures(found) == {"Takine, Theorem 5.2"}
