"""What a law must be like in its place: as a time, or as a number of customers."""

import math

from lindley.files.places import at
from lindley.model.errors import InputError
from lindley.model.laws import Deterministic, Law, Mixture, PhaseType, Pmf
from lindley.model.schema import limits

_CONTINUOUS = 'only under time = "continuous" can it be 0'
_SAME_SLOT = (
    "those who come in one slot are a batch, so give the law of the gaps above 0, and count the "
    "customers in batch_size: for single ones, a geometric law whose p is the chance of such a gap"
)


def check_time(law: Law, discrete: bool, if_zero: str | None = _CONTINUOUS) -> None:
    """A time that passes. `if_zero` is the advice if it can be 0 slots; None allows that."""
    for index, part in enumerate(law.laws if isinstance(law, Mixture) else ()):
        with at(f"laws[{index}]"):
            check_time(part, discrete, if_zero=None)
    if isinstance(law, PhaseType) and law.integer != discrete:
        if discrete:
            raise InputError(
                'holds rates, but time is "discrete"; give probabilities, or change time', "T"
            )
        raise InputError(
            'holds probabilities, but time is "continuous"; give rates with a negative diagonal, '
            'or set time = "discrete"',
            "T",
        )
    if discrete and not law.integer:
        raise InputError(
            f"{_fraction(law)}, but in discrete time it takes a whole number of slots; "
            'use a whole number, geometric, pmf or ph, or set time = "continuous"'
        )
    if discrete and if_zero and law.support()[0] < 1:
        raise InputError(f"can be zero, but in discrete time it takes at least one slot; {if_zero}")
    if if_zero or law.support()[1]:
        _check_mean(law)


def check_interarrival(law: Law, discrete: bool) -> None:
    check_time(law, discrete, _SAME_SLOT)


def check_service_time(law: Law, discrete: bool) -> None:
    check_time(law, discrete)
    if discrete:
        limits.SLOTS.check(_extent(law))


def check_size(law: Law) -> None:
    """The size of a batch or a bulk."""
    if not law.integer:
        raise InputError(
            f"{_fraction(law)}, but it counts customers; use a whole number, geometric or pmf"
        )
    if law.support()[1] == 0:
        raise InputError("is always zero; give at least one customer")
    _check_mean(law)
    limits.BATCH.check(_extent(law))


def check_bulk(law: Law) -> None:
    check_size(law)
    if law.support()[0] < 1:
        raise InputError(
            "can be zero, but a service takes at least one customer; time in which a server "
            "takes nobody while some wait belongs in the next service's time"
        )


def _fraction(law: Law) -> str:
    if isinstance(law, Deterministic):
        return f"is {law.value:.15g}"
    if isinstance(law, Pmf):
        return f"can be {law.values[(law.values % 1 > 0) & (law.p > 0)][0]:.15g}"
    return f"the {law.dist} law takes fractional values"


def _extent(law: Law) -> float:
    """The largest value, or the mean where there is none."""
    largest = law.support()[1]
    return largest if largest < math.inf else law.mean()


def _check_mean(law: Law) -> None:
    try:
        mean = law.mean()
    except OverflowError:
        mean = math.inf
    if not mean <= limits.LARGEST and law.tail_index <= 1:
        raise InputError(
            f"has an infinite mean, since its tail falls only like x^-{law.tail_index:.4g}; give "
            "it a lighter tail, such as a shape above 1"
        )
    if law.support()[1] == 0:
        raise InputError("is always zero; give a time with a mean above 0")
    if not limits.SMALLEST <= mean <= limits.LARGEST:
        raise InputError(
            f"has a mean of {mean:g}, outside the limits of {limits.SMALLEST:g} to "
            f"{limits.LARGEST:g}; check its parameters"
        )
