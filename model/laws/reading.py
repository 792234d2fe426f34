"""A law from any of the ways to write one; and the mixture, whose parts are read the same way."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Annotated, Any, Protocol

import numpy as np
from pydantic import PlainValidator

from lindley.model.columns import Empirical
from lindley.model.errors import InputError, shown
from lindley.model.laws import scipy_laws
from lindley.model.laws.base import LAWS, Law, Phases, check_length, named_law
from lindley.model.laws.external import ScipyLaw
from lindley.model.laws.finite import Deterministic, Pmf
from lindley.model.laws.markovian import Exponential, Hyperexponential
from lindley.model.schema import limits
from lindley.model.schema.names import folded
from lindley.model.schema.numbers import MatrixLike, non_negative
from lindley.model.schema.row_sums import Probabilities
from lindley.model.schema.spec import build_tagged, listed, table, take, takes_keys


class _ScipyDistribution(Protocol):
    def support(self, *args: Any, **keys: Any) -> Any: ...


LawLike = Law | Empirical | float | str | Mapping[str, Any] | _ScipyDistribution


def law(value: Any) -> Law:
    """A law from a table with `dist`, a bare number, or a distribution of SciPy's."""
    if isinstance(value, Mapping):
        value = _from_table(value)
    if isinstance(value, Law):
        return value
    if isinstance(value, Empirical):
        values, p = value.frequencies()
        return Pmf(values=values, p=p)
    if scipy_laws.is_distribution(value):
        if hasattr(value, "components") and not isinstance(value, type):
            return Mixture(p=value.weights, laws=value.components)
        return ScipyLaw(frozen=value)
    if not hasattr(value, "__float__") and not (isinstance(value, str) and not value[:1].isalpha()):
        raise InputError(
            f"{shown(value)} is not a law; give a number, or a table such as "
            '{ dist = "exponential", mean = 1 }'
        )
    return Deterministic(value=non_negative(value))


def _from_table(keys: Mapping[Any, Any]) -> Law | Empirical:
    name = take(table(keys), "dist")
    if isinstance(name, str) and folded(name) in ("normal", "norm", "gaussian"):
        raise InputError(
            'a normal law can be negative; use "truncated_normal", with mu and sigma', "dist"
        )
    kinds: dict[str, Callable[..., Law | Empirical]] = {**LAWS, "empirical": Empirical}
    return build_tagged(keys, "dist", kinds)


AnyLaw = Annotated[Law, PlainValidator(law)]


@named_law
class Mixture(Law):
    """One of several laws, chosen at random for each value.

    Parameters
    ----------
    p : array_like
        The probability of each law. They sum to 1.
    laws : sequence of laws
        Any laws, numbers and distributions of SciPy's among them.

    Examples
    --------
    >>> Mixture(p=[0.75, 0.25], laws=[1, Exponential(mean=5)]).mean()
    2.0
    """

    dist = "mixture"
    p: Probabilities
    laws: Annotated[tuple[Law, ...], PlainValidator(listed(law, limits.COMPONENTS))]

    @takes_keys
    def __init__(self, *, p: "MatrixLike", laws: "Sequence[LawLike]") -> None: ...

    def _check(self) -> None:
        check_length("laws", self.laws, "p", self.p)

    def parts(self) -> Iterator[tuple[float, Law]]:
        """The laws that can be chosen, each with its probability."""
        return ((p, each) for p, each in zip(self.p.tolist(), self.laws, strict=True) if p)

    def mean(self) -> float:
        return sum(p * each.mean() for p, each in self.parts())

    def support(self) -> tuple[float, float]:
        lows, highs = zip(*(each.support() for _, each in self.parts()), strict=True)
        return min(lows), max(highs)

    @property
    def integer(self) -> bool:
        return all(each.integer for _, each in self.parts())

    @property
    def tail_index(self) -> float:
        return min(each.tail_index for _, each in self.parts())

    def scaled(self, factor: float) -> Law:
        return Mixture(p=self.p, laws=[each.scaled(factor) for each in self.laws])

    def with_mean_slots(self, mean: float) -> Law:
        own, (p, parts) = self.mean(), zip(*self.parts(), strict=True)
        shares = [(each.mean() - 1) / (own - 1) if own > 1 else 1 for each in parts]
        pairs = zip(parts, shares, strict=True)
        return Mixture(p=p, laws=[each.with_mean_slots(1 + s * (mean - 1)) for each, s in pairs])

    def canonical(self) -> Law:
        return self._simplest

    @cached_property
    def _simplest(self) -> Law:
        """Without nesting or repeats, with all atoms in one law, and all exponentials in one."""
        weights: dict[Law, float] = {}
        for p, given in self.parts():
            simple = given.canonical()
            for q, each in simple.parts() if isinstance(simple, Mixture) else [(1.0, simple)]:
                weights[each] = weights.get(each, 0.0) + p * q
        atoms, rates = list[Any](), list[Any]()
        for each in list(weights):
            match each:
                case Deterministic():
                    atoms.append([[each.value], [weights.pop(each)]])
                case Pmf():
                    atoms.append([each.values, weights.pop(each) * each.p])
                case Exponential():
                    rates.append([[each.rate], [weights.pop(each)]])
                case Hyperexponential():
                    rates.append([each.rates, weights.pop(each) * each.p])
        if atoms:
            values, shares = np.hstack(atoms)
            weights[Pmf(values=values, p=shares / shares.sum()).canonical()] = shares.sum()
        if rates:
            values, shares = np.hstack(rates)
            merged = Hyperexponential(rates=values, p=shares / shares.sum())
            weights[merged.canonical()] = shares.sum()
        if len(weights) == 1:
            return next(iter(weights))
        return Mixture(p=list(weights.values()), laws=list(weights))

    def phases(self, discrete: bool) -> Phases | None:
        from scipy.linalg import block_diag

        alphas, blocks = [], []
        for p, each in self.parts():
            if (form := each.canonical().phases(discrete)) is None:
                return None
            alphas.append(p * form[0])
            blocks.append(form[1])
            if sum(map(len, alphas)) > limits.PHASES.most:
                return None
        return np.concatenate(alphas), block_diag(*blocks)
