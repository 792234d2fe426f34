"""The laws that are exactly of phase type, in that form."""

import numpy as np

from lindley.model import laws
from lindley.model.schema import limits


def phase_type(law: laws.Law, discrete: bool) -> laws.PhaseType | None:
    """The law's exact phase-type form, if it has one of a workable size."""
    most = limits.PHASES.most
    match law:
        case laws.PhaseType() if law.integer == discrete:
            return law
        case laws.Exponential():
            return laws.PhaseType(alpha=[1], T=[[-law.rate]])
        case laws.Hyperexponential() if len(law.p) <= most:
            return laws.PhaseType(alpha=law.p, T=np.diag(-law.rates))
        case laws.Erlang() if law.k <= most:
            stages = law.rate * (np.eye(law.k, k=1) - np.eye(law.k))
            return laws.PhaseType(alpha=np.eye(1, law.k)[0], T=stages)
        case laws.Gamma() if law.shape.is_integer() and law.shape <= most:
            return phase_type(laws.Erlang(k=int(law.shape), rate=1 / law.scale), discrete)
        case laws.Geometric() if discrete:
            return laws.PhaseType(alpha=[1], T=[[1 - law.p]])
        case laws.Deterministic() if discrete:
            return phase_type(laws.Pmf(values=[law.value], p=[1]), discrete)
        case laws.Pmf() if discrete and law.support()[1] <= most:
            # The phase counts the slots that are left (Alfa and He, Example 2.1).
            taken = law.p > 0
            left = np.bincount(law.values[taken].astype(int) - 1, law.p[taken])
            return laws.PhaseType(alpha=left, T=np.eye(len(left), k=-1))
    return None
