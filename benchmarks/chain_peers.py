"""G of a chain of M/G/1 type, beside LINE's cyclic reduction."""

import numpy as np

from benchmarks.rows import Row, best_time
from lindley.analytic.chains import g_matrix
from lindley.model.schema.numbers import Floats

PHASES, BLOCKS, LOAD = 50, 50, 0.99


def blocks(stickiness: float) -> Floats:
    """Random blocks whose mean jump is LOAD in every phase. `stickiness` slows the phase."""
    rng = np.random.default_rng(1)
    A = rng.random((BLOCKS, PHASES, PHASES)) + stickiness * np.eye(PHASES)
    A *= rng.uniform(0.7, 0.95, PHASES)[:, None] ** np.arange(BLOCKS)[:, None, None]
    A[1:] *= (LOAD / (np.arange(BLOCKS) @ A.sum(axis=2)))[:, None]
    A[0] *= ((1 - A[1:].sum(axis=(0, 2))) / A[0].sum(axis=1))[:, None]
    return A


def _row(stickiness: float, kind: str) -> Row:
    from line_solver.lib.thirdparty.smc import mg1_cr

    A = blocks(stickiness)
    wide = np.hstack(list(A))
    gap = np.abs(g_matrix(A).matrix - mg1_cr(wide)).max()
    if not gap < 1e-10:
        raise AssertionError(f"the two matrices G differ by {gap:.0e}")
    return Row(
        f"G of an M/G/1-type chain, {PHASES} {kind} phases, {BLOCKS} blocks, load {LOAD}",
        "LINE mg1_cr",
        best_time(lambda: g_matrix(A)),
        best_time(lambda: mg1_cr(wide), 1),
        3,
        f"entries within {gap:.0e}",
    )


def fundamental_matrix() -> list[Row]:
    return [_row(0, "well-mixed"), _row(2500, "slowly switching")]
