"""M/M/1 at load 0.8 in three other simulators. Each function returns the mean wait."""

import contextlib
import io
import random
from collections.abc import Generator
from statistics import fmean

import simpy

ARRIVAL_RATE, SERVICE_RATE = 0.8, 1.0


def textbook_simpy(customers: int, seed: int) -> float:
    """A process per customer on a `Resource`."""
    rng, env = random.Random(seed), simpy.Environment()
    server, waits = simpy.Resource(env, capacity=1), list[float]()

    def customer() -> Generator[simpy.Event, None, None]:
        arrival = env.now
        with server.request() as turn:
            yield turn
            waits.append(env.now - arrival)
            yield env.timeout(rng.expovariate(SERVICE_RATE))

    def source() -> Generator[simpy.Event, None, None]:
        for _ in range(customers):
            yield env.timeout(rng.expovariate(ARRIVAL_RATE))
            env.process(customer())

    env.process(source())
    env.run()
    return fmean(waits)


def ciw_mm1(customers: int, seed: int) -> float:
    import ciw

    ciw.seed(seed)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(ARRIVAL_RATE)],
        service_distributions=[ciw.dists.Exponential(SERVICE_RATE)],
        number_of_servers=[1],
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_customers(customers)
    return fmean(record.waiting_time for record in simulation.get_all_records())


def most_queue_mm1(customers: int, seed: int) -> float:
    from most_queue.sim.base import QsSim

    simulation = QsSim(1, verbose=False, buffer_type="deque", seed=seed)
    simulation.set_sources(ARRIVAL_RATE, "M")
    simulation.set_servers(SERVICE_RATE, "M")
    # It prints its progress even when told not to.
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        return float(simulation.run(customers).w[0])
