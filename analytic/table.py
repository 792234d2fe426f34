"""The table of solvers: each one's queue, in Kendall's notation, and what it assumes.

A model gets the first row whose assumptions hold and that does not refuse it as too large.
A solver's code is imported only when it is chosen.
"""

from dataclasses import dataclass

from lindley.analytic import assumptions as assume
from lindley.analytic.assumptions import Assumption


@dataclass(frozen=True)
class Formula:
    """A row of the table."""

    kendall: str
    solver: str
    """`module:name` of a callable from a model to a `Solver`, which may raise `NoMethodError`."""
    assumptions: tuple[Assumption, ...]
    includes: tuple[str, ...] = ()
    """Better-known special cases, by which a refusal also names it."""


_QUEUES = "lindley.analytic.queues"
_ONE_FIFO_SERVER = (
    assume.ONE_SERVER,
    assume.FIFO,
    assume.NO_PATIENCE,
    assume.NO_VACATIONS,
    assume.NO_MINIMUM_BULK,
)
_MAS_VARIANT = (
    assume.CONTINUOUS,
    assume.ONE_SERVER,
    assume.NO_CAPACITY,
    assume.NO_PATIENCE,
    assume.NO_MINIMUM_BULK,
    assume.SINGLE_SERVICE,
    assume.NO_SERVICE_STATES,
    assume.MARKOVIAN_ARRIVALS,
)
_FIFO_SERVERS = (
    assume.CONTINUOUS,
    assume.FIFO,
    assume.NO_VACATIONS,
    assume.SINGLE_SERVICE,
)
_RENEWAL = (
    *_FIFO_SERVERS,
    assume.NO_CAPACITY,
    assume.NO_PATIENCE,
    assume.SINGLE_ARRIVALS,
    assume.ONE_SERVICE_LAW,
)

