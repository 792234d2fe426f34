"""How often right records are rejected, and how often a planted fault is caught and named.

Prints Markdown. The runs of a row take turns through the ways of writing records.
"""

import argparse
import math
import warnings

import joblib

import lindley
from benchmarks.calibration.record_cases import (
    CIW_FAULTS,
    CIW_RIGHT,
    FAULTS,
    RIGHT,
    WRITINGS,
    CiwCase,
)

ROWS = 100_000
_RUNS = {"right": 20, "faulty": 10, "ciw": 2}


def judged(case, seed, *, faulty):
    writings = dict(WRITINGS)
    if faulty:  # Without their rows, a fault in the treatment of the unserved is another fault.
        del writings["served customers only"]
    names = ["whole"] if isinstance(case, CiwCase) else list(writings)
    records = writings[names[seed % len(names)]](case, ROWS, seed)
    with warnings.catch_warnings(action="ignore", category=lindley.AccuracyWarning):
        result = lindley.validate(case.model, records=records, seed=seed, jobs=1)
    return result.verdict, result.findings[0].rule if result.findings else None


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--share", type=float, default=1.0, help="of the usual number of runs")
    parser.add_argument("--only", default="", help="the rows whose label holds this text")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()

    def runs(place, case, kind):
        usual = _RUNS["ciw" if isinstance(case, CiwCase) else kind]
        first = options.first_seed + 10_000 * place
        seeds = range(first, first + math.ceil(usual * options.share))
        run = joblib.delayed(judged)
        return joblib.Parallel(options.jobs)(run(case, s, faulty=kind == "faulty") for s in seeds)

    def row(*cells):
        print("|", " | ".join(map(str, cells)), "|", flush=True)

    words, every = ("agree", "inconclusive", "disagree"), []
    row("Right simulator", "Runs", *(f"`{word}`" for word in words))
    row("---", *["---:"] * 4)
    for place, (label, case) in enumerate((RIGHT | CIW_RIGHT).items()):
        if options.only in label:
            every += (verdicts := [verdict for verdict, _ in runs(place, case, "right")])
            row(label, len(verdicts), *map(verdicts.count, words))
    row("All", len(every), *map(every.count, words))
    print()
    row("Planted fault", "Rule", "Runs", "Caught", "Named first")
    row("---", "---", *["---:"] * 3)
    for place, (label, (rule, case)) in enumerate((FAULTS | CIW_FAULTS).items(), start=100):
        if options.only in label:
            verdicts, rules = zip(*runs(place, case, "faulty"), strict=True)
            row(label, f"`{rule}`", len(rules), verdicts.count("disagree"), rules.count(rule))


if __name__ == "__main__":
    main()
