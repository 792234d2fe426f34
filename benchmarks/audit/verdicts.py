"""The verdict on a right model, which must not be `disagree`."""

import warnings

from numpy.random import Generator

import lindley
from benchmarks.audit import draws
from benchmarks.audit.judging import Keys, Outcome

_STATUSES = {"agree": "right", "laws-only": "right", "disagree": "false alarm"}


def validated(rng: Generator, model: Keys, customers: float | None = None) -> Outcome:
    """Against the solver. By default the run is of any length from short to ample."""
    customers = round(customers or draws.between(rng, 3e4, 2e6))
    seed, about = int(rng.integers(2**31)), f"{customers} customers of {model}"
    limited = "capacity" in model.get("queue", ())
    measures = ["waiting", "sojourn", "in_system", *["loss"] * limited]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", lindley.AccuracyWarning)
        try:
            result = lindley.validate(
                model, measures=measures, customers=customers, seed=seed, jobs=1
            )
        except lindley.InputError as refusal:
            return Outcome("refused", f"{refusal}, in {about}")
        except Exception as error:
            error.add_note(f"seed {seed}, {about}")
            raise
    status = _STATUSES.get(result.verdict, "warned")
    # Where the solver says that a measure's numbers may be off, to reject them is no false alarm.
    doubted = {str(warning.message).partition(":")[0] for warning in caught}
    if result.failures and all(c.measure in doubted and not c.law for c in result.failures):
        status = "warned"
    return Outcome(status, f"{result.summary} Seed {seed}, {about}")


def poisson_queue(law: draws.KnownLaw, load: float, **queue: object) -> Keys:
    arrivals = draws.poisson(load * queue.get("servers", 1) / law.mean)
    return {"arrivals": arrivals, "service": {"time": law.keys}, "queue": queue}
