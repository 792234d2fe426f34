"""The draw that starts a service: its time, its bulk size, and the server's next state."""

from dataclasses import dataclass

import numpy as np

from lindley.model.compiling import in_place, select
from lindley.model.definition import Model
from lindley.model.schema.numbers import Floats
from lindley.sim.controls.products import CROSSED, OWN, Features, InputMoment
from lindley.sim.controls.scales import Scales, moments_of, relative_values
from lindley.sim.laws.registry import mean_of
from lindley.sim.records import Ints
from lindley.sim.sampling.stationary import stationary_vector
from lindley.sim.streams.inputs import inputs_of
from lindley.sim.streams.modulation import kernel_shares

BY_FOLLOWING, BY_BEHIND, ROOM, ROOM_SQUARED, STATE, STATE_SQUARED, CROSSED_BY_FOLLOWING = range(7)
"""The companions. The first two are the time's deviation times the work, and the number, that
follow in the batch. The room is the bulk size over its mean, and a state has its relative value.
From the last on: each crossed companion's two deviations, times the work that follows.
"""


@dataclass(frozen=True, eq=False)
class ServiceFeatures:
    features: Features
    values: Floats
    """By the server's state: the work to come beyond the usual."""


def _by_next_state(model: Model, scales: Scales) -> tuple[Floats, Floats]:
    """E[Sⁿ; next state] by kind of draw, n and state; and each kind's share, up to its state."""
    service, inputs = model.service, inputs_of(model)
    if service.kernel:
        rows = []
        for steps in service.kernel.values():
            powers = np.vander(np.arange(1, len(steps) + 1) / scales.unit, 5, increasing=True)
            rows.append(np.einsum("tn,tsz->snz", powers, np.array(steps)))
        return np.concatenate(rows), kernel_shares(model)
    if service.states and service.switch is not None:
        moments = np.array([moments_of(law, scales.unit) for law in service.states])
        return moments[:, :, None] * service.switch[:, None, :], np.ones(1)
    laws = scales.laws if service.classes else scales.laws[:1]
    shares = np.zeros(len(laws))
    for rate, segments in inputs.flows:
        for segment in segments:
            shares[laws.index(segment.law)] += rate * mean_of(segment.size) / inputs.arrival_rate
    return np.array([moments_of(law, scales.unit) for law in laws])[:, :, None], shares


def service_features(model: Model, scales: Scales, *, phases: int) -> ServiceFeatures:
    work_follows = model.largest_batch > 1 or phases > 1
    bulk, unit = model.service.bulk, scales.unit
    joint, shares = _by_next_state(model, scales)
    states, S = joint.shape[2], joint.sum(axis=2)
    usual = np.tensordot(shares, joint.reshape(len(shares), states, 5, states), 1)
    chain = usual[:, 0]
    u = relative_values(chain, usual[:, 1].sum(axis=1), np.ones(states)) / model.queue.servers
    overall = stationary_vector(chain) @ usual.sum(axis=2)
    checked = [
        InputMoment("mean service time", 1, unit, overall[2] - overall[1] ** 2),
        InputMoment("mean square of service times", 2, unit**2, overall[4] - overall[2] ** 2),
    ]
    zero = np.zeros(len(S))
    crossed: dict[int, list[Floats]] = {}
    plain: dict[int, Floats] = {}
    if work_follows:
        plain[BY_FOLLOWING] = zero
    if model.largest_batch > 1 and (phases > 1 or np.ptp(scales.work)) and not model.service.kernel:
        plain[BY_BEHIND] = zero
    if bulk and len(set(bulk.support())) > 1:
        square = moments_of(bulk, mean_of(bulk))[2]
        checked.append(InputMoment("mean bulk size", OWN, mean_of(bulk), square - 1))
        crossed[ROOM], plain[ROOM_SQUARED] = [S[:, 0], S[:, 1]], square * S[:, 0]
    if states > 1:
        crossed[STATE], plain[STATE_SQUARED] = (
            [joint[:, 0] @ u, joint[:, 1] @ u],
            joint[:, 0] @ u**2,
        )
    if work_follows:
        plain |= {CROSSED_BY_FOLLOWING + row: zero for row in range(2 * len(crossed))}
    columns = [*S.T[:3], zero, zero, zero]
    columns += [column for pair in crossed.values() for column in (*pair, zero)[:CROSSED]]
    means = np.column_stack([*columns, *plain.values()])
    return ServiceFeatures(Features(means, unit, 0.0, tuple(crossed), tuple(plain), checked), u)


@in_place
def fill_deviations(
    time: Floats,
    unit: float,
    kinds: Ints,
    means: Floats,
    drawn: Floats,
    following: Floats,
    behind: Ints,
    crossed: Ints,
    companions: Floats,
) -> None:
    by_following, by_behind, per_unit = companions[BY_FOLLOWING], companions[BY_BEHIND], 1 / unit
    mean = means[0, 1]
    for n in range(len(time)):
        deviation = time[n] * per_unit - (means[np.uint32(kinds[n]), 1] if len(kinds) else mean)
        counted = drawn[n] if len(drawn) else 1.0
        by_behind[n], by_following[n] = deviation * counted, deviation * counted * following[n]
    for n in range(len(behind)):
        by_behind[n] *= behind[n]
    for k in range(len(crossed)):
        x, own, row = companions[crossed[k]], OWN + CROSSED * k, CROSSED_BY_FOLLOWING + 2 * k
        alone, with_time = companions[row], companions[row + 1]
        mean, mean_with_time = means[0, own], means[0, own + 1]
        for n in range(len(time)):
            if len(kinds):
                kind = np.uint32(kinds[n])
                mean, mean_with_time = means[kind, own], means[kind, own + 1]
            weight = following[n] * drawn[n] if len(drawn) else following[n]
            alone[n] = (x[n] - mean) * weight
            with_time[n] = (x[n] * time[n] * per_unit - mean_with_time) * weight


@in_place
def replay_bulks(
    arrival: Floats,
    start: Floats,
    served: Floats,
    sizes: Floats,
    units: tuple[float, float],
    latest: Floats,
    by_customer: tuple[Floats, Floats, Floats, Floats],
) -> int:
    """Find who began a service, its size and its square, and the room in one yet to start.

    Size and room are multiplied by their `units`. `latest` carries the newest service's start and
    room. Returns the number of services.
    """
    opens, size, square, waiting_room = by_customer
    begin, room, services = latest[0], np.int64(latest[1]), np.uint64(0)
    for n in range(len(start)):
        new, drawn = False, sizes[services]
        if not len(served) or served[n]:
            new = (room < 1) | (start[n] != begin)
            room, begin = select(new, np.int64(drawn), room) - 1, start[n]
        size[n], waiting_room[n] = drawn * new, room * (begin > arrival[n])
        services += np.uint64(new)
    for n in range(len(start)):
        opens[n], size[n], waiting_room[n] = (
            size[n] > 0,
            size[n] * units[0],
            waiting_room[n] * units[1],
        )
        square[n] = size[n] * size[n]
    latest[0], latest[1] = begin, room
    return int(services)
