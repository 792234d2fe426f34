"""M/G/1 with each of SciPy's laws that has a power tail, with indices from 0.3 to 12."""

import math

from scipy import stats

from benchmarks.audit import draws, formulas
from benchmarks.audit.judging import Outcome, against
from benchmarks.audit.scipy_families import POWER_TAILS

NAMES = [name for name in POWER_TAILS if hasattr(stats, name)]
COUNT = 220


def trial(rng, index):
    name, unit = NAMES[index % len(NAMES)], draws.unit(rng)
    near = rng.integers(1, 4) + draws.one_of(rng, [0, 0.01, 0.2, -0.01])
    tail_index = float(draws.one_of(rng, [near, rng.uniform(0.3, 4), rng.uniform(2, 12)]))
    parameters, standard = POWER_TAILS[name](tail_index, draws.between(rng, 0.4, 5))
    parameters |= {"scale": unit, "loc": unit * parameters.get("loc", 0)}

    def moment(order):
        return unit**order * standard(order) if order < tail_index else math.inf

    rate = draws.load(rng, most=0.999) / (moment(1) if tail_index > 1 else 100 * unit)
    law = {"dist": "scipy", "name": name, **parameters}
    model = {"arrivals": draws.poisson(rate), "service": {"time": law}}
    if tail_index > 1:
        return against(model, formulas.mg1(rate, moment))
    outcome = against(model, [])
    if outcome.status == "refused" and "infinite mean" in outcome.detail:
        return outcome
    return Outcome("quiet miss", f"the mean is infinite, but {outcome} for {model}")
