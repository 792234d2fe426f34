"""M/G/1 with each of our laws, against Pollaczek and Khinchine's and Takács's moments."""

from benchmarks.audit import draws, formulas
from benchmarks.audit.judging import against

COUNT = 280


def trial(rng, index):
    kinds = list(draws.LAWS)
    service = draws.law(rng, draws.unit(rng), [kinds[index % len(kinds)]])
    rate = draws.load(rng) / service.mean
    model = {"arrivals": draws.poisson(rate), "service": {"time": service.keys}}
    return against(model, formulas.mg1(rate, service.moment))
