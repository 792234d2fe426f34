"""Keep what the installed release saves and pickles, for later releases to open.

Run it with a release's own Python, once, when that release is made.
"""

import gzip
import json
import pickle
import tempfile
import warnings
from contextlib import chdir
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import lindley
from lindley import Model

TESTS = Path(__file__).resolve().parents[1]
FEW = {"customers": 200, "seed": 5, "engine": "simpy"}
RUN = {"customers": 100_000, "seed": 1}
LOG = "time,work,kind\n0,3,a\n1,2,b\n2,1,a\n8,1,b\n"
LAWS = {
    "deterministic": lindley.Deterministic(value=1),
    "exponential": lindley.Exponential(mean=1),
    "erlang": lindley.Erlang(k=3, mean=1),
    "hyperexponential": lindley.Hyperexponential(p=[0.5, 0.5], rates=[0.75, 1.5]),
    "gamma": lindley.Gamma(shape=2.5, scale=0.4),
    "uniform": lindley.Uniform(low=0, high=2),
    "lognormal": lindley.Lognormal(mu=-0.2, sigma=0.5),
    "weibull": lindley.Weibull(shape=2, scale=1),
    "pareto": lindley.Pareto(shape=3.5, scale=0.5),
    "truncated-normal": lindley.TruncatedNormal(mu=1, sigma=0.5),
    "mixture": lindley.Mixture(p=[0.5, 0.5], laws=[0.5, lindley.Exponential(mean=1)]),
    "phase-type": lindley.PhaseType(alpha=[1, 0], T=[[-2, 1], [0, -1]]),
    "geometric": lindley.Geometric(p=0.8),
    "pmf": lindley.Pmf(values=[0.5, 2], p=[0.75, 0.25]),
    "scipy-named": {"dist": "scipy", "name": "fisk", "c": 4},
    "scipy-frozen": stats.gamma(2, scale=0.5),
    "scipy-discrete": stats.binom(2, 0.25, loc=1),
    # A function is pickled by its name, so this one comes from a library.
    "sampler": lindley.Sampler(draw=np.random.Generator.standard_exponential, expected=1),
}
STREAMS = {
    "mmpp": lindley.MMPP(Q=[[-1, 1], [2, -2]], rates=[0.2, 0.9]),
    "map": lindley.MAP(D0=[[-0.9, 0.1], [0.2, -0.4]], D1=[[0.7, 0.1], [0, 0.2]]),
    "batches": lindley.Poisson(rate=0.2, batch_size=lindley.Geometric(p=0.5)),
}


def models():
    poisson, frame = lindley.Poisson(rate=0.5), pd.read_csv("log.csv")
    for name in lindley.examples():
        if name != "example-log":
            yield name, lindley.load(name)
    laws = LAWS | {"empirical": lindley.Empirical(file="log.csv", column="work", scale=0.5)}
    for name, law in laws.items():
        yield name, Model(arrivals=poisson, service={"time": law})
    for name, stream in STREAMS.items():
        yield name, Model(arrivals=stream, service={"time": 1})
    yield "function", Model(arrivals=poisson, service={"time": 1}, queue={"discipline": next})
    work = {"time": lindley.Column(column="work")}
    for name, keys in {
        "trace": {"file": "log.csv", "class_column": "kind"},
        "trace-frame": {"file": frame},
        "trace-ends": {"file": "log.csv", "stamped": "end", "duration": "work"},
    }.items():
        yield name, Model(arrivals=lindley.Trace(timestamp="time", **keys), service=work)


def used(model):
    """The model after use, with its load, its exact mean sojourn and a run's departures."""
    try:
        sojourn = lindley.solve(model)["sojourn"].mean()
    except (lindley.NoMethodError, KeyError):
        sojourn = None
    if callable(model.queue.discipline):
        return model, model.load, sojourn, None
    run = lindley.records(model, **({} if model.trace else FEW))
    return model, model.load, sojourn, float(run["departure"].sum())


def results():
    waits = {"measures": ["waiting"]}
    log = lindley.load("example-log", service={"dist": "exponential", "mean": 0.01})
    right = lindley.records("mm1", customers=30_000, seed=2)
    wrong = right.assign(departure=right["departure"] + 0.5)
    yield "solve", lindley.solve("call-centre", at=[0.5])
    yield "solve-classes", lindley.solve("priorities")
    yield "simulate", lindley.simulate("erlang-b", **RUN)
    yield "simulate-tail", lindley.simulate("mm1", tail_at=[80], **waits, **RUN)
    yield "simulate-trace", lindley.simulate(log, seed=1, **waits)
    yield "validate", lindley.validate("mm1", measures=["waiting", "in_system"], **RUN)
    yield "validate-claims", lindley.validate("mm1", claims={"waiting": 6}, **RUN)
    yield "validate-records", lindley.validate("mm1", records=right, seed=1, **waits)
    yield "validate-findings", lindley.validate("mm1", records=wrong, seed=1, **waits)
    yield "sweep", lindley.sweep("mm1", {"load": [0.5, 0.8]}, **waits, **RUN)
    yield "size", lindley.size("mm1", "queue.capacity", "loss.mean <= 1e-3")
    yield "size-trace", lindley.size(log, "servers", "waiting.p99 <= 0.1", seed=1)
    yield "fit", lindley.fit(log, phases=2)
    yield "fit-service", lindley.fit([0.5, 1.0, 1.5, 5.0], phases=2)


def pickled(value):
    try:
        return pickle.dumps(value, protocol=4)
    except (pickle.PicklingError, AttributeError, TypeError):
        return None


def keep(name, data):
    (TESTS / name).write_bytes(gzip.compress(data, mtime=0))


def main():
    Path("log.csv").write_text(LOG)
    version, others = lindley.__version__, {}
    kept = {name: pickled(used(model)) for name, model in models()}
    keep(f"model/pickles/used-{version}.pickle.gz", pickle.dumps(kept, protocol=4))
    for name, result in results():
        result.save("result.json")
        document = json.loads(Path("result.json").read_text())
        keep(f"front/saved/{name}-{version}.json.gz", json.dumps(document).encode())
        others[name] = pickled(result)
        for part in ("checks", "findings"):
            if found := getattr(result, part, None):
                others[part] = pickled(found[:2])
    others["error"] = pickled(lindley.UnstableError("grows", "load", "m.toml"))
    others = {name: data for name, data in others.items() if data}
    keep(f"front/saved/results-{version}.pickle.gz", pickle.dumps(others, protocol=4))
    print("pickled:", {name: len(data) for name, data in others.items()})


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        warnings.simplefilter("ignore")
        main()
