"""The solver is chosen from the table by the model's structure; the user never names one."""

import math
from pkgutil import resolve_name

from lindley.analytic import heartbeat
from lindley.analytic.assumptions import Assumption
from lindley.analytic.solver import Solver
from lindley.analytic.table import FORMULAS, Formula
from lindley.model.definition import Model
from lindley.model.errors import NoMethodError

_MOST_NAMED = 5


@heartbeat.watched
def solver_for(model: Model) -> Solver:
    """The model's solver, or a `NoMethodError` that says what the nearest formulas assume."""
    refusals = []
    for formula in FORMULAS:
        if formula.applies(model):
            heartbeat.doing(f"the equations of {formula.kendall}")
            try:
                solver: Solver = resolve_name(formula.solver)(model)
            except NoMethodError as refusal:
                refusals.append(refusal)
            else:
                return solver
    raise refusals[0] if refusals else NoMethodError(_nearest(model))


def _nearest(model: Model) -> str:
    """The formulas that the model is nearest to, each with the assumptions that fail."""
    by_failures: dict[tuple[Assumption, ...], list[Formula]] = {}
    for formula in FORMULAS:
        by_failures.setdefault(formula.failures(model), []).append(formula)
    distances = {failed: sum(each.distance for each in failed) for failed in by_failures}
    nearest = [failed for failed in distances if distances[failed] == min(distances.values())]
    reasons = ["; and ".join(each.failure(model) for each in failed) for failed in nearest]
    if math.isinf(distances[nearest[0]]):
        return f"the formulas assume {min(reasons, key=len)}"
    sentences = [
        f"{_named(by_failures[failed][0])}, which assumes {reason}"
        for failed, reason in zip(nearest[:_MOST_NAMED], reasons, strict=False)
    ]
    if len(sentences) == 1:
        return f"the nearest formula is for {sentences[0]}"
    return "the nearest formulas are for" + "".join(f"\n- {each}" for each in sentences)


def _named(formula: Formula) -> str:
    return formula.kendall + (f" (such as {formula.includes[0]})" if formula.includes else "")
