"""The fitter's own elimination and least squares, beside LAPACK and SciPy."""

import time
from functools import partial

import numpy as np
from scipy import optimize
from scipy.linalg import lapack
from threadpoolctl import threadpool_limits

from benchmarks import made_logs
from benchmarks.rows import Row, best_time
from lindley.analytic.chains.gth import gth
from lindley.fitting.markov.linear_systems import solve_both_ways, stationary_vector
from lindley.fitting.observed.log import Log
from lindley.fitting.search.race import Search
from lindley.fitting.search.refining import FAILURES, Candidate, Refinement
from lindley.fitting.search.targets import Objective

POINTS = 324
"""Of the transform, as one round of a candidate's quantiles takes."""
PHASES, STARTS, STEPS = 13, 4, 10


def _by_lapack(source, target, entries, last_column, rows, columns):
    systems = np.zeros((*rows.shape, rows.shape[1]), complex)
    systems[:, source, target], systems[:, :, -1] = entries, last_column
    left, right = np.empty_like(rows), np.empty_like(rows)
    for point, system in enumerate(systems):
        lu, pivots, _ = lapack.zgetrf(system.T, overwrite_a=True)
        left[point] = lapack.zgetrs(lu, pivots, rows[point])[0]
        right[point] = lapack.zgetrs(lu, pivots, columns[point], trans=1)[0]
    return left, right


def _row(work, peer, ours, theirs) -> Row:
    gap = np.abs(np.subtract(ours(), theirs())).max()
    if not gap < 1e-10:
        raise AssertionError(f"{work}: the answers differ by {gap:.0e}")
    return Row(work, peer, best_time(ours), best_time(theirs), None, f"within {gap:.0e}")


@threadpool_limits.wrap(limits=1)
def linear_algebra() -> list[Row]:
    rng, rows = np.random.default_rng(0), []
    for phases in (8, 64):
        ring = sum(np.roll(np.eye(phases), shift, axis=1) for shift in (-1, 0, 1))
        source, target = (each.copy() for each in ring.nonzero())
        entries, *vectors = (
            rng.random((POINTS, size, 2)) @ [1, 1j] for size in (len(source), *[phases] * 3)
        )
        system = source, target, entries + 5 * (source == target), *vectors
        both = partial(solve_both_ways, *system), partial(_by_lapack, *system)
        rows.append(_row(f"{POINTS} systems on a ring of {phases} phases", "LAPACK", *both))
    moves = ring * rng.random(ring.shape)
    both = partial(stationary_vector, moves), partial(gth, moves)
    return [*rows, _row("Its stationary vector", "The solver's GTH", *both)]


def _own_error(target, process) -> float:
    refinement = Refinement(target, process)
    for _ in range(STEPS):
        refinement.step()
    return refinement.best.error


def _scipy_error(target, process) -> float:
    """With as many steps. The logs have no batches, so the parameters need no new origin."""
    latest = first = Candidate(target, process)

    def residuals(step):
        nonlocal latest
        try:
            latest = Candidate(target, process.moved(step), latest)
        except FAILURES:
            return np.full(len(first.residuals), np.inf)
        return latest.residuals

    origin = np.zeros(first.jacobian.shape[1])
    found = optimize.least_squares(residuals, origin, lambda _: latest.jacobian, max_nfev=STEPS + 4)
    return float(np.linalg.norm(found.fun)) / target.norm


@threadpool_limits.wrap(limits=1)
@np.errstate(all="ignore")
def least_squares() -> list[Row]:
    rows = []
    for shape in ("daily", "long_range"):
        rng = np.random.default_rng(2)
        target = Objective(Log.of(made_logs.SHAPES[shape](rng, 10_000)), None, False, rng)
        starts = list(Search(target, lambda *_: None)._starts(PHASES))[:STARTS]
        _own_error(target, starts[0])  # Compiles the loops.
        seconds, errors = [], []
        for method in (_own_error, _scipy_error):
            began = time.process_time()
            errors.append(np.exp(np.log([method(target, start) for start in starts]).mean()))
            seconds.append(time.process_time() - began)
        work = f"{STEPS} steps from {STARTS} starts for the made log {shape}"
        agreement = "mean error {:.4f}; the peer {:.4f}".format(*errors)
        rows.append(Row(work, "SciPy least_squares", *seconds, None, agreement))
    return rows
