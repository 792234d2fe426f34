"""The phase at the end of a busy period, by Newton's method.

Takine (2001), (15), and Machihara, "The fundamental period of a G/SM/1 queue", (2).

K(s) = C + ∫ dD(x) exp((K(s) - s I) x) is Takine's (15) at s = 0, where K is his Q, and
Machihara's (2) otherwise. In the eigenvectors of K, Newton's linear system falls apart into one
system of M equations per eigenvalue, whose entries are divided differences of D*.
"""

import numpy as np

from lindley.analytic.arrivals.continuous import Traffic
from lindley.analytic.arrivals.domains import PointValues, entries_per_point
from lindley.analytic.numerics.arrays import Array, Complexes, in_chunks
from lindley.analytic.numerics.matrix_functions import Spectra
from lindley.analytic.queues.mas.stiff import nearest_generator, stiff_idle_generator
from lindley.model.schema.numbers import Floats

MAX_STEPS = 50
_MOST_REFINED = 100
"""Up to so many phases, a Q with ill-conditioned eigenvectors is refined without them."""


def idle_generator(traffic: Traffic) -> tuple[Floats, float]:
    """Q and the residual of (15), relative to the largest rate.

    Iterates that are generators leave out the eigenvalue 0, the one direction in which the
    equation turns singular as the load nears 1.
    """
    C, zero = traffic.C, np.zeros(1, dtype=complex)
    if len(C) == 1:
        return np.zeros((1, 1)), 0.0
    # The guess is that a busy period forgets the phase in which it began.
    guess = C - np.outer(C.sum(axis=1), traffic.pi)
    if traffic.stiff:
        return stiff_idle_generator(traffic, guess)
    Q, residual = _iterate(traffic, zero, guess[None], 0.0, generator=True)
    if not residual[0] < 1e-11:
        # From C the iterates rise to Q whatever the input, though slowly in heavy traffic.
        risen = _iterate(traffic, zero, C[None], 0.0)[0]
        Q, residual = _iterate(traffic, zero, risen, 0.0, generator=True)
    if not residual[0] < 1e-11 or (len(C) <= _MOST_REFINED and len(Spectra(Q).defective)):
        refined = stiff_idle_generator(traffic, Q[0] if residual[0] < 1e-6 else guess)
        if refined[1] < max(1e-11, np.nan_to_num(residual[0], nan=np.inf)):
            return refined
    return Q[0], float(residual[0])


def busy_exponents(
    traffic: Traffic, s: Complexes, start: Array, floor: float, marks: Complexes | None = None
) -> tuple[Complexes, Floats]:
    """K(s) and its residuals. The eigenvalues of s I - K(s) lie to the right of `floor`.

    `marks[point, batch]` multiplies a batch's rates, to count arrivals by a generating function.
    """
    starts = np.broadcast_to(start, (len(s), *traffic.C.shape)).astype(complex)
    K, residuals = _iterate(traffic, s, starts, floor, marks=marks)
    # Plain steps from C sum the series of the busy period, so they lead to the right root.
    for steps in (30, 300):
        if (failed := ~(residuals < 1e-10)).any():
            again = np.tile(traffic.C.astype(complex), (failed.sum(), 1, 1))
            own = _rows(marks, failed)
            found = _iterate(traffic, s[failed], again, floor, plain_steps=steps, marks=own)
            K[failed], residuals[failed] = found
    return K, residuals


def polished(traffic: Traffic, s: Complexes, K: Complexes) -> Complexes:
    """K(s) with its rightmost eigenvalue to full relative accuracy, which heavy traffic needs.

    That eigenvalue is s - σ, where σ + δ*(σ) = s, and δ*(σ) / σ is found without cancellation.
    """
    spectra, n = Spectra(K), np.arange(len(s))
    j = spectra.values[n].real.argmax(axis=1)
    value = spectra.values[n, j]

    def excess(sigma: Complexes) -> Array:
        points = PointValues(traffic, sigma)
        values, vectors = np.linalg.eig((traffic.C + points.D_star()).transpose(0, 2, 1))
        left = vectors[n, :, np.abs(values - value[:, None]).argmin(axis=1)]
        work = (left * points.customers("age")[:, :, 0]).sum(axis=1) / left.sum(axis=1)
        return np.asarray(sigma * (1 - work) - s)

    sigma = s - value
    here = excess(sigma)
    with np.errstate(all="ignore"):
        step = 1e-4 * sigma * here / (excess(sigma * (1 + 1e-4)) - here)
    step = np.where(np.abs(step) < 1e-4 * np.abs(sigma), step, 0)[:, None, None]
    return np.asarray(K + step * spectra.right[n, :, j, None] * spectra.left[n, j, None, :])


