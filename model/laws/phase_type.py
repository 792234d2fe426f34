"""What a law is, however it is spelt: of phase type, exponential or constant."""

from lindley.model.laws.base import Law
from lindley.model.laws.finite import Deterministic
from lindley.model.laws.markovian import Exponential, PhaseType


def phase_type(law: Law, discrete: bool) -> PhaseType | None:
    """The law's exact phase-type form, if it has one of a workable size."""
    simple = law.canonical()
    if (form := simple.phases(discrete)) is None:
        return None
    return simple if isinstance(simple, PhaseType) else PhaseType(alpha=form[0], T=form[1])


def phases_as_written(law: Law, discrete: bool) -> PhaseType | None:
    """Likewise, but in the phases of its own spelling, by which a matrix of service laws goes."""
    if (form := law.phases(discrete)) is None:
        return phase_type(law, discrete)
    return law if isinstance(law, PhaseType) else PhaseType(alpha=form[0], T=form[1])


def exponential_rate(law: Law) -> float | None:
    """The law's rate, if it is exponential."""
    return simple.rate if isinstance(simple := law.canonical(), Exponential) else None


def constant_value(law: Law) -> float | None:
    """The law's value, if it has only one."""
    return simple.value if isinstance(simple := law.canonical(), Deterministic) else None
