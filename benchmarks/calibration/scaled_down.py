"""Verdicts on right models with a few hundred outsized inputs in a run, by independent runs.

The inputs are shorter and less rare than those of `regrouped`, and the cap is lower in proportion.
So about as few of them overlap, and a run takes a second.
"""

import sys
import warnings
from collections import Counter

import lindley

RUNS, CAP = 12, 3_000_000
A, B = {"class": "a"}, {"class": "b"}


def exponential(mean):
    return {"dist": "exponential", "mean": mean}


def two_speeds(chance, mean):
    return {"dist": "hyperexponential", "p": [1 - chance, chance], "rates": [1, 1 / mean]}


def rare(chance, size, usual=1):
    return {"dist": "pmf", "values": [usual, size], "p": [1 - chance, chance]}


def poisson(rate, **keys):
    return {"kind": "poisson", "rate": rate, **keys}


# By their first seed.
MODELS = {
    5000: {
        "mix-uniform": {
            "arrivals": poisson(0.45),
            "service": {
                "time": {
                    "dist": "mixture",
                    "p": [1 - 6e-5, 6e-5],
                    "laws": [
                        {"dist": "uniform", "low": 0.5, "high": 1.5},
                        {"dist": "uniform", "low": 60, "high": 90},
                    ],
                }
            },
        },
        "two-sizes": {
            "arrivals": poisson(0.15),
            "service": {
                "time": {"dist": "pmf", "values": [1, 40, 300], "p": [1 - 2.1e-4, 2e-4, 1e-5]}
            },
        },
        "slots": {
            "time": "discrete",
            "arrivals": {"kind": "bernoulli", "p": 0.3},
            "service": {"time": rare(1e-4, 80, 2)},
        },
        "batch+long": {
            "arrivals": poisson(0.2, batch_size=rare(5e-5, 60)),
            "service": {"time": two_speeds(5e-5, 60)},
        },
        "vac+long": {
            "arrivals": poisson(0.3),
            "service": {"time": rare(6e-5, 70)},
            "queue": {"vacation": rare(3e-5, 70)},
        },
        "rare-class": {
            "arrivals": [poisson(0.4, **A), poisson(2e-4, **B)],
            "service": {"classes": {"a": exponential(1), "b": 50}},
        },
        "priority": {
            "arrivals": [poisson(0.2, **A), poisson(0.2, **B)],
            "service": {"classes": {"a": rare(1e-4, 60), "b": exponential(1)}},
            "queue": {"discipline": "priority", "priority": ["a", "b"]},
        },
        "preempt": {
            "arrivals": [poisson(0.2, **A), poisson(0.2, **B)],
            "service": {"classes": {"b": rare(1e-4, 60), "a": exponential(1)}},
            "queue": {"discipline": "preemptive", "priority": ["a", "b"]},
        },
        "3-servers": {
            "arrivals": poisson(0.6),
            "service": {"time": two_speeds(2e-4, 100)},
            "queue": {"servers": 3},
        },
        "batch-room": {
            "arrivals": poisson(0.3, batch_size=rare(8e-5, 30)),
            "service": {"time": exponential(1)},
            "queue": {"capacity": 36},
        },
        "batch-2-servers": {
            "arrivals": poisson(0.5, batch_size=rare(5e-5, 50)),
            "service": {"time": exponential(1)},
            "queue": {"servers": 2},
        },
        "erlang-gaps": {
            "arrivals": {"kind": "renewal", "interarrival": {"dist": "erlang", "k": 3, "mean": 2}},
            "service": {"time": two_speeds(5e-5, 80)},
        },
        "lifo": {
            "arrivals": poisson(0.4),
            "service": {"time": rare(5e-5, 80)},
            "queue": {"discipline": "lifo"},
        },
        "ps": {
            "arrivals": poisson(0.4),
            "service": {"time": rare(5e-5, 80)},
            "queue": {"discipline": "ps"},
        },
    },
    7000: {
        "near-controls": {"arrivals": poisson(0.5), "service": {"time": rare(7e-4, 25)}},
        "just-seen": {"arrivals": poisson(0.3), "service": {"time": rare(4.5e-5, 40)}},
        "rare-state": {
            "arrivals": poisson(0.4),
            "service": {
                "states": [exponential(1), exponential(40)],
                "switch": [[1 - 6e-5, 6e-5], [0.5, 0.5]],
            },
        },
        "bmap": {
            "arrivals": {
                "kind": "poisson",
                "rate": 0.3,
                "batch_size": {
                    "dist": "mixture",
                    "p": [1 - 1e-4, 1e-4],
                    "laws": [1, {"dist": "geometric", "p": 0.04}],
                },
            },
            "service": {"time": {"dist": "erlang", "k": 2, "mean": 1}},
        },
        "loss": {
            "arrivals": poisson(0.3),
            "service": {"time": rare(1e-4, 50)},
            "queue": {"capacity": 22},
        },
        "patience": {
            "arrivals": poisson(0.3),
            "service": {"time": two_speeds(1e-4, 40)},
            "queue": {"patience": 60},
        },
        "burst": {
            "arrivals": {"kind": "mmpp", "Q": [[-2e-5, 2e-5], [0.1, -0.1]], "rates": [0.3, 4]},
            "service": {"time": 1},
        },
        "slot-batch": {
            "time": "discrete",
            "arrivals": {"kind": "bernoulli", "p": 0.2, "batch_size": rare(8e-5, 30)},
            "service": {"time": {"dist": "geometric", "p": 0.5}},
        },
    },
}


def main() -> None:
    warnings.simplefilter("ignore", lindley.AccuracyWarning)
    total = Counter()
    for first, models in MODELS.items():
        for name, model in models.items():
            verdicts = Counter()
            for seed in range(first, first + RUNS):
                result = lindley.validate(model, seed=seed, max_customers=CAP, jobs=1)
                verdicts[result.verdict] += 1
                if result.failures:
                    print(f"False alarm on {name}, seed {seed}: {result.summary}", file=sys.stderr)
            print(name, dict(verdicts), flush=True)
            total += verdicts
    print("All", dict(total))


if __name__ == "__main__":
    main()
