"""What rare long draws do to a run, judged from the input laws: no sample shows what it missed."""

import math
from functools import lru_cache

import numpy as np
from scipy.special import gammaln, logsumexp

from lindley.model import laws
from lindley.model.arrivals import Renewal
from lindley.model.definition import Model
from lindley.model.measures import TIMES, Measure
from lindley.model.schema.phase_chain import stationary_phases

Mixture = tuple[tuple[float, laws.Law], ...]

_EFFECTIVE_DRAWS = 50
"""A power of a law must rest on so many draws of typical weight."""
_ORDINARY = 100
"""Up to this ratio of moments, the queue's own memory is the stricter limit."""


def _log_moment(law: laws.Law, n: int) -> float:
    """log E[X^n], or a likeness of it where the law's tail is no heavier than exponential."""
    if n >= law.tail_index:
        return math.inf
    match law:
        case laws.Gamma():
            return float(gammaln(law.shape + n) - gammaln(law.shape)) + n * math.log(law.scale)
        case laws.Hyperexponential():
            return float(gammaln(n + 1) + logsumexp(-n * np.log(law.rates), b=law.p))
        case laws.Lognormal():
            return n * law.mu + (n * law.sigma) ** 2 / 2
        case laws.Weibull():
            return n * math.log(law.scale) + float(gammaln(1 + n / law.shape))
        case laws.Pareto():
            return n * math.log(law.scale) + math.log(law.shape / (law.shape - n))
        case laws.Pmf() if law.mean() > 0:
            taken = law.values > 0
            return float(logsumexp(n * np.log(law.values[taken]), b=law.p[taken]))
        case laws.PhaseType():
            visits, leaving = law.alpha, (np.eye(len(law.T)) * law.integer - law.T) * law.mean()
            for _ in range(n):
                visits = np.asarray(np.linalg.solve(leaving.T, visits), float)
            return float(gammaln(n + 1) + np.log(visits.sum())) + n * math.log(law.mean())
        case laws.ScipyLaw() if n <= 4:
            return math.log(law.frozen.moment(n))
        case laws.ScipyLaw():
            # Higher moments are slow and unsure in SciPy; this is exact for a lognormal.
            second, third, fourth = (_log_moment(law, order) for order in (2, 3, 4))
            bend = fourth - 2 * third + second
            return fourth + (n - 4) * (fourth - third) + bend * (n - 4) * (n - 3) / 2
    return n * math.log(max(law.mean(), 1e-300))


@lru_cache(maxsize=256)
def _draws_needed(mixture: Mixture, power: int) -> float:
    """How many draws it takes until their `power`-th powers average out."""
    if not mixture:
        return 0.0
    if 2 * power >= min(law.tail_index for _, law in mixture):
        return math.inf
    shares = np.array([share for share, _ in mixture])
    single, double = (
        logsumexp([_log_moment(law, n) for _, law in mixture], b=shares / shares.sum())
        for n in (power, 2 * power)
    )
    ratio = math.exp(min(double - 2 * single, 600))
    return _EFFECTIVE_DRAWS * ratio if ratio > _ORDINARY else 0.0


class InputTails:
    """The model's input laws, as far as their tails limit what a run can tell."""

    def __init__(self, model: Model) -> None:
        service, queue = model.service, model.queue
        runs = [(rate, run) for rate, batch in model.flows for run in batch]
        times = [(rate * run.size.mean(), run.law) for rate, run in runs if run.law]
        if service.states and service.switch is not None:
            times = list(
                zip(stationary_phases(service.switch).tolist(), service.states, strict=True)
            )
        self._work: list[Mixture] = [
            tuple(times),
            tuple((rate, run.size) for rate, run in runs),
            ((1.0, queue.vacation),) if queue.vacation else (),
        ]
        gaps = [each.interarrival for each in model.arrivals if isinstance(each, Renewal)]
        self._gaps: list[Mixture] = [((1.0, gap),) for gap in gaps]
        self._model = model

    @property
    def tail_index(self) -> float:
        return min((law.tail_index for each in self._work for _, law in each), default=math.inf)

    def long_service(self) -> float:
        """The mean time left of a service or vacation under way; from 1 to 30 times its mean."""
        model, longest = self._model, 0.0
        for mixture in filter(None, (self._work[0], self._work[2])):
            shares = np.array([share for share, _ in mixture])
            first, second = (
                logsumexp([_log_moment(law, n) for _, law in mixture], b=shares / shares.sum())
                for n in (1, 2)
            )
            spread = math.exp(min(second - 2 * first, 60)) / 2
            longest = max(longest, math.exp(first) * min(max(spread, 1), 30))
        return max(longest, model.load * model.queue.servers / model.arrival_rate)

    def least_customers(self) -> float:
        """The shortest run whose distributions can be trusted, if any length is enough."""
        needs = (_draws_needed(each, 1) for each in self._work + self._gaps)
        return max((need for need in needs if need < math.inf), default=0.0)

    def needed(self, measure: Measure, order: int) -> float:
        """The shortest run that gives this moment an interval; infinite with its variance."""
        queue, base = self._model.queue, measure.base
        is_count = base not in TIMES
        if base == "idle_age":
            return max((_draws_needed(each, order + 1) for each in self._gaps), default=0.0)
        if base in ("loss", "abandonment", "in_service") or (is_count and queue.capacity):
            return 0.0
        patient = not queue.patience or queue.patience.tail_index < math.inf
        if not patient and (is_count or base.endswith("waiting")):
            return 0.0
        # One long service holds up a number of others, or a time, in proportion to its length.
        spreads = patient and not queue.capacity and queue.discipline != "ps"
        biased = base in ("workload", "age") or (spreads and base != "busy_period")
        return max(_draws_needed(each, order + biased) for each in self._work)

    def no_interval(self, measure: Measure, order: int, customers: float) -> str | None:
        """Why a run of this length has no honest interval for the moment, if it has none."""
        what = "mean" if order == 1 else f"moment {order}"
        needed = self.needed(measure, order)
        if needed == math.inf:
            return (
                f"no interval for the {what}: a heavy tail makes its estimate's variance infinite"
            )
        if customers < needed:
            return (
                f"no interval for the {what}: it rests on rare long draws, "
                f"which take about {needed:.0e} customers to average out"
            )
        return None

    def unseen(self, customers: float, alpha: float) -> float:
        """A bound on the share of time that services too long to have been seen would take.

        With a power tail, draws rarer than k in n carry (k/n)^(1 - 1/index) of the work.
        """
        if (index := self.tail_index) > 4:
            return 0.0
        queue = self._model.queue
        load = self._model.load
        stretch = 1.0 if queue.capacity or queue.patience or load >= 1 else load / (1 - load)
        return min(1.0, float(stretch * (-math.log(alpha) / customers) ** (1 - 1 / index)))
