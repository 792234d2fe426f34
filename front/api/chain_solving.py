"""From a chain to a `Solution`."""

from collections.abc import Mapping, Sequence
from typing import Any

from lindley.analytic.markov.exact import ExactChain
from lindley.api.chain_request import ChainRequest, is_by_period, nothing_to_give
from lindley.model.chain import Chain
from lindley.model.distribution import Answer, json_number
from lindley.model.errors import NoMethodError, UnstableError
from lindley.model.measures import Measure
from lindley.model.schema.numbers import Floats
from lindley.results.documents import FORMAT, Document, noting, provenance
from lindley.results.periods import period_entries
from lindley.results.progress import showing_progress
from lindley.results.types import Answers, Solution


class ChainSolver:
    """A chain's exact answers, behind the attributes that a queue's `Exact` and `Solver` have."""

    def __init__(self, chain: Chain) -> None:
        self.exact = ExactChain(chain)
        self.matrices: Mapping[str, Floats] = {}

    @property
    def solver(self) -> "ChainSolver":
        return self

    @property
    def method(self) -> str:
        return self.exact.method

    @property
    def residual(self) -> float:
        return self.exact.residual

    @property
    def truncated_mass(self) -> float:
        return self.exact.truncated_mass

    def answer(self, measure: Measure) -> Answer:
        return self.exact.answer(measure.whole, measure.period)

    def measures(self, named: Sequence[Measure] | None) -> list[Measure]:
        """Those that were named, or those of the chain that have an answer.

        The first is computed, so that a chain without a steady state is refused at once.
        """
        if not (listed := list(named or self.exact.default_measures())):
            raise nothing_to_give()
        try:
            self.answer(listed[0])
        except (NoMethodError, UnstableError):
            if named:
                raise
            return self.exact.within_reach(listed)
        return listed


def solve_chain(request: ChainRequest) -> Solution:
    solver, notes = ChainSolver(request.model), list[str]()
    with showing_progress("Solving", None), noting(notes):
        measures = solver.measures(request.measures)
    return chain_solution(request, solver, measures, notes)


def chain_solution(
    request: ChainRequest, solver: ChainSolver, measures: Sequence[Measure], notes: Sequence[str]
) -> Solution:
    chain = request.model

    def document() -> Document:
        said = list(notes)
        with noting(said):
            given = measures if request.measures else solver.exact.within_reach(measures)
            body = exact_document(request, solver, given)
        return body | {"warnings": said} | provenance("solve", chain, [], request.options())

    answers = Answers(
        [str(measure) for measure in measures],
        lambda name: solver.answer(chain.find_measure(name)),
        {"load": None, "name": chain.name},
        request.at,
        bool(request.measures),
        request.periods(measures),
    )
    return Solution(answers, document, solver)


def exact_document(
    request: ChainRequest, solver: ChainSolver, measures: Sequence[Measure]
) -> Document:
    def entry(name: str) -> dict[str, Any]:
        measure = Measure.parse(name)
        return solver.exact.entries([measure.whole], request.at, measure.period)[str(measure.whole)]  # type: ignore[no-any-return]

    body: Document = {"measures": solver.exact.entries(measures, request.at)}
    if periods := request.period_views([each for each in measures if is_by_period(each)]):
        body["periods"] = period_entries(periods, entry)
    return {
        "format": FORMAT,
        "load": None,
        "method": solver.method,
        "states": solver.exact.states,
        "residual": json_number(solver.residual),
        "truncated_mass": json_number(solver.truncated_mass),
    } | body
