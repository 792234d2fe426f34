"""M/D/c, against Crommelin's formulas in the many-digit roots of z^c = exp(a (z - 1))."""

import mpmath as mp

from benchmarks.audit import draws
from benchmarks.audit.judging import against, cdf, mean

COUNT = 60


def trial(rng, index):
    servers, load, service = round(draws.between(rng, 2, 200)), draws.load(rng), draws.unit(rng)
    with mp.workdps(60):
        rho, offered = mp.mpf(load), mp.mpf(load) * servers
        turns = (mp.expjpi(mp.mpf(2) * k / servers) for k in range(1, servers))
        roots = [-mp.lambertw(-rho * mp.exp(-rho) * turn) / rho for turn in turns]
        queued = mp.fsum(1 / (1 - z) for z in roots).real
        queued += (offered**2 - servers * (servers - 1)) / (2 * (servers - offered))
        no_wait = ((servers - offered) / mp.fprod(1 - z for z in roots)).real
    model = {
        "arrivals": draws.poisson(load * servers / service),
        "service": {"time": service},
        "queue": {"servers": servers},
    }
    wait = mean("waiting", 1e-20 * service), queued * service / offered
    return against(model, [(mean("in_queue", 1e-20), queued), wait, (cdf("waiting", 0), no_wait)])
