"""Made request logs of many shapes, for trying a fit on traffic that it was not designed on."""

import numpy as np
from numpy.random import Generator


def _by_rate(rng: Generator, rates: np.ndarray, rows: int) -> np.ndarray:
    """Poisson arrivals, about one a second, whose rate follows `rates` through equal stretches."""
    curve = np.r_[0, rates.cumsum()] / rates.sum()
    return np.interp(np.sort(rng.random(rows)), curve, np.linspace(0, rows, len(curve)))


def _wandering(rng: Generator, points: int, hurst: float) -> np.ndarray:
    """Gaussian noise of variance 1 with the spectrum of long-range dependence."""
    size = np.arange(1, points + 1) ** (0.5 - hurst)
    noise = np.fft.irfft(np.r_[0, size * (rng.normal(size=(points, 2)) @ [1, 1j])])[:points]
    return (noise - noise.mean()) / noise.std()


def poisson(rng: Generator, rows: int) -> np.ndarray:
    return rng.exponential(size=rows).cumsum()


def daily(rng: Generator, rows: int) -> np.ndarray:
    days = np.linspace(0, 5, 600)
    rates = (1 - 0.7 * np.cos(2 * np.pi * days)) * np.exp(0.12 * _wandering(rng, 600, 0.8))
    return _by_rate(rng, rates, rows)


def on_off(rng: Generator, rows: int) -> np.ndarray:
    gaps = rng.exponential(0.3, rows)
    return (gaps + (rng.random(rows) < 0.01) * 30 * rng.pareto(1.6, rows)).cumsum()


def long_range(rng: Generator, rows: int) -> np.ndarray:
    return _by_rate(rng, np.exp(0.7 * _wandering(rng, rows // 5, 0.85)), rows)


def nearly_regular(rng: Generator, rows: int) -> np.ndarray:
    return rng.gamma(25, 1 / 25, rows).cumsum()


def ties(rng: Generator, rows: int) -> np.ndarray:
    """A web server's stamps: whole seconds, at about six requests in each."""
    return np.floor(_by_rate(rng, np.exp(0.35 * _wandering(rng, 300, 0.9)), rows) / 6)


def sessions(rng: Generator, rows: int) -> np.ndarray:
    """Visits that each bring a few requests, stamped in whole seconds."""
    visits = 2 * daily(rng, rows // 6)[rng.integers(rows // 6, size=rows)] * 6
    return np.sort(np.floor(visits + rng.lognormal(1, 1.5, rows)))


def rising(rng: Generator, rows: int) -> np.ndarray:
    return _by_rate(rng, np.linspace(0.4, 1.6, 200), rows)


def flash_crowd(rng: Generator, rows: int) -> np.ndarray:
    time = np.linspace(-0.4, 0.6, 1000)
    return _by_rate(rng, 1 + 5 * (time > 0) * np.exp(-time / 0.02), rows)


def lognormal(rng: Generator, rows: int) -> np.ndarray:
    return rng.lognormal(0, 1.5, rows).cumsum()


SHAPES = {
    shape.__name__: shape
    for shape in (
        *(poisson, daily, on_off, long_range, nearly_regular),
        *(ties, sessions, rising, flash_crowd, lognormal),
    )
}


def service_times(rng: Generator, times: np.ndarray) -> np.ndarray:
    """Lognormal times that are shorter when traffic is heavy, and drift besides."""
    around = np.searchsorted(times, times + 200) - np.searchsorted(times, times - 200)
    drift = np.repeat(_wandering(rng, 20, 0.9), len(times) // 20 + 1)[: len(times)]
    return rng.lognormal(0.15 * drift, 0.8) * (around / around.mean()) ** -0.5
