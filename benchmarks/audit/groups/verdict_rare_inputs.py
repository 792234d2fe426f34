"""Verdicts where a huge input comes anything from never to a thousand times in the run."""

from benchmarks.audit import draws
from benchmarks.audit.verdicts import poisson_queue, validated

COUNT, SIMULATES = 210, True


def trial(rng, index):
    customers, load = draws.between(rng, 1e5, 2e6), rng.uniform(0.1, 0.8)
    chance = draws.between(rng, 0.03, 1000) / customers
    huge, p = round(draws.between(rng, 10, min(0.3 / chance, 3000))), [1 - chance, chance]
    table, two_speeds = draws.table([1, huge], p), draws.hyperexponential(p, [1, huge])
    rare, usual = draws.one_of(rng, [table, two_speeds]), draws.gamma(draws.one_of(rng, [1, 3]), 1)
    model = poisson_queue(usual, load)
    match index % 7:
        case 0:
            model = poisson_queue(rare, load, **draws.one_of(rng, [{}, {}, {"capacity": 12}]))
        case 1:
            sizes = draws.table([1, min(huge, 300)], p)
            model["arrivals"] = draws.poisson(load / sizes.mean, batch_size=sizes.keys)
        case 2:
            model["queue"] = {"vacation": rare.keys}
        case 3:
            gaps = draws.hyperexponential(p, [1 / load, huge / load])
            model["arrivals"] = {"kind": "renewal", "interarrival": gaps.keys}
        case 4:
            rates = [load / 2, draws.one_of(rng, [0, 1.2, 3])]
            enter, leave = chance * load / 2, 3 / huge
            model["arrivals"] = {
                "kind": "mmpp",
                "Q": [[-enter, enter], [leave, -leave]],
                "rates": rates,
            }
        case 5:
            rate = load / table.mean
            model["arrivals"] = [
                draws.poisson(rate * p[0], class_="a"),
                draws.poisson(rate * chance, class_="b"),
            ]
            model["service"] = {"classes": {"a": usual.keys, "b": draws.gamma(2, huge).keys}}
        case 6:
            switch = [[1 - chance, chance], [3 / huge, 1 - 3 / huge]]
            model["arrivals"] = draws.poisson(load / 2)
            model["service"] = {"switch": switch, "states": [usual.keys, draws.gamma(1, 4).keys]}
    return validated(rng, model, customers)
