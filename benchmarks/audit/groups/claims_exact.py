"""Claims about M/G/1 against the exact answer: right ones stand, and slightly wrong ones fall."""

import math

import mpmath as mp

import lindley
from benchmarks.audit import draws
from benchmarks.audit.judging import Outcome
from benchmarks.audit.verdicts import poisson_queue

COUNT = 150


def _right_claim(rng, law, load):
    """Pollaczek and Khinchine's mean, atom or transform, and the same of a queue 1% busier."""
    digits, form = int(rng.integers(4, 17)), int(rng.integers(3 if law.transform else 2))

    def claim(load):
        rate = load / law.mean

        def transform(s):
            with mp.workdps(60):
                s, exact_rate = mp.mpf(s), mp.mpf(rate)
                return float((1 - load) * s / (s - exact_rate * (1 - law.transform(s))))

        mean = rate * law.moment(2) / (2 * (1 - load))
        return [
            {"mean": float(f"{mean:.{digits}g}")},
            {"cdf": {"x": [0], "p": [1 - load]}},
            {"laplace": transform},
        ][form]

    return claim(load), claim(load + 0.01 * (1 - load) if form else load * (1.01 - 0.01 * load))


def trial(rng, index):
    law, load = draws.law(rng, draws.unit(rng)), draws.load(rng, 0.99)
    model = poisson_queue(law, load)
    claims = _right_claim(rng, law, load)
    try:
        right, wrong = (
            lindley.validate(model, claims={"waiting": claim}, against="exact") for claim in claims
        )
    except (lindley.InputError, lindley.NoMethodError) as refusal:
        return Outcome("refused", f"{refusal}, in {model}")
    if right.verdict == "disagree":
        return Outcome("quiet miss", f"a right claim is refuted: {right.summary} In {model}")
    if wrong.verdict == "agree" and claims[1].get("mean") != math.inf:
        return Outcome("quiet miss", f"{claims[1]} passes, in {model}")
    decided = right.verdict == "agree"
    return Outcome("right" if decided else "warned", f"{right.summary} In {model}")
