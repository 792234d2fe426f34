"""Numbers of customers with vacations: those without, and the arrivals in a residual vacation.

Lucantoni, Meier-Hellstern and Neuts (1990), "A single-server queue with server vacations and a
class of non-renewal arrival processes".
"""

import numpy as np

from lindley.analytic.numerics.arrays import Array, Complexes
from lindley.analytic.numerics.matrix_functions import Spectra
from lindley.analytic.queues.mas.queue_length import Counts
from lindley.analytic.queues.mas.workload import Transforms


class VacationCounts(Counts):
    """The vacation is the input's last law."""

    def _generating(self, transforms: Transforms, s: Array) -> Complexes:
        vacation = transforms.traffic.laws[-1]
        z = self._by_class(np.exp(-s))
        spectra = Spectra(self._arrivals(z), self._totals(z, self._by_class(np.expm1(-s))))
        factors = vacation.at(-spectra.values.ravel())[1] / vacation.moment(1)
        during = spectra.assemble(factors[:, None] * spectra.vectors())
        return np.asarray(super()._generating(transforms, s) @ during)