FORMULAS = [
    Formula(
        "GI/M/c",
        f"{_QUEUES}.gi_m_c.solver:GiMcSolver",
        (*_RENEWAL, assume.renewal_beyond(30), assume.EXPONENTIAL_SERVICE),
        includes=("D/M/1",),
    ),
    Formula(
        "GI/G/1",
        f"{_QUEUES}.gi_g_1.solver:GiG1Solver",
        (*_RENEWAL, assume.renewal_beyond(100), assume.ONE_SERVER),
        includes=("D/G/1",),
    ),
    Formula(
        "MMAP[K]/G[K]/1",
        f"{_QUEUES}.mas.solver:MasSolver",
        (
            assume.CONTINUOUS,
            *_ONE_FIFO_SERVER,
            assume.NO_CAPACITY,
            assume.SINGLE_SERVICE,
            assume.MARKOVIAN_ARRIVALS,
        ),
        includes=("M/G/1", "BMAP/G/1", "MAP/SM/1"),
    ),
    Formula(
        "BMAP/G/1/N",
        f"{_QUEUES}.bmap_finite.solver:FiniteSolver",
        (
            assume.CONTINUOUS,
            *_ONE_FIFO_SERVER,
            assume.CAPACITY,
            assume.SINGLE_SERVICE,
            assume.MARKOVIAN_ARRIVALS,
            assume.ONE_SERVICE_LAW,
        ),
        includes=("M/G/1/N",),
    ),
    Formula(
        "M/M/c/N+G",
        f"{_QUEUES}.erlang.solver:ErlangSolver",
        (
            *_FIFO_SERVERS,
            assume.POISSON_ARRIVALS,
            assume.ONE_SERVICE_LAW,
            assume.EXPONENTIAL_SERVICE,
        ),
        includes=("M/M/c", "Erlang C", "Erlang A"),
    ),
    Formula(
        "M/G/c/c",
        f"{_QUEUES}.erlang.solver:ErlangSolver",
        (*_FIFO_SERVERS, assume.POISSON_ARRIVALS, assume.SERVICE_BY_CLASS, assume.NO_QUEUE),
        includes=("Erlang B",),
    ),
    Formula(
        "M/D/c",
        f"{_QUEUES}.md_c.solver:ConstantServiceSolver",
        (
            *_FIFO_SERVERS,
            assume.NO_CAPACITY,
            assume.NO_PATIENCE,
            assume.POISSON_ARRIVALS,
            assume.ONE_SERVICE_LAW,
            assume.CONSTANT_SERVICE,
        ),
    ),
    Formula(
        "BMAP/PH/c/N+M",
        f"{_QUEUES}.multiserver.solver:MultiserverSolver",
        (
            *_FIFO_SERVERS,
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
        (
            assume.CONTINUOUS,
            assume.ONE_SERVER,
            assume.FIFO,
            assume.NO_CAPACITY,
            assume.NO_PATIENCE,
            assume.NO_VACATIONS,
            assume.BULK_SERVICE,
            assume.NO_LINGER,
            assume.MARKOVIAN_ARRIVALS,
            assume.SINGLE_ARRIVALS,
            assume.ONE_SERVICE_LAW,
            assume.PHASE_TYPE_SERVICE,
        ),
        includes=("M/M^(a,b)/1",),
    ),
    Formula(
        "MMAP[K]/G[K]/1 with vacations",
        f"{_QUEUES}.vacations.solver:VacationSolver",
        (*_MAS_VARIANT, assume.FIFO, assume.VACATIONS),
    ),
    Formula(
        "MMAP[K]/G[K]/1 with priorities",
        f"{_QUEUES}.priority.solver:PrioritySolver",
        (*_MAS_VARIANT, assume.discipline("priorities without preemption", "priority")),
    ),
    Formula(
        "MMAP[K]/G[K]/1 with preemptive priorities",
        f"{_QUEUES}.priority.solver:PrioritySolver",
        (*_MAS_VARIANT, assume.discipline("preemption", "preemptive"), assume.NO_VACATIONS),
    ),
    Formula(
        "BMAP/G/1 LIFO",
        f"{_QUEUES}.lifo.solver:LifoSolver",
        (*_MAS_VARIANT, assume.discipline("LIFO order", "lifo"), assume.POISSON_OR_ONE_LAW),
        includes=("M/G/1 LIFO",),
    ),
    Formula(
        "M/G/1 with processor sharing",
        f"{_QUEUES}.sharing.solver:SharingSolver",
        (
            *_MAS_VARIANT,
            assume.discipline("processor sharing", "ps"),
            assume.POISSON_ARRIVALS,
            assume.SERVICE_BY_CLASS,
        ),
    ),
    Formula(
        "discrete MMAP[K]/SM[K]/1",
        f"{_QUEUES}.mmap_sm.solver:mmap_sm_solver",
        (
            assume.DISCRETE,
            *_ONE_FIFO_SERVER,
            assume.NO_CAPACITY,
            assume.SINGLE_SERVICE,
            assume.LOAD_BELOW_ONE,
        ),
        includes=("Geo/G/1", "GI/G/1"),
    ),
    Formula(
        "discrete BMAP/G/1/N",
        f"{_QUEUES}.discrete_finite.solver:DiscreteFiniteSolver",
        (
            assume.DISCRETE,
            *_ONE_FIFO_SERVER,
            assume.CAPACITY,
            assume.SINGLE_SERVICE,
            assume.ONE_SERVICE_LAW,
        ),
        includes=("Geo/G/1/N",),
    ),
    Formula(
        "discrete GI^X/G^Y/1",
        f"{_QUEUES}.bulk.solver:bulk_solver",
        (
            assume.DISCRETE,
            *_ONE_FIFO_SERVER,
            assume.NO_CAPACITY,
            assume.BULK_SERVICE,
            assume.ONE_SERVICE_LAW,
            assume.LOAD_BELOW_ONE,
        ),
    ),
    Formula(
        "D/D/c",
        f"{_QUEUES}.dd_c:RegularSolver",
        (
            assume.EVENLY_SPACED,
            assume.SINGLE_ARRIVALS,
            assume.ONE_SERVICE_LAW,
            assume.SINGLE_SERVICE,
            assume.FIFO,
            assume.NO_CAPACITY,
            assume.NO_PATIENCE,
            assume.NO_VACATIONS,
        ),
    ),
]
