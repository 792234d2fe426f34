"""More phases where they help: a phase that is split into stages lasts a steadier time.

A log's peaks have a fixed length, while a phase lasts an exponential time, which overstates the
tail of the wait. Most of a large fit's phases are there to mend that.
"""

from dataclasses import replace

import numpy as np

from lindley.fitting.markov.process import Process
from lindley.model.schema.numbers import Floats

_LEAK, _SPACING = 1e-5, 5


def grown(process: Process, gains: Floats, phases: int) -> Process:
    """The process with up to so many phases. `gains` says what steadying each phase would save."""
    extra, n = phases - process.phases, process.phases
    # The variance of k stages is 1 / k of the whole's.
    k = np.arange(1, extra + 1)
    worth = gains[:, None] / (k * (k + 1))
    best = np.argsort(-worth, axis=None, kind="stable")[: min(extra, (worth > 0).sum())]
    parts = 1 + np.bincount(best // extra, minlength=n)
    origin, first = np.repeat(np.arange(n), parts), parts.cumsum() - parts
    i, j, rates = process.source, process.target, process.rates
    leaves, stages = (i != j) & ~process.leaks, np.arange(len(origin))
    loops = np.bincount(i, rates * (i == j), n)[origin]
    onward = (np.bincount(i, rates * leaves, n) * parts)[origin]
    inner, looping = np.setdiff1d(stages, first + parts - 1), np.flatnonzero(loops)
    return closed(
        replace(
            process,
            source=np.r_[(first + parts - 1)[i[leaves]], inner, looping],
            target=np.r_[first[j[leaves]], inner + 1, looping],
            arrives=np.r_[process.arrives[leaves], inner < 0, looping >= 0],
            rates=np.r_[(rates * parts[i])[leaves], onward[inner], loops[looping]],
            regime=process.regime[origin],
        )
    )


def closed(process: Process) -> Process:
    """With very rare jumps among every few phases.

    An open chain of like stages magnifies rounding beyond all digits, in the fit and in any solver
    that works with transforms. These jumps close each chain, and are too rare to move a wait.
    """
    n, i, j, regime = process.phases, process.source, process.target, process.regime
    leaving = np.bincount(i, process.rates * (i != j), n)
    flows = np.bincount(regime[i], process.pi[i] * process.rates * (regime[i] != regime[j]))
    # Between regimes, a jump must be rare beside the regimes' own changes.
    slow = np.minimum(
        leaving, (flows * np.bincount(regime) / np.bincount(regime, process.pi))[regime]
    )
    hubs = np.arange(0, n * (n > 2 * _SPACING), _SPACING)
    a, b = (hubs[each] for each in np.nonzero(hubs[:, None] != hubs))
    pace = np.where(
        regime[a] == regime[b], np.minimum(leaving[a], leaving[b]), np.minimum(slow[a], slow[b])
    )
    return replace(
        process,
        source=np.r_[i, a],
        target=np.r_[j, b],
        arrives=np.r_[process.arrives, a < 0],
        rates=np.r_[process.rates, _LEAK * pace * (1 + np.cos(a * a + 3 * b) / 2)],
        leaks=np.r_[i < 0, a >= 0],
    ).at_rate_one()
