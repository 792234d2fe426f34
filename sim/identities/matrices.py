"""The arrival matrices times a vector, in the forms that the identities need."""

import numpy as np
from scipy.linalg import expm

from lindley.model import laws
from lindley.model.schema.numbers import Floats
from lindley.sim.laws.registry import entry_of
from lindley.sim.streams.processes import PhaseProcess


def by_batch_size(process: PhaseProcess, v: Floats, most: int) -> Floats:
    """Row k is D_k v, for k up to `most`."""
    parts = []
    for mark in process.marks:
        pmf = np.ones(1)
        for run in mark.runs:
            pmf = np.convolve(pmf, _size_pmf(run.size, most))
        parts.append(np.outer(pmf, mark.matrix @ v))
    rows = np.zeros((max(map(len, parts)), len(v)))
    rows[0] = process.D0 @ v
    for part in parts:
        rows[: len(part)] += part
    return rows


def _size_pmf(law: laws.Law, most: int) -> Floats:
    return entry_of(law).pmf(int(min(most, law.support()[1])))


def flow(generator: Floats, v: Floats, times: Floats) -> Floats:
    """Row n is exp(generator × times[n]) v: a short series, then binary powers of one step."""
    step = 0.125 / np.abs(generator).sum(axis=1).max()
    whole, rest = np.divmod(times / step, 1)
    terms = [v]
    for order in range(1, 9):
        terms.append(generator @ terms[-1] * (step / order))
    rows = np.vander(rest, len(terms), increasing=True) @ terms
    power, digits = expm(generator * step).T, whole.astype(np.int64)
    while digits.any():
        rows = np.where((digits & 1)[:, None], rows @ power, rows)
        power, digits = power @ power, digits >> 1
    return np.asarray(rows)
