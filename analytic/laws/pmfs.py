"""Integer laws as tables of probabilities, from 0 until next to nothing is left."""

import math
import warnings

import numpy as np

from lindley.analytic.laws.registry import Formula, form_of
from lindley.analytic.laws.transforms import Transform
from lindley.analytic.numerics.precision import SUM_ROUNDING, WHOLE_MASS
from lindley.analytic.numerics.series import polynomials as poly
from lindley.analytic.numerics.series.division import divided
from lindley.analytic.numerics.series.truncation import NEGLIGIBLE
from lindley.model import laws
from lindley.model.errors import AccuracyWarning, NoMethodError
from lindley.model.schema.numbers import Floats

MAX_SUPPORT = 2**21
HEAVY_SUPPORT = 2**15


class Pmfs:
    """The tables of one model's laws, and the most probability that any has moved or dropped."""

    def __init__(self) -> None:
        self.truncated_mass = 0.0
        self._by_value: dict[laws.Law, Floats] = {}
        # Hashing a law is slow, and thousands of batches may hold the same one.
        self._by_identity: dict[int, tuple[laws.Law, Floats]] = {}

    def __getitem__(self, law: laws.Law) -> Floats:
        if id(law) not in self._by_identity:
            if law not in self._by_value:
                table = self._tabulate(law)
                self._by_value[law] = poly.trimmed(table / table.sum(), 0)
            self._by_identity[id(law)] = law, self._by_value[law]
        return self._by_identity[id(law)][1]

    def _tabulate(self, law: laws.Law) -> Floats:
        match form := form_of(law):
            case (values, p):
                _check_support(law.support()[1])
                return np.bincount(values[p > 0].astype(int), p[p > 0]).astype(float)
            case laws.Mixture():
                return poly.added(*(share * self[part] for share, part in form.parts()))
            case Transform():
                raise NoMethodError(f"the formulas need whole values, but a {law.dist} has others")
        self.truncated_mass = max(self.truncated_mass, NEGLIGIBLE)
        _check_support(law.mean())
        if not isinstance(form, laws.PhaseType):
            return self._from_formula(law, form)
        running = divided(form.alpha[None, None], np.array([0 * form.T, form.T]))
        ended = running.times(form.exit[None, :, None]).shifted(1)
        _check_support(ended.span())
        return ended.polynomial()[:, 0, 0]

    def _from_formula(self, law: laws.Law, pmf: Formula) -> Floats:
        top = law.support()[1]
        length = int(top) + 1 if top < HEAVY_SUPPORT else 64 + 2 * math.ceil(law.mean())
        most = max(HEAVY_SUPPORT, 16 * length) if math.isfinite(law.tail_index) else MAX_SUPPORT
        while True:
            table = pmf(np.arange(float(length)))
            complete = table.sum() > WHOLE_MASS
            if length > top or (complete and table[length // 2 :].sum() < NEGLIGIBLE):
                return poly.trimmed(table)
            if 2 * length > min(most, MAX_SUPPORT):
                return self._lumped(law, table)
            length *= 2

    def _lumped(self, law: laws.Law, table: Floats) -> Floats:
        """What lies beyond the table becomes one value, placed so that the mean stays."""
        beyond = max(1 - math.fsum(table), 0.0)
        if beyond < 1 - WHOLE_MASS:
            # A tail with a finite mean holds less than the table's last half. More is rounding.
            beyond = min(beyond, float(table[len(table) // 2 :].sum()))
        self.truncated_mass = max(self.truncated_mass, beyond)
        warnings.warn(
            f"a law's tail beyond {len(table):,} (probability {beyond:.1e}) was moved to its mean; "
            "moments, and probabilities that far out, are approximate",
            AccuracyWarning,
            stacklevel=2,
        )
        if beyond < SUM_ROUNDING:
            return table
        place = max((law.mean() - math.fsum(np.arange(len(table)) * table)) / beyond, len(table))
        _check_support(place)
        table = poly.padded(table, int(place) + 2)
        table[-2:] = beyond * np.array([1 - place % 1, place % 1])
        return table


def phase_type(law: laws.Law) -> laws.PhaseType | None:
    """The law's chain, if it is written with one: a table is quicker as it is."""
    return form if law.integer and isinstance(form := form_of(law), laws.PhaseType) else None


def _check_support(largest: float) -> None:
    if largest > MAX_SUPPORT:
        raise NoMethodError(
            f"the formulas tabulate each law, but one reaches {largest:,.0f} and the limit is "
            f"{MAX_SUPPORT:,}; use longer slots or continuous time, or simulate"
        )
