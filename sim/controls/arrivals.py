"""The draw that brings a batch: its interarrival time, its size and work, and the next phase."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from lindley.model.arrivals import Renewal
from lindley.model.compiling import in_place
from lindley.model.definition import Model
from lindley.model.schema.numbers import Floats
from lindley.sim.controls.products import CROSSED, OWN, Features, InputMoment
from lindley.sim.controls.scales import HIGHEST_MOMENT, Scales, moments_of, relative_values
from lindley.sim.laws.registry import laplace
from lindley.sim.records import Ints
from lindley.sim.sampling.stationary import stationary_vector
from lindley.sim.streams.inputs import inputs_of
from lindley.sim.streams.paths import has_phase_path
from lindley.sim.streams.processes import Members

SIZE, WORK, PHASE, JUMP_SQUARED, SIZE_BY_JUMP, MORE_OF_THE_PHASE = range(6)
"""The companions. The jump is the batch's mean work plus the relative value of the next phase."""

_DECAY = 1.0
"""The rate of the slower of the two exponentials of an interarrival time, in the controls' unit."""
_MOST_PHASES = 500
"""Beyond this, inverting the matrices would cost more than the controls save."""
_DISTINCT = 1e-4
"""A function of the phase that is nearer than this to the span of the others adds only noise."""


@dataclass(frozen=True, eq=False)
class ArrivalFeatures:
    features: Features
    values: Floats
    """By phase: the work to come beyond the usual, and then further functions of the phase."""


@dataclass(frozen=True, eq=False)
class _Arrivals:
    """A Markov renewal process: E[f(A); mark, next phase] is `timing(f) @ matrix`."""

    powers: list[Floats]
    """For f = 1, A, ..., A⁴."""
    transforms: list[Floats]
    """For the two exponentials; none if they are not known."""
    matrices: list[Floats]
    batches: list[tuple[Members, ...]]


def _arrivals(model: Model, unit: float) -> _Arrivals | None:
    inputs, given = inputs_of(model), model.arrivals[0]
    rates = (_DECAY / unit, 4 * _DECAY / unit)
    process = inputs.marked
    if len(inputs.flows) == 1 and isinstance(given, Renewal):
        if given.interarrival.tail_index <= HIGHEST_MOMENT:
            return None
        found = [laplace(given.interarrival, s) for s in rates]
        powers: list[Any] = list(moments_of(given.interarrival, unit).reshape(-1, 1, 1))
        transforms = [np.full((1, 1), each) for each in found if None not in found]
        return _Arrivals(powers, transforms, [np.ones((1, 1))], [inputs.flows[0][1]])
    if not process or process.phases > _MOST_PHASES:
        return None
    if len(model.arrivals) > 1 and not has_phase_path(model):
        return None
    D0, eye = process.D0, np.eye(process.phases)
    stays = np.linalg.inv(eye * model.discrete - D0)
    powers = [stays]
    for order in range(1, 5):
        # In slots, A is 1 more than what is left after a slot without an arrival.
        lower = sum(math.comb(order, k) * powers[k] / unit ** (order - k) for k in range(order))
        slotted = stays @ (eye / unit**order + D0 @ lower)
        powers.append(slotted if model.discrete else order * stays @ powers[-1] / unit)
    transforms = [np.linalg.inv(eye * (math.exp(s) if model.discrete else s) - D0) for s in rates]
    marks = process.marks
    return _Arrivals(powers, transforms, [m.matrix for m in marks], [m.runs for m in marks])


def _batch_moments(model: Model, scales: Scales, segments: tuple[Members, ...]) -> Floats:
    """E[x x'] for x = (1, the batch's size, its mean work)."""
    mean, covariance = np.array([1.0, 0.0, 0.0]), np.zeros((3, 3))
    for segment in segments:
        kind = (
            model.classes.index(segment.name)
            if scales.kinds is None
            else scales.laws.index(segment.law)
        )
        each, size = np.array([0.0, 1.0, scales.work[kind]]), moments_of(segment.size)
        mean += size[1] * each
        covariance += (size[2] - size[1] ** 2) * np.outer(each, each)
    return np.asarray(covariance + np.outer(mean, mean))