def _iterate(
    traffic: Traffic,
    s: Complexes,
    start: Array,
    floor: float,
    *,
    generator: bool = False,
    plain_steps: int = 2,
    marks: Complexes | None = None,
) -> tuple[Array, Floats]:
    C, theta = traffic.C, traffic.theta
    K, residuals, active = start.copy(), np.full(len(s), np.inf), np.arange(len(s))
    # Beside the fastest rate, any error in a slow phase's row would pass for rounding.
    scales = np.minimum(-100 * C.diagonal(), theta)
    errors = residuals.copy()
    for step in range(plain_steps + MAX_STEPS):
        now = K[active]
        if generator:
            now = nearest_generator(now[0], C)[None]
        spectra = Spectra(now)
        sigma = s[active][spectra.owner, None] - spectra.values
        astray = sigma.real[: len(now)].min(axis=1) < floor - 1e-9 * theta
        np.maximum(sigma.real, floor, out=sigma.real)
        own = _rows(marks, active[spectra.owner])
        images = _images(traffic, sigma.ravel(), spectra.vectors(), own)
        change: Array = C + spectra.assemble(images) - now
        by_row = np.abs(change).max(axis=2)
        size, error = by_row.max(axis=1) / theta, (by_row / scales).max(axis=1)
        stalled = (size < 1e-11) & (error > errors[active] / 4)
        stalled &= (error < 1e-11) | (step > plain_steps + 6)
        going = (error > 2e-15 + 2e-16 * len(C)) & ~stalled & np.isfinite(size)
        K[active], residuals[active], errors[active] = now, size + astray, error + astray
        if not going.any() or step == plain_steps + MAX_STEPS - 1:
            break
        if generator:
            change[0].flat[:: len(C) + 1] -= change[0].sum(axis=1)
        if step >= plain_steps:
            which = np.flatnonzero(going)
            change = _newton_step(traffic, spectra, sigma, images, change, which, _rows(own, which))
        else:
            change = change[going]
        active = active[going]
        K[active] += change if np.iscomplexobj(K) else change.real
    return K, residuals


def _rows(marks: Complexes | None, which: Array) -> Complexes | None:
    return None if marks is None else marks[which]


def _images(
    traffic: Traffic, sigma: Complexes, vectors: Complexes, marks: Complexes | None
) -> Complexes:
    """D*(sigma[j]) vectors[j] for each j."""

    def images(j: Array) -> Array:
        D_star = _marked(traffic, sigma[j], _rows(marks, j // len(traffic.C)))
        return np.asarray((D_star @ vectors[j, :, None])[:, :, 0])

    return in_chunks(images, np.arange(len(sigma)), entries_per_point(traffic))


def _marked(traffic: Traffic, sigma: Complexes, marks: Complexes | None) -> Complexes:
    """D*(sigma), with each batch's term times its mark."""
    points = PointValues(traffic, sigma)
    if marks is None:
        return np.asarray(points.D_star())
    pairs = zip(traffic.batches, marks.T[:, :, None, None], strict=True)
    terms = [points.prefixes(batch)[-1] * mark for batch, mark in pairs]
    return np.asarray(points.matrix(terms, traffic.matrices))


def _newton_step(
    traffic: Traffic,
    spectra: Spectra,
    sigma: Complexes,
    images: Complexes,
    change: Complexes,
    which: Array,
    marks: Complexes | None,
) -> Complexes:
    size = sigma.shape[1]
    V, values = spectra.right[which], spectra.values[which]
    mapped = images.reshape(-1, size, size)[which].transpose(0, 2, 1)
    known = change[which] @ V
    # A small offset makes one formula of divided differences and derivatives.
    sigma = sigma[which]
    rounding = np.sqrt(2e-15 * np.abs(spectra.left[which]).max(axis=(1, 2)))[:, None]
    offset = rounding * (2 + 0.6j) * (np.abs(sigma) + 0.1 / traffic.mean_service)

    def columns(flat: Array) -> Array:
        n, j = np.divmod(flat, size)
        nearby = _marked(traffic, sigma[n, j] + offset[n, j], _rows(marks, n)) @ V[n]
        differences = values[n] - (values[n, j] - offset[n, j])[:, None]
        system = V[n] - (mapped[n] - nearby) / differences[:, None, :]
        return np.linalg.solve(system, known[n, :, j, None])[:, :, 0]

    solved = in_chunks(columns, np.arange(sigma.size), 4 * entries_per_point(traffic))
    return np.asarray(V @ solved.reshape(-1, size, size).transpose(0, 2, 1) @ spectra.left[which])
