"""One mistake cannot reach both sides: planted on either, it ends in `disagree`."""

import sys
from functools import cached_property

import pytest
from scipy import stats

import lindley
from lindley import MMPP, Gamma, Model, PhaseType, Poisson, Renewal
from lindley.model import laws
from lindley.model.arrivals import reading
from lindley.model.service import Service
from lindley.sim.laws import registry
from lindley.sim.laws.chains import PhaseChain
from lindley.sim.streams import processes


def bursts():
    return Model(arrivals=MMPP(Q=[[-0.1, 0.1], [0.2, -0.2]], rates=[0.3, 0.9]), service={"time": 1})


def phases():
    gaps = PhaseType(alpha=[0.5, 0.5], T=[[-2, 1], [0, -0.5]])
    return Model(arrivals=Renewal(interarrival=gaps), service={"time": 1})


def slots():
    time = PhaseType(alpha=[1, 0], T=[[0.2, 0.3], [0, 0.8]])
    return Model(time="discrete", arrivals=lindley.Bernoulli(p=0.1), service={"time": time})


def weibull():
    return Model(arrivals=Poisson(rate=0.5), service={"time": lindley.Weibull(shape=2, scale=1)})


def solver_reverses_rates(patch):
    marked = MMPP.marked
    patch.setattr(MMPP, "marked", lambda s, d: marked(s._with(rates=s.rates[::-1]), d))


def simulator_reverses_rates(patch):
    matrices = processes._matrices
    patch.setattr(processes, "_matrices", lambda s, d: matrices(s._with(rates=s.rates[::-1]), d))


def solver_reverses_exits(patch):
    patch.setattr(PhaseType, "exit", property(lambda law: 1 - law.T.sum(axis=1)[::-1]))


def simulator_reverses_exits(patch):
    patch.setattr(PhaseChain, "ending", property(lambda chain: 1 - chain.T.sum(axis=1)[::-1]))


def solver_takes_scale_for_mean(patch):
    patch.setattr(lindley.Weibull, "mean", lambda law: law.scale)


def simulator_takes_scale_for_mean(patch):
    patch.setattr(registry.ENTRIES.makers["weibull"], "mean", lambda entry: entry.law.scale)


def verdict(model):
    return lindley.validate(model, customers=3e5, seed=1, jobs=1, measures=["waiting"]).verdict


@pytest.mark.parametrize("model", [bursts, slots, weibull])
def test_without_a_fault_they_agree(model):
    assert verdict(model()) == "agree"


@pytest.mark.filterwarnings("ignore::lindley.AccuracyWarning")
@pytest.mark.parametrize(
    ("model", "plant"),
    [
        (bursts, solver_reverses_rates),
        (bursts, simulator_reverses_rates),
        (slots, solver_reverses_exits),
        (slots, simulator_reverses_exits),
        (weibull, solver_takes_scale_for_mean),
        (weibull, simulator_takes_scale_for_mean),
    ],
)
def test_a_fault_on_one_side_shows(model, plant, monkeypatch):
    plant(monkeypatch)
    assert verdict(model()) == "disagree"


def mixed():
    time = lindley.Mixture(p=[0.5, 0.5], laws=[stats.rayleigh(), Gamma(shape=2, scale=0.3)])
    return Model(arrivals=Poisson(rate=0.2, batch_size=stats.randint(1, 3)), service={"time": time})


EXAMPLES = ["he-6.2", "he-6.3", "bulk", "bmap-finite", "mas-ph", "call-centre", "voice-data"]


@pytest.mark.filterwarnings("ignore::lindley.AccuracyWarning")
@pytest.mark.parametrize("given", [bursts, phases, mixed, *EXAMPLES])
def test_the_simulator_reads_nothing_that_the_solver_derives(given, monkeypatch):
    model = given() if callable(given) else lindley.load(given)
    # These say which measures and columns there are, and hold no arithmetic.
    _ = model.batches, model.largest_batch, model.service_laws

    def forbid(owner, name):
        inherited = next(vars(each)[name] for each in owner.__mro__ if name in vars(each))
        derived = inherited.func if isinstance(inherited, cached_property) else inherited

        def guarded(*args, **keys):
            caller = sys._getframe(1).f_globals["__name__"]
            assert not caller.startswith("lindley.sim"), f"{caller} reads {owner.__name__}.{name}"
            return derived(*args, **keys)

        monkeypatch.setattr(owner, name, guarded if derived is inherited else property(guarded))

    for name in ("streams", "marked", "flows", "arrival_rate", "load"):
        forbid(Model, name)
    for kind in laws.LAWS.values():
        for name in ("mean", "canonical", "phases", "exit", "density"):
            if hasattr(kind, name):
                forbid(kind, name)
    for kind in reading._KINDS.values():
        forbid(kind, "marked")
    forbid(Service, "attach")
    tail = {"tail": [1e-6]} if given in (bursts, phases, mixed) else {}
    assert lindley.validate(model, customers=3e4, seed=1, jobs=1, **tail).verdict != "disagree"
