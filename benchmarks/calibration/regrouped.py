"""Many verdicts at the default length, from the replications of a few runs.

A run of 160 million customers is too dear to make by the thousand. But its replications are
independent, so any choice of as many from the pool of several runs is again such a run. The share
of these that get `disagree` estimates the false-alarm rate without bias. They overlap, so they are
worth fewer independent runs than their number.
"""

import sys
import warnings
from dataclasses import replace
from functools import cache

import numpy as np

import lindley
from benchmarks.calibration.models import model_at
from lindley.analytic.exact import Exact
from lindley.model.measures import measures_of
from lindley.sim.experiment import simulate
from lindley.sim.parallel.workers import Workers
from lindley.sim.settings import Settings
from lindley.validation.claims import Claims
from lindley.validation.comparing import claim_of
from lindley.validation.identities import check_identities
from lindley.validation.judgement import Judgement
from lindley.validation.steady_state import SteadyStateObservation

RUNS = 4


@cache
def recorded(name: str) -> list:
    model = model_at(name, None)
    settings = (Settings(seed, workers=Workers(1)) for seed in range(RUNS))
    return [simulate(model, measures_of(model), (), each) for each in settings]


@cache
def _claims(name: str) -> Claims:
    run = recorded(name)[0]
    exact = Exact(run.layout.model)
    offered = exact.within_reach([m for m in exact.default_measures() if m in run.layout.measures])
    return Claims({m: claim_of(exact.answer(m), run.estimate(m)) for m in offered})


def verdict(name: str, seed: int) -> dict[str, bool | float]:
    warnings.simplefilter("ignore", lindley.AccuracyWarning)
    runs = recorded(name)
    pool = [tally for run in runs for tally in run.tallies]
    chosen = np.random.default_rng(seed).choice(len(pool), len(runs[0].tallies), replace=False)
    run = replace(runs[0], tallies=[pool[index] for index in chosen])
    observed = SteadyStateObservation(run, check_identities(run)[0])
    judged = Judgement(observed, _claims(name), from_solver=True)
    if judged.verdict == "disagree":
        print(f"False alarm on {name}, choice {seed}: {judged.summary}", file=sys.stderr)
    words = {word: judged.verdict == word for word in ("agree", "disagree")}
    return words | {"million customers": run.customers / 1e6}