def arrival_features(model: Model, scales: Scales) -> ArrivalFeatures | None:
    """None if the conditional means are out of reach."""
    if not (arrivals := _arrivals(model, scales.unit)):
        return None
    moments = [_batch_moments(model, scales, segments) for segments in arrivals.batches]
    # Entry [a, b] is the sum of the marks' matrices, each times its E[x_a x_b].
    D = np.zeros((3, 3, *arrivals.matrices[0].shape))
    for moment, matrix in zip(moments, arrivals.matrices, strict=True):
        D += np.multiply.outer(moment, matrix)
    powers, chain = arrivals.powers, arrivals.powers[0] @ D[0, 0]
    ones = np.ones(len(chain))
    size, gap = powers[0] @ D[0, 1] @ ones, powers[1] @ D[0, 0] @ ones
    u = relative_values(chain, powers[0] @ D[0, 2] @ ones - gap, size)
    companions = [
        D[0, 1] @ ones,
        D[0, 2] @ ones,
        D[0, 0] @ u,
        D[2, 2] @ ones + 2 * D[0, 2] @ u + D[0, 0] @ u**2,
        D[1, 2] @ ones + D[0, 1] @ u,
    ]
    square = powers[0] @ companions[JUMP_SQUARED] + powers[2] @ D[0, 0] @ ones
    square -= 2 * powers[1] @ (companions[WORK] + companions[PHASE])
    gains = np.column_stack([gap, u * size, square - u**2])
    more = _beyond(np.column_stack([u**2, relative_values(chain, gains, size)]), u, chain)
    companions += list((D[0, 0] @ more).T)

    shares = stationary_vector(chain)
    varies = [
        np.ptp([m[0, 1] for m in moments]) > 0 or model.largest_batch > moments[0][0, 1] + 1e-9
    ]
    varies += [np.ptp(scales.work) > 0, len(chain) > 1]
    crossed = tuple(row for row in (SIZE, WORK, PHASE) if varies[row])
    plain = (JUMP_SQUARED,) * any(varies) + (SIZE_BY_JUMP,) * int(varies[SIZE] and any(varies[1:]))
    plain += tuple(range(MORE_OF_THE_PHASE, len(companions)))
    slow, fast = arrivals.transforms or (0 * powers[0],) * 2
    columns = [timing @ D[0, 0] @ ones for timing in (*powers[:3], powers[0], slow, fast)]
    columns += [timing @ companions[row] for row in crossed for timing in (*powers[:2], slow)]
    columns += [powers[0] @ companions[row] for row in plain]

    A = [float(shares @ power @ D[0, 0] @ ones) for power in powers]
    checked = [
        InputMoment("mean interarrival time", 1, scales.unit, A[2] - A[1] ** 2),
        InputMoment("mean square of interarrival times", 2, scales.unit**2, A[4] - A[2] ** 2),
    ]
    names = {SIZE: ("mean batch size", 1), WORK: ("mean work of a batch's classes", 2)}
    for place, row in enumerate(crossed):
        if row in names:
            name, x = names[row]
            first, second = (float(shares @ powers[0] @ D[a, x] @ ones) for a in (0, x))
            unit = scales.unit * model.queue.servers if row == WORK else 1.0
            checked.append(InputMoment(name, OWN + CROSSED * place, unit, second - first**2))
    decay = _DECAY * bool(arrivals.transforms)
    features = Features(np.column_stack(columns), scales.unit, decay, crossed, plain, checked)
    return ArrivalFeatures(features, np.ascontiguousarray(np.column_stack([u, more])))


def _beyond(functions: Floats, u: Floats, chain: Floats) -> Floats:
    """Orthonormal functions of the phase that span these, apart from constants and `u`."""
    root = np.sqrt(stationary_vector(chain))[:, None]
    known = np.linalg.qr(root * np.column_stack([np.ones(len(u)), u]))[0]
    sizes = np.linalg.norm(root * functions, axis=0)
    functions = functions[:, sizes > 0] / sizes[sizes > 0]
    if len(u) <= 2 or not functions.size:
        return np.zeros((len(u), 0))
    rest = root * functions - known @ (known.T @ (root * functions))
    _, spreads, axes = np.linalg.svd(rest, full_matrices=False)
    return np.asarray(functions @ axes[spreads > _DISTINCT].T)


@in_place
def fill_companions(
    behind: Ints,
    kinds: Ints,
    work: Floats,
    phases: Ints,
    values: Floats,
    companions: Floats,
    by_customer: tuple[Floats, Ints, Floats],
) -> None:
    """`phases` holds that before the first batch, and that after each; it is empty with one phase.

    `by_customer` gets 1 for the first of a batch, the phase before the batch, and the work that is
    known to follow the customer's own.
    """
    leads, before, following = by_customer
    event, rest = len(phases) - 1, 0.0
    for back in range(len(leads)):
        n: Any = np.uint64(len(leads) - 1 - back)
        others = behind[n] if len(behind) else 0
        lead = n == 0 or not len(behind) or behind[n - np.uint64(1)] == 0
        phase = np.uint32(phases[np.uint32(event)] if len(phases) else 0)
        rest *= others > 0
        following[n] = rest + values[phase, 0]
        rest += work[np.uint32(kinds[n] if len(kinds) else 0)]
        jump, leads[n] = (rest + values[phase, 0]) * lead, lead
        companions[SIZE, n], companions[WORK, n] = (others + 1) * lead, rest * lead
        companions[PHASE, n], companions[JUMP_SQUARED, n] = values[phase, 0] * lead, jump * jump
        companions[SIZE_BY_JUMP, n] = (others + 1) * jump
        for more in range(1, values.shape[1]):
            companions[MORE_OF_THE_PHASE + more - 1, n] = values[phase, more] * lead
        if len(phases):
            before[n] = phases[np.uint32(event - 1)]
            event -= lead
