"""The solver's entry for each law: a transform if it is continuous, and otherwise a `Form`."""

import warnings
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import special

from lindley.analytic.laws.quadrature_transform import Panels
from lindley.analytic.laws.transforms import (
    Atoms,
    GammaTransform,
    GeometricTransform,
    MixedTransform,
    PhaseTypeTransform,
    PowerAtoms,
    Transform,
)
from lindley.analytic.numerics.precision import WHOLE_MASS
from lindley.model import laws
from lindley.model.errors import AccuracyWarning, NoMethodError
from lindley.model.laws.densities import Density
from lindley.model.schema.numbers import Floats

_ENDED, _DROPPED = 1e-40, 1e-45
"""A table ends where its terms are under the first, and drops those under the second."""
Formula = Callable[[Floats], Floats]
"""The probabilities of the least value plus 0, 1, 2, ..."""
Form = Transform | tuple[Floats, Floats] | Formula | laws.PhaseType | laws.Mixture
"""A discrete law is its values with their probabilities, a formula, a chain, or other laws."""

FORMS = laws.Registry[Form]("analytic/laws/registry.py")
MAX_ATOMS = 4**10
_ROUGH, _TOO_ROUGH = 1e-9, 1e-6


def form_of(law: laws.Law) -> Form:
    return FORMS(law.canonical())


def transform_of(law: laws.Law) -> Transform:
    match form := form_of(law):
        case Transform():
            return form
        case laws.Mixture():
            return MixedTransform([(p, transform_of(part)) for p, part in form.parts()])
        case laws.PhaseType() if len(form.T) == 1:
            return GeometricTransform(1 / law.mean(), *tabulate(law))
    if law.tail_index < np.inf:
        return PowerAtoms(law.tail_index, *tabulate(law))
    return Atoms(*tabulate(law))


def tabulate(law: laws.Law) -> tuple[Floats, Floats]:
    """The values and probabilities of a discrete law, until under 1e-40 is left."""
    match form := form_of(law):
        case Transform():
            raise NoMethodError(f"the formulas assume a discrete law, but one is a {law.dist}")
        case tuple():
            return form
        case laws.Mixture():
            tables = [np.array(tabulate(part)) * [[1], [p]] for p, part in form.parts()]
            values, p = np.hstack(tables)
            return values, p
    low, high = law.canonical().support()
    for count in (4**k for k in range(3, 11)):
        values = low + np.arange(min(count, high - low + 1))
        p = _absorbed(form, len(values)) if isinstance(form, laws.PhaseType) else form(values)
        if values[-1] >= high or (p.sum() > WHOLE_MASS and p[-count // 8 :].max() < _ENDED):
            return values[p > _DROPPED], p[p > _DROPPED] / p.sum()
    raise NoMethodError(
        f"the formulas assume a discrete law whose tail ends within {MAX_ATOMS:,} values, "
        f"but that of this {law.dist} law does not"
    )


def _absorbed(chain: laws.PhaseType, count: int) -> Floats:
    """The chances that it takes 1, 2, ... `count` steps."""
    rows, power = chain.alpha[None], chain.T
    while len(rows) < count:
        rows, power = np.vstack((rows, rows @ power)), power @ power
    return rows[:count] @ chain.exit


@FORMS.register(laws.Deterministic)
def _deterministic(law: laws.Deterministic) -> Form:
    return np.array([law.value]), np.ones(1)


@FORMS.register(laws.Pmf)
def _pmf(law: laws.Pmf) -> Form:
    return law.values, law.p


@FORMS.register(laws.Exponential)
def _exponential(law: laws.Exponential) -> Form:
    return GammaTransform(1, law.rate)


@FORMS.register(laws.Erlang)
def _erlang(law: laws.Erlang) -> Form:
    return GammaTransform(law.k, law.rate)


@FORMS.register(laws.Gamma)
def _gamma(law: laws.Gamma) -> Form:
    return GammaTransform(law.shape, 1 / law.scale)


@FORMS.register(laws.Hyperexponential)
def _hyperexponential(law: laws.Hyperexponential) -> Form:
    return PhaseTypeTransform(law.p, np.diag(-law.rates))


@FORMS.register(laws.PhaseType)
def _phase_type(law: laws.PhaseType) -> Form:
    return law if law.integer else PhaseTypeTransform(law.alpha, law.T)


@FORMS.register(laws.Geometric)
def _geometric(law: laws.Geometric) -> Form:
    return laws.PhaseType(alpha=[1], T=[[1 - law.p]])


@FORMS.register(laws.Uniform)
def _uniform(law: laws.Uniform) -> Form:
    return Panels(law, lambda x: (law.high - x) / (law.high - law.low))


@FORMS.register(laws.Lognormal)
def _lognormal(law: laws.Lognormal) -> Form:
    return Panels(
        law,
        lambda x: special.ndtr((law.mu - np.log(x)) / law.sigma),
        moment=lambda n: np.exp(n * law.mu + (n * law.sigma) ** 2 / 2),
        heavy=True,
    )


@FORMS.register(laws.Weibull)
def _weibull(law: laws.Weibull) -> Form:
    return Panels(
        law,
        lambda x: np.exp(-((x / law.scale) ** law.shape)),
        moment=lambda n: np.power(law.scale, n) * special.gamma(1 + n / law.shape),
        heavy=law.shape < 1,
    )


@FORMS.register(laws.Pareto)
def _pareto(law: laws.Pareto) -> Form:
    return Panels(
        law,
        lambda x: (law.scale / x) ** law.shape,
        moment=lambda n: np.power(law.scale, n) * law.shape / (law.shape - n),
    )


@FORMS.register(laws.TruncatedNormal)
def _truncated_normal(law: laws.TruncatedNormal) -> Form:
    return _from_density(law, law.density, "the truncated normal law")


@FORMS.register(laws.Mixture)
def _mixture(law: laws.Mixture) -> Form:
    return law


@FORMS.register(laws.ScipyLaw)
def _scipy(law: laws.ScipyLaw) -> Form:
    given = law.variable
    if given.discrete:
        return given.pmf
    return _from_density(law, law.density, f"SciPy's {given.name}")


@FORMS.register(laws.Sampler)
def _sampler(law: laws.Sampler) -> Form:
    raise NoMethodError("the formulas need a law's transform, but a sampler only draws")


@FORMS.register(laws.GeometricSum)
def _geometric_sum(law: laws.GeometricSum) -> Form:
    raise NoMethodError(
        "where a batch may be empty, the formulas need an interarrival law of phase type or a "
        "short table"
    )


def _from_density(law: laws.Law, density: Density, name: str) -> Transform:
    def checked(order: int) -> float:
        value, error = density.moment(order)
        digits = f"only to {error:.0e}" if error < 1 else "to no digit"
        message = f"the density of {name} gives its moment {order} {digits}"
        if order <= 2 and not error < _TOO_ROUGH:
            raise NoMethodError(message)
        # Solvers look at moments above the fourth only to choose their steps.
        if order <= 4 and not error < _ROUGH:
            warnings.warn(message, AccuracyWarning, stacklevel=2)
        return value

    checked(1)
    return Panels(
        law, density.tail, moment=cache(checked), corners=density.corners(), noise=density.noise
    )
