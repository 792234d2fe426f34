"""Claimed curves against the simulation alone: a right one stands, and a damaged one falls."""

import warnings

import lindley
from benchmarks.audit import draws
from benchmarks.audit.judging import Outcome
from benchmarks.audit.verdicts import poisson_queue
from benchmarks.calibration.claims import DAMAGES

COUNT, SIMULATES = 100, True


def trial(rng, index):
    kinds = [kind for kind in draws.LAWS if kind not in ("long table", "mixture")]
    model = poisson_queue(draws.law(rng, draws.unit(rng), kinds), rng.uniform(0.2, 0.9))
    measure, damage = draws.one_of(rng, ["waiting", "sojourn"]), draws.one_of(rng, list(DAMAGES))
    run = {"customers": round(draws.between(rng, 1e5, 2e6)), "seed": int(rng.integers(2**31))}
    about = f"{measure} of {model}, {run}"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", lindley.AccuracyWarning)
        exact = lindley.solve(model)[measure]
        right, wrong = (
            lindley.validate(
                model, claims={measure: {"cdf": cdf}}, against="simulation", jobs=1, **run
            )
            for cdf in (exact.cdf, DAMAGES[damage](exact))
        )
    if right.verdict == "disagree" and not caught:
        return Outcome("false alarm", f"{right.summary} In {about}")
    if wrong.verdict == "agree":
        return Outcome("quiet miss", f"{damage}: {wrong.summary} In {about}")
    return Outcome("right" if right.verdict == "agree" else "warned", f"{right.summary} In {about}")
