"""The table of solvers: each one's queue, the features that it supports, and what else it assumes.

A model gets the first row that applies and does not refuse it as too large, so a general method
belongs after the formulas that are faster. A solver's code is imported only when it is chosen.
"""

import math
from dataclasses import dataclass

from lindley.analytic import assumptions as assume
from lindley.analytic.assumptions import Assumption
from lindley.model.definition import Model
from lindley.model.features import (
    ANY_SCHEDULE,
    ARRIVAL_PROCESSES,
    BACKLOG,
    BATCH_SIZE,
    BULK,
    CAPACITY,
    DISCRETE,
    INTERRUPTING,
    LIFO,
    MIN_BULK,
    PATIENCE,
    PERIODIC_START,
    PREEMPTIVE,
    PRIORITY,
    SCHEDULE,
    SCHEDULED_RATE,
    SCHEDULED_SERVERS,
    SCHEDULED_SPEED,
    SCHEDULED_VOLUME,
    SERVERS,
    SERVICE_CLASSES,
    SERVICE_KERNEL,
    SERVICE_STATES,
    SHARING,
    STEADY_START,
    VACATION,
    Features,
)


@dataclass(frozen=True)
class Formula:
    """A row of the table."""

    kendall: str
    solver: str
    """`module:name` of a callable from a model to a `Solver`, which may raise `NoMethodError`."""
    supports: Features
    """The features that a model may have. One that has any other is not given to this solver."""
    assumptions: tuple[Assumption, ...] = ()
    """What else must hold: of the laws, or that a feature is there. Quick tests come first."""
    includes: tuple[str, ...] = ()
    """Better-known special cases, by which a refusal also names it."""

    def applies(self, model: Model) -> bool:
        supported = model.features <= self.supports
        return supported and all(each.holds(model) for each in self.assumptions)

    def failures(self, model: Model) -> tuple[Assumption, ...]:
        """Why it does not apply, with each fact about the model named once."""
        unsupported = sorted(model.features - self.supports)
        failed = [assume.without(feature) for feature in unsupported]
        if foreign := tuple(each for each in failed if math.isinf(each.distance)):
            return foreign  # The assumptions may mean nothing for such a model.
        failed += [each for each in self.assumptions if not each.holds(model)]
        return tuple({each.finding(model): each for each in failed}.values())


_QUEUES, _TRANSIENT = "lindley.analytic.queues", "lindley.analytic.transient"
_PLAIN = ARRIVAL_PROCESSES | {BATCH_SIZE, SERVICE_CLASSES}
"""One FIFO server and an unlimited buffer, in continuous time."""
_ALIKE_AND_ALONE = (assume.SINGLE_ARRIVALS, assume.ONE_SERVICE_LAW)

