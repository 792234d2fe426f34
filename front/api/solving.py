"""From a request to a `Solution`."""

from collections.abc import Sequence

from lindley.analytic.exact import Exact
from lindley.api.request import Request
from lindley.model.measures import Measure, find_measure
from lindley.results.documents import Document, noting, provenance, solve_document
from lindley.results.types import Answers, Solution


def solution_of(request: Request, exact: Exact, measures: Sequence[Measure] = ()) -> Solution:
    model = request.model
    measures = measures or request.measures or exact.default_measures()
    for measure in measures:
        exact.require(measure)

    def document() -> Document:
        notes: list[str] = []
        with noting(notes):
            given = measures if request.measures else exact.within_reach(measures)
            body = solve_document(exact, given, request.at)
        return (
            body
            | {"warnings": notes}
            | provenance("solve", model, request.source, request.options())
        )

    answers = Answers(
        [str(measure) for measure in measures],
        lambda name: exact.answer(find_measure(model, name)),
        {"load": model.load, "method": exact.solver.method, "name": model.name},
        request.at,
        chosen=bool(request.measures),
    )
    return Solution(answers, document, exact.solver)
