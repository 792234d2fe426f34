"""From a request to a `Solution`."""

from collections.abc import Sequence

from numpy.typing import ArrayLike

from lindley.analytic.exact import Exact
from lindley.api.loading import ModelLike
from lindley.api.parameters import documented
from lindley.api.request import Request
from lindley.model.measures import Measure, find_measure
from lindley.results.documents import Document, noting, provenance, solve_document
from lindley.results.types import Answers, Solution


@documented
def solve(
    model: ModelLike, *, measures: Sequence[str] | None = None, at: ArrayLike | None = None
) -> Solution:
    """The exact stationary distributions of a queue.

    The method is chosen from the model, and each measure is computed when it is first read.

    Parameters
    ----------
    {model}
    {measures}
    {at}

    Returns
    -------
    Solution
        A mapping from measure names to distributions.

    Raises
    ------
    NoMethodError
        If no formula covers the model. It names the assumption that fails.

    Warns
    -----
    AccuracyWarning
        If a number did not converge, was truncated or lost accuracy.

    References
    ----------
    ``Solution.method`` names the published source of the method used, and docs/papers.md lists
    them all.

    Examples
    --------
    >>> import lindley
    >>> round(lindley.solve("mm1")["sojourn"].cdf(5.0), 6)
    0.632121
    """
    request = Request.of(model, measures, at)
    return solution_of(request, Exact(request.model))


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
