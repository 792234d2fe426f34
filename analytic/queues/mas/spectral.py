"""The times of a small MMAP[K]/PH[K]/1 queue in closed form, where that is well conditioned.

Anick, Mitra and Sondhi (1982), "Stochastic theory of a data-handling system with multiple sources".
The workload is a fluid level that climbs through the phases of a service time at each arrival, and
falls between arrivals. Its density is a sum of exponentials, from one eigenvalue problem.
"""

from dataclasses import dataclass

import numpy as np

from lindley.analytic.arrivals.superposition import superposed
from lindley.analytic.distributions.exponential_mixture import ExponentialMixture
from lindley.analytic.numerics.arrays import Complexes
from lindley.model.definition import Model
from lindley.model.measures import Measure
from lindley.model.schema.numbers import Floats

MAX_STATES = 48
_WORST_CONDITION, _WIDEST_SPREAD, _WORST_RESIDUAL = 1e3, 3e3, 1e-12


@dataclass(frozen=True)
class SpectralTimes:
    """The level's density is Σ_j exp(-rates[j] x) terms[j], over falling and then climbing states.

    `idle` is its atom at 0. `arrivals` and `ends` give by class the rates at which a state does so.
    """

    rates: Complexes
    terms: Complexes
    idle: Floats
    arrivals: dict[str, Floats]
    ends: dict[str, Floats]
    residual: float

    def distribution(self, measure: Measure) -> ExponentialMixture | None:
        """None for a measure that this form does not give, or gives only with cancellation."""
        if measure == Measure("workload"):
            column = np.zeros(self.terms.shape[1])
            column[: len(self.idle)] = 1
        elif measure.base in ("waiting", "sojourn") and measure.behind is None:
            by_class = self.arrivals if measure.base == "waiting" else self.ends
            column = by_class[measure.group] if measure.group else np.sum([*by_class.values()], 0)
        else:
            return None
        weights = self.terms @ column / self.rates
        positive = weights.sum().real
        if not np.abs(weights).sum() < _WORST_CONDITION * min(positive, weights[0].real):
            return None
        return ExponentialMixture(
            weights / (positive + self.idle @ column[: len(self.idle)]), self.rates
        )


def spectral_times(model: Model) -> SpectralTimes | None:
    """None unless the model is of this kind, small and well conditioned."""
    if model.largest_batch > 1 or model.service.states or not model.load < 1:
        return None
    process = superposed([each for each in model.streams if each])
    phases, services, size = process.phases, [], process.phases
    for mark in process.marks:
        (run,), entered = mark.runs, np.flatnonzero(mark.matrix.any(axis=0))
        form = run.law.canonical().phases(False) if run.law else None
        if form is None or (size := size + len(entered) * len(form[0])) > MAX_STATES:
            return None
        services.append((run.name, mark.matrix[:, entered], entered, *form))
    generator = np.zeros((size, size))
    generator[:phases, :phases] = process.D0
    arrivals, ends = ({name: np.zeros(size) for name in model.classes} for _ in range(2))
    first = phases
    for name, matrix, entered, alpha, T in services:
        own = slice(first, first := first + len(entered) * len(alpha))
        generator[:phases, own] = (matrix[:, :, None] * alpha).reshape(phases, -1)
        exits = -T.sum(axis=1)
        for start, phase in zip(range(own.start, first, len(T)), entered.tolist(), strict=True):
            stages = slice(start, start + len(T))
            generator[stages, stages], generator[stages, phase] = T, exits
            ends[name][stages] = exits
        arrivals[name][:phases] += matrix.sum(axis=1)
    try:
        return _solved(generator, phases, model.load, arrivals, ends)
    except np.linalg.LinAlgError:
        return None


def _solved(
    generator: Floats,
    phases: int,
    load: float,
    arrivals: dict[str, Floats],
    ends: dict[str, Floats],
) -> SpectralTimes | None:
    drift, climbing = generator.T.copy(), len(generator) - phases
    drift[:phases] *= -1
    values, vectors = np.linalg.eig(drift)
    order = values.real.argsort()
    sizes = np.sort(np.abs(values))
    if not sizes[-1] < _WIDEST_SPREAD * sizes[1]:
        return None
    falling = order[climbing - 1 :: -1]
    rates, rows = -values[falling], vectors.T[falling]
    inverse = np.linalg.inv(rows[:, phases:])
    if not np.abs(inverse).max() < _WORST_CONDITION:
        return None
    entries = generator[:phases, phases:] @ inverse
    Q = generator[:phases, :phases] + (entries @ rows[:, :phases]).real
    idle = np.linalg.solve(Q.T + sizes[-1], np.full(phases, sizes[-1] * (1 - load)))
    terms = (idle @ entries)[:, None] * rows
    # Nothing above has made the probabilities sum to 1.
    residual = float(abs((terms[:, :phases].sum(axis=1) / rates).sum() / load - 1))
    accurate = residual < _WORST_RESIDUAL and idle.min() > 1e-4 * idle.max()
    return SpectralTimes(rates, terms, idle, arrivals, ends, residual) if accurate else None
