"""Identical phase-type servers, described by how many of them are in each phase.

Ramaswami (1985), "Independent Markov processes in parallel".
"""

from dataclasses import dataclass

import numpy as np

from lindley.model.schema.numbers import Floats


@dataclass(frozen=True, eq=False)
class BusyServers:
    """The blocks of n busy servers. `starts` leads here from n - 1, and `completions` back."""

    moves: Floats
    completions: Floats
    starts: Floats


def state_counts(phases: int, servers: int) -> Floats:
    """The number of states with 0, 1, ... busy servers."""
    busy = np.arange(1, servers + 1)
    with np.errstate(over="ignore"):
        return np.append(1.0, np.cumprod((busy + phases - 1) / busy)).round().clip(max=1e100)


def busy_servers(alpha: Floats, T: Floats, exit: Floats, servers: int) -> list[BusyServers]:
    """The blocks for 0, 1, ... busy servers."""
    phases, one = len(alpha), np.ones((1, 1))
    found = [BusyServers(0 * one, np.zeros((1, 0)), np.zeros((0, 1)))]
    if phases == 1:
        return found + [
            BusyServers(found[0].moves, n * exit * one, one) for n in range(1, servers + 1)
        ]
    # States are numbered in the combinatorial number system, by the running sums of their counts.
    binomials = np.zeros((phases - 1, servers + 1), dtype=int)
    binomials[0] = np.arange(servers + 1)
    for row in range(1, phases - 1):
        binomials[row] = np.cumsum(binomials[row - 1])

    onward = [np.flatnonzero(rates > 0) for rates in T]
    fewer, unit = np.zeros((1, phases), dtype=int), np.eye(phases, dtype=int)
    for size in state_counts(phases, servers)[1:].astype(int):
        # `joined[i]` is where each state of one server fewer goes when one enters phase i.
        running = (fewer + unit[:, None]).cumsum(axis=2)[:, :, :-1]
        joined = binomials[np.arange(phases - 1), running].sum(axis=2)
        counts, rows = np.empty((size, phases), dtype=int), np.arange(len(fewer))
        moves, completions = np.zeros((size, size)), np.zeros((size, len(fewer)))
        starts = np.zeros((len(fewer), size))
        for i, states in enumerate(joined):
            counts[states] = fewer + unit[i]
            starts[rows, states] = alpha[i]
            completions[states, rows] = (fewer[:, i] + 1) * exit[i]
            for j in onward[i]:
                moves[states, joined[j]] = (fewer[:, i] + 1) * T[i, j]
        found.append(BusyServers(moves, completions, starts))
        fewer = counts
    return found
