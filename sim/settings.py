"""The options of a run, checked, and their defaults."""

import secrets
from collections.abc import Callable
from dataclasses import dataclass, field

from lindley.files.places import at
from lindley.model.definition import Model
from lindley.model.errors import InputError, suggest
from lindley.model.schema.numbers import number
from lindley.sim.engines import Engine, why_not_compiled
from lindley.sim.parallel.checkpoint import Checkpoint
from lindley.sim.parallel.workers import Workers

ENGINES = ("auto", "simpy", "compiled")

# By whether the compiled engine applies, not by the engine chosen, which never changes a result.
DEFAULT_PRECISION = {True: 0.003, False: 0.01}
SHARP_PRECISION = 0.00035
"""Where control variates bring it within the cap. A mean wait 0.1% off then fails its check."""
DEFAULT_CAP = {True: 160_000_000, False: 3_000_000}
CAP_FOR_STATED_PRECISION = {True: 4_000_000_000, False: 50_000_000}
CUSTOMERS_A_SECOND = {"compiled": 2e7, "simpy": 2e5}
"""Rough, to decide whether more processes pay."""

Progress = Callable[[float, float], None]
"""Told the work done and the work now planned."""


def no_progress(done: float, planned: float) -> None:
    pass


def draw_seed() -> int:
    return secrets.randbits(32)


@dataclass(frozen=True)
class Settings:
    seed: int
    customers: int | None = None
    precision: float | None = None
    max_customers: int | None = None
    warm_up: int | None = None
    engine: str = "auto"
    workers: Workers = field(default_factory=Workers)
    checkpoint: Checkpoint = field(default_factory=Checkpoint)
    progress: Progress = no_progress
    replays: int = 32
    """Of a trace whose service is random."""

    def __post_init__(self) -> None:
        for name in ("seed", "warm_up", "customers", "max_customers"):
            value, least = getattr(self, name), 2 * name.endswith("customers")
            with at(name):
                if value is not None and (number(value) < least or value != int(value)):
                    raise InputError(f"is {value}; give a whole number from {least}")
            object.__setattr__(self, name, value and int(value))
        if self.precision is not None and not 0 < self.precision < 1:
            raise InputError(f"is {self.precision}; give a share between 0 and 1", "precision")
        if self.customers and self.max_customers:
            raise InputError("give customers or max_customers, not both", "max_customers")
        if self.engine not in ENGINES:
            raise InputError(
                f"{self.engine!r} is not known; {suggest(self.engine, ENGINES)}", "engine"
            )
        if self.customers and self.precision:
            # Together they can only mean: to this precision, but no further than this.
            object.__setattr__(self, "max_customers", self.customers)
            object.__setattr__(self, "customers", None)

    def engine_for(self, model: Model) -> Engine:
        lacking = why_not_compiled(model)
        if self.engine == "compiled" and lacking:
            raise InputError(
                f"the compiled engine cannot run {lacking}; use auto or simpy", "engine"
            )
        return "simpy" if lacking or self.engine == "simpy" else "compiled"

    def cap_for(self, model: Model) -> int:
        """The most customers that a run to a precision simulates, warm-up included."""
        caps = CAP_FOR_STATED_PRECISION if self.precision else DEFAULT_CAP
        return self.max_customers or caps[not why_not_compiled(model)]

    def precision_for(self, model: Model) -> float:
        return self.precision or DEFAULT_PRECISION[not why_not_compiled(model)]
