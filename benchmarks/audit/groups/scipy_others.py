"""M/G/1 with each of SciPy's other continuous laws that can be non-negative."""

from scipy import stats

from benchmarks.audit import draws, formulas
from benchmarks.audit.judging import against
from benchmarks.audit.scipy_families import OTHERS, integrated_moments

NAMES = [name for name in OTHERS if hasattr(stats, name)]
COUNT = 180


def trial(rng, index):
    name, unit = NAMES[index % len(NAMES)], draws.unit(rng)
    parameters = {
        key: draws.between(rng, *given) if isinstance(given, tuple) else given
        for key, given in OTHERS[name].items()
    }
    standard = integrated_moments(name, parameters)
    parameters |= {"scale": unit, "loc": unit * parameters.get("loc", 0)}
    rate = draws.load(rng, most=0.99) / (unit * standard(1))
    law = {"dist": "scipy", "name": name, **parameters}
    model = {"arrivals": draws.poisson(rate), "service": {"time": law}}
    return against(model, formulas.mg1(rate, lambda order: unit**order * standard(order)))
