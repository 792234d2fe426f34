"""From a request to a `Solution`."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import Any

from numpy.typing import ArrayLike

from lindley.analytic.exact import Exact
from lindley.api.loading import ModelLike
from lindley.api.parameters import documented
from lindley.api.request import Request
from lindley.model.chain import Chain
from lindley.model.distribution import json_number
from lindley.model.measures import Measure, find_measure
from lindley.results.documents import Document, noting, provenance, solve_document
from lindley.results.periods import Period, period_entries
from lindley.results.types import Answers, Solution


@documented
def solve(
    model: ModelLike | Chain, *, measures: Sequence[str] | None = None, at: ArrayLike | None = None
) -> Solution:
    """The exact distributions of a queue, or of a Markov chain.

    The method is chosen from the model, and each measure is computed when it is first read.

    Parameters
    ----------
    {model_or_chain}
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
    if isinstance(model, Chain):
        from lindley.api.chain_request import ChainRequest
        from lindley.api.chain_solving import solve_chain

        return solve_chain(ChainRequest.of(model, measures, at))
    request = Request.of(model, measures, at)
    return solution_of(request, Exact(request.model))


class _Names(Sequence[str]):
    """The names of measures that are listed only if somebody asks, since that can take a solve."""

    def __init__(self, measures: Callable[[], Sequence[Measure]]) -> None:
        self._measures = measures

    @cached_property
    def _names(self) -> list[str]:
        return [str(measure) for measure in self._measures()]

    def __getitem__(self, index: Any) -> Any:
        return self._names[index]

    def __len__(self) -> int:
        return len(self._names)


def solution_of(request: Request, exact: Exact, measures: Sequence[Measure] = ()) -> Solution:
    model = request.model
    named = measures or request.measures or ()
    for measure in named:
        exact.require(measure)
    listed = cache(lambda: named or exact.default_measures())

    def document() -> Document:
        notes: list[str] = []
        with noting(notes):
            given = named if request.measures else exact.within_reach(listed())
            by_period = exact_periods(request, exact, given)
            body = solve_document(exact, given, request.at) | by_period
        return (
            body
            | {"warnings": notes}
            | provenance("solve", model, request.source, request.options())
        )

    answers = Answers(
        _Names(listed),
        lambda name: exact.answer(find_measure(model, name)),
        {"load": json_number(model.load), "method": exact.solver.method, "name": model.name}
        | ({"unit": model.unit} if model.unit else {}),
        request.at,
        chosen=bool(request.measures),
        model=model.to_dict,
        periods=_periods(request, exact, listed()) if model.schedule else (),
    )
    return Solution(answers, document, exact.solver)


def _periods(
    request: Request, exact: Exact, measures: Sequence[Measure]
) -> list[tuple[float, float, Sequence[str]]]:
    """Each period with the measures that it has. It has no wait if none of its own is served."""

    def offered(index: int, names: Sequence[str]) -> list[Measure]:
        parsed = map(Measure.parse, names)
        return [each for each in parsed if exact.offers(replace(each, period=index))]

    return [
        (start, end, _Names(partial(offered, index, names)))
        for index, (start, end, names) in enumerate(request.periods(measures))
    ]


def exact_periods(request: Request, exact: Exact, measures: Sequence[Measure]) -> Document:
    def entry(name: str) -> Document:
        found: Document = exact.entries([Measure.parse(name)], request.at)[name]
        return found

    periods = [Period(k, *each, str) for k, each in enumerate(_periods(request, exact, measures))]
    return {"periods": period_entries(periods, entry)} if periods else {}