FORMULAS = [
    Formula(
        "GI/M/c",
        f"{_QUEUES}.gi_m_c.solver:GiMcSolver",
        _PLAIN | {SERVERS},
        (assume.renewal_beyond(30), *_ALIKE_AND_ALONE, assume.EXPONENTIAL_SERVICE),
        includes=("D/M/1",),
    ),
    Formula(
        "GI/G/1",
        f"{_QUEUES}.gi_g_1.solver:GiG1Solver",
        _PLAIN,
        (assume.renewal_beyond(100), *_ALIKE_AND_ALONE),
        includes=("D/G/1",),
    ),
    Formula(
        "MMAP[K]/G[K]/1",
        f"{_QUEUES}.mas.solver:MasSolver",
        _PLAIN | {SERVICE_STATES},
        (assume.MARKOVIAN_ARRIVALS,),
        includes=("M/G/1", "BMAP/G/1", "MAP/SM/1"),
    ),
    Formula(
        "BMAP/G/1/N",
        f"{_QUEUES}.bmap_finite.solver:FiniteSolver",
        _PLAIN | {CAPACITY},
        (assume.FINITE_BUFFER, assume.MARKOVIAN_ARRIVALS, assume.ONE_SERVICE_LAW),
        includes=("M/G/1/N",),
    ),
    Formula(
        "M/M/c/N+G",
        f"{_QUEUES}.erlang.solver:ErlangSolver",
        _PLAIN | {SERVERS, CAPACITY, PATIENCE},
        (assume.ONE_SERVICE_LAW, assume.EXPONENTIAL_SERVICE, assume.POISSON_ARRIVALS),
        includes=("M/M/c", "Erlang C", "Erlang A"),
    ),
    Formula(
        "M/G/c/c",
        f"{_QUEUES}.erlang.solver:ErlangSolver",
        _PLAIN | {SERVERS, CAPACITY, PATIENCE},
        (assume.NOBODY_CAN_WAIT, assume.SERVICE_BY_CLASS, assume.POISSON_ARRIVALS),
        includes=("Erlang B",),
    ),
    Formula(
        "M/D/c",
        f"{_QUEUES}.md_c:ConstantServiceSolver",
        _PLAIN | {SERVERS},
        (assume.ONE_SERVICE_LAW, assume.CONSTANT_SERVICE, assume.POISSON_ARRIVALS),
    ),
    Formula(
        "BMAP/PH/c/N+M",
        f"{_QUEUES}.multiserver.solver:MultiserverSolver",
        _PLAIN | {SERVERS, CAPACITY, PATIENCE},
        (
            assume.MARKOVIAN_ARRIVALS,
            assume.ONE_SERVICE_LAW,
            assume.PHASE_TYPE_SERVICE,
            assume.EXPONENTIAL_PATIENCE,
            assume.LIGHT_BATCHES,
        ),
        includes=("MAP/PH/c",),
    ),
    Formula(
        "MAP/PH^Y/1 with a minimum bulk",
        f"{_QUEUES}.bulk_minimum.solver:MinimumBulkSolver",
        _PLAIN | {BULK, MIN_BULK},
        (
            assume.BULK_SERVICE,
            assume.MARKOVIAN_ARRIVALS,
            *_ALIKE_AND_ALONE,
            assume.PHASE_TYPE_SERVICE,
        ),
        includes=("M/M^(a,b)/1",),
    ),
    Formula(
        "MMAP[K]/G[K]/1 with vacations",
        f"{_QUEUES}.vacations:VacationSolver",
        _PLAIN | {VACATION},
        (assume.MARKOVIAN_ARRIVALS, assume.VACATIONS),
    ),
    Formula(
        "MMAP[K]/G[K]/1 with priorities",
        f"{_QUEUES}.priority.solver:PrioritySolver",
        _PLAIN | {PRIORITY, VACATION},
        (assume.MARKOVIAN_ARRIVALS, assume.discipline("priorities without preemption", PRIORITY)),
    ),
    Formula(
        "MMAP[K]/G[K]/1 with preemptive priorities",
        f"{_QUEUES}.priority.solver:PrioritySolver",
        _PLAIN | {PREEMPTIVE},
        (assume.MARKOVIAN_ARRIVALS, assume.discipline("preemption", PREEMPTIVE)),
    ),
    Formula(
        "BMAP/G/1 LIFO",
        f"{_QUEUES}.lifo:LifoSolver",
        _PLAIN | {LIFO, VACATION},
        (
            assume.MARKOVIAN_ARRIVALS,
            assume.discipline("LIFO order", LIFO),
            assume.POISSON_OR_ONE_LAW,
        ),
        includes=("M/G/1 LIFO",),
    ),
    Formula(
        "M/G/1 with processor sharing",
        f"{_QUEUES}.sharing:SharingSolver",
        _PLAIN | {SHARING},
        (
            assume.discipline("processor sharing", SHARING),
            assume.POISSON_ARRIVALS,
            assume.SERVICE_BY_CLASS,
        ),
    ),
    Formula(
        "discrete MMAP[K]/SM[K]/1",
        f"{_QUEUES}.mmap_sm.solver:mmap_sm_solver",
        _PLAIN | {DISCRETE, SERVICE_STATES, SERVICE_KERNEL},
        (assume.DISCRETE_TIME, assume.LOAD_BELOW_ONE),
        includes=("Geo/G/1", "GI/G/1"),
    ),
    Formula(
        "discrete BMAP/G/1/N",
        f"{_QUEUES}.discrete_finite:DiscreteFiniteSolver",
        _PLAIN | {DISCRETE, CAPACITY},
        (assume.DISCRETE_TIME, assume.FINITE_BUFFER, assume.ONE_SERVICE_LAW),
        includes=("Geo/G/1/N",),
    ),
    Formula(
        "discrete GI^X/G^Y/1",
        f"{_QUEUES}.bulk.solver:bulk_solver",
        _PLAIN | {DISCRETE, BULK},
        (assume.DISCRETE_TIME, assume.BULK_SERVICE, assume.ONE_SERVICE_LAW, assume.LOAD_BELOW_ONE),
    ),
    Formula(
        "D/D/c",
        f"{_QUEUES}.dd_c:RegularSolver",
        _PLAIN | {DISCRETE, SERVERS},
        (assume.EVENLY_SPACED, *_ALIKE_AND_ALONE),
    ),
    Formula(
        "BMAP(t)/PH/c(t)/N+M",
        f"{_QUEUES}.scheduled.solver:ScheduleSolver",
        _PLAIN
        | {SERVERS, CAPACITY, PATIENCE}
        | {SCHEDULE, SCHEDULED_RATE, SCHEDULED_VOLUME, SCHEDULED_SERVERS, SCHEDULED_SPEED}
        | {BACKLOG, STEADY_START, PERIODIC_START, INTERRUPTING},
        (
            assume.SCHEDULED,
            assume.MARKOVIAN_ARRIVALS,
            assume.ONE_SERVICE_LAW,
            assume.PHASE_TYPE_SERVICE,
            assume.EXPONENTIAL_PATIENCE,
            assume.LIGHT_BATCHES,
        ),
        includes=("M(t)/M/c(t)+M",),
    ),
    Formula(
        "MMAP(t)[K]/G[K]/1",
        f"{_TRANSIENT}.mas.solver:ScheduledMasSolver",
        _PLAIN | ANY_SCHEDULE | {SERVICE_STATES},
        (assume.SCHEDULED, assume.MARKOVIAN_ARRIVALS, assume.ONE_SCHEDULED_SERVER),
        includes=("M(t)/G/1",),
    ),
    Formula(
        "discrete MMAP(t)[K]/SM[K]/1",
        f"{_TRANSIENT}.slotted.solver:ScheduledSlotsSolver",
        _PLAIN | ANY_SCHEDULE | {DISCRETE, SERVICE_STATES, SERVICE_KERNEL},
        (assume.SCHEDULED, assume.DISCRETE_TIME, assume.ONE_SCHEDULED_SERVER),
        includes=("Geo(t)/G/1",),
    ),
    Formula(
        "discrete GI(t)^X/G^Y/1",
        f"{_TRANSIENT}.slotted.solver:ScheduledSlotsSolver",
        _PLAIN | ANY_SCHEDULE | {DISCRETE, BULK},
        (
            assume.SCHEDULED,
            assume.DISCRETE_TIME,
            assume.BULK_SERVICE,
            assume.ONE_SERVICE_LAW,
            assume.ONE_SCHEDULED_SERVER,
        ),
    ),
]
