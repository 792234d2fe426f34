"""Alfa and He's waiting time (3.4)-(3.10) as printed, checked against a simulation.

As printed, only the first customer of a batch can enter service without waiting, although anyone
who fits into the service batch does. On the bundled model `bulk` that gives a mean wait of 1.0398
and P(no wait) = 0.4488, where Little's law and the simulation give 0.8527 and 0.5798.
"""

import numpy as np

import lindley

LEVELS = 60

MODEL = lindley.load("bulk")
ARRIVAL, SERVICE = MODEL.arrivals[0].interarrival, MODEL.service.time
alpha, T, T0 = ARRIVAL.alpha, ARRIVAL.T, ARRIVAL.exit
beta, S, S0 = SERVICE.alpha, SERVICE.T, SERVICE.exit
delta, gamma = (
    np.bincount(law.values.astype(int), law.p, 2 * LEVELS)
    for law in (MODEL.arrivals[0].batch_size, MODEL.service.bulk)
)
delta_star, gamma_star = (np.cumsum(law[::-1])[::-1] for law in (delta, gamma))  # (3.3)


def stationary_queue() -> tuple[np.ndarray, np.ndarray]:
    """x of (3.1), summed over the number in service: by arrival phase when the system is empty,
    and by queue length, arrival phase and service phase when it is not."""
    Ka, size = len(T), len(T) * len(S)
    P = np.zeros((Ka + LEVELS * size,) * 2)

    def level(q: int) -> slice:
        start = Ka + min(q, LEVELS - 1) * size
        return slice(0, Ka) if q < 0 else slice(start, start + size)

    arrivals = [(0, T), *((n, delta[n] * np.outer(T0, alpha)) for n in np.flatnonzero(delta))]
    for q in range(-1, LEVELS):
        free = np.ones((1, 1)) if q < 0 else S0[:, None]
        for n, D in arrivals:
            present = max(q, 0) + n
            if q >= 0:
                P[level(q), level(present)] += np.kron(D, S)
            if not present:
                P[level(q), level(-1)] += np.kron(D, free)
                continue
            for m in np.flatnonzero(gamma):
                P[level(q), level(max(present - m, 0))] += gamma[m] * np.kron(D, free * beta)
    x = lindley.chains.stationary_vector(P)
    return x[:Ka], x[Ka:].reshape(LEVELS, Ka, len(S))


def printed_waiting_pmf() -> np.ndarray:
    """P(waiting = n) from 0, by (3.4) to (3.10)."""
    empty, busy = stationary_queue()
    arriving = T0 @ busy / MODEL.arrival_rate
    # What arrives to a running service, and to a free server with j waiting.
    running, free = arriving @ S, arriving @ S0
    free[0] += empty @ T0 / MODEL.arrival_rate

    z = np.zeros((LEVELS, len(S)))  # (3.8)
    for n in range(LEVELS):
        z[n] = sum(running[j] * delta_star[1 + n - j] for j in range(n + 1))
        for m in np.flatnonzero(gamma_star[1:]) + 1:
            starts = sum(free[j] * delta_star[1 + n + m - j] for j in range(min(n + m + 1, LEVELS)))
            z[n] += starts * (gamma[m] if n else gamma_star[m]) * beta  # (3.6) and (3.5)

    pmf = [free[0] * delta_star[1]]  # (3.4)
    while z.sum() > 1e-13:  # (3.7), (3.9) and (3.10)
        ended = z @ S0
        pmf.append(ended @ gamma_star[1 : LEVELS + 1])
        z = z @ S + np.outer([ended[q:] @ gamma[: LEVELS - q] for q in range(LEVELS)], beta)
    return np.array(pmf)


if __name__ == "__main__":
    print(lindley.validate("bulk", claims={"waiting": {"pmf": printed_waiting_pmf()}}, seed=1))
