"""A count of SciPy's, given that it is not 0. Importing this imports `scipy.stats`."""

from typing import Any

import numpy as np
from scipy import stats

_MOST_AT_ONCE = 2**20


class AboveZero(stats.rv_discrete):  # type: ignore[misc]
    """It is for a tail too long to tabulate. The hooks are those that SciPy asks of a subclass."""

    def __new__(cls, **keys: Any) -> Any:
        return object.__new__(cls)

    def __init__(self, *, whole: Any, **keys: Any) -> None:
        super().__init__(**keys | {"a": 1, "b": whole.variable.high})
        self._whole, self._share = whole, float(whole.variable.sf(0.0))

    def _updated_ctor_param(self) -> dict[str, Any]:
        return {"whole": self._whole, "name": self.name}

    def _pmf(self, k: Any) -> Any:
        return self._whole.variable.pmf(k) / self._share

    def _sf(self, k: Any) -> Any:
        return self._whole.variable.sf(k) / self._share

    def _cdf(self, k: Any) -> Any:
        return 1 - self._sf(k)

    def _stats(self) -> tuple[float, None, None, None]:
        return self._whole.mean() / self._share, None, None, None

    def _rvs(self, size: Any = None, random_state: Any = None) -> Any:
        wanted, kept = int(np.prod(size)), np.empty(0)
        while len(kept) < wanted:
            tries = min(round((wanted - len(kept)) / self._share), _MOST_AT_ONCE)
            drawn = self._whole.variable.draw(tries, random_state)
            kept = np.append(kept, drawn[drawn > 0])
        return kept[:wanted].reshape(size)
