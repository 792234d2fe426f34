"""Machihara's "simpler form" (3)-(4) of the fundamental period, checked against a simulation.

The form hands out service states along a preemptive tree and not in order of service, so it is
not the function that his (2) defines. Here it gives a mean busy period of 3.085, where
load / (rate (1 - load)) = 2.
"""

import numpy as np

import lindley

RATE = 0.5
H = np.array([[0.9, 0.1], [0.2, 0.8]])
SERVICE_RATES = (2.0, 0.5)

MODEL = lindley.Model(
    name="M/SM/1 with Machihara's (3)-(4) as printed",
    arrivals={"kind": "poisson", "rate": RATE},
    service={"switch": H, "states": [{"dist": "exponential", "rate": r} for r in SERVICE_RATES]},
)


def printed_transform(s: complex) -> complex:
    """E exp(-s busy period) by (3) and (4), for Re s >= 0."""
    one, G = np.eye(2), np.zeros((2, 2))
    for _ in range(10_000):
        exponent = (s + RATE) * one - RATE * G
        by_state = [
            H[j] @ np.linalg.solve(one + exponent / rate, np.ones(2))  # (4)
            for j, rate in enumerate(SERVICE_RATES)
        ]
        last, G = G, np.array(by_state)[:, None] * H  # (3)
        if np.abs(G - last).max() < 1e-15:
            break
    return np.dot(FIRST_STATE, by_state)


# As printed, each busy period moves the state once by H, so it starts in H's stationary law.
FIRST_STATE = lindley.chains.stationary_vector(H)

if __name__ == "__main__":
    print(lindley.validate(MODEL, claims={"busy_period": {"laplace": printed_transform}}, seed=1))
