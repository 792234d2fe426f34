"""The verdict on a right model, which must not be `disagree`."""

import warnings
from collections.abc import Sequence

from numpy.random import Generator

import lindley
from benchmarks.audit import draws
from benchmarks.audit.judging import Keys, Outcome

_STATUSES = {"agree": "right", "laws-only": "right", "disagree": "false alarm"}


def validated(
    rng: Generator,
    model: Keys,
    customers: float | None = None,
    further: Sequence[str] = (),
    solved: Keys | None = None,
) -> Outcome:
    """Against the solver, on the main and any `further` measures; or on a `solved` twin's wait.

    By default the run is of any length from short to ample.
    """
    customers = round(customers or draws.between(rng, 3e4, 2e6))
    seed, about = int(rng.integers(2**31)), f"{customers} customers of {model}"
    limited = "capacity" in model.get("queue", ())
    measures = ["waiting", "sojourn", "in_system", *["loss"] * limited, *further]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", lindley.AccuracyWarning)
        try:
            judged = {"claims": _claims_of(solved)} if solved else {"measures": measures}
            result = lindley.validate(model, customers=customers, seed=seed, jobs=1, **judged)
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


def _claims_of(model: Keys) -> Keys:
    wait = lindley.solve(model)["waiting"]
    quantiles = {level: wait.quantile(level) for level in (0.9, 0.99)}
    return {"waiting": {"mean": wait.mean(), "quantiles": quantiles}}


def poisson_queue(law: draws.KnownLaw, load: float, **queue: object) -> Keys:
    arrivals = draws.poisson(load * queue.get("servers", 1) / law.mean)
    return {"arrivals": arrivals, "service": {"time": law.keys}, "queue": queue}
