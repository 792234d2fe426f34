"""From a chain to a `Simulation`."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from lindley.api.chain_request import ChainRequest, nothing_to_give
from lindley.api.running import repeatable
from lindley.model.errors import AccuracyWarning
from lindley.model.measures import Measure, MeasureError
from lindley.results.documents import FORMAT, Document, provenance
from lindley.results.periods import period_entries
from lindley.results.types import Answers, Simulation
from lindley.sim.jumps.experiment import TALLIES
from lindley.sim.jumps.run import ENGINE, ChainRun, simulate_chain
from lindley.sim.settings import Settings
from lindley.validation.curves import run_curves


def run_chain(request: ChainRequest, settings: Settings) -> Simulation:
    run = simulate_chain(request.model, request.measures, settings)
    if not (measures := request.measures or request.model.measure_names(run.labels)):
        raise nothing_to_give()
    options = request.options() | repeatable(settings)
    return chain_simulation(request, run, measures, warn_of_jumps(run, settings), options)


def warn_of_jumps(run: ChainRun, settings: Settings) -> list[str]:
    """Warn of whatever fell short of what was asked for, and return those warnings."""
    doubts = [*run.doubts, *(run.notes if settings.precision else ())]
    for doubt in doubts:
        warnings.warn(doubt, AccuracyWarning, stacklevel=4)
    return doubts


def jump_facts(run: ChainRun) -> Document:
    return {
        "format": FORMAT,
        "load": None,
        "seed": run.seed,
        "customers": run.customers,
        "paths": run.paths,
        "engine": ENGINE,
        "replications": TALLIES,
        "warm_up": run.warm_up,
        "settled": not run.unsettled,
    }


def jump_document(
    request: ChainRequest,
    run: ChainRun,
    measures: Sequence[Measure],
    points: Callable[[str], Sequence[float] | None] = lambda name: None,
) -> Document:
    """`points` says where to give a distribution function, if the request does not."""

    def entry(name: str) -> dict[str, Any]:
        return run.estimate(Measure.parse(name)).to_dict(request.at or points(name))

    body = jump_facts(run) | {"measures": {str(each): entry(str(each)) for each in measures}}
    periods = request.period_views(measures)
    return body | ({"periods": period_entries(periods, entry)} if periods else {})


def chain_simulation(
    request: ChainRequest,
    run: ChainRun,
    measures: Sequence[Measure],
    doubts: list[str],
    options: Mapping[str, Any],
) -> Simulation:
    chain, notes = request.model, [note for note in run.notes if note not in doubts]
    labels = {*run.labels, *run.asked_labels}

    def estimate(name: str) -> Any:
        if not run.has(measure := chain.find_measure(name, labels)):
            raise MeasureError("was not simulated; list it in `measures`", name)
        return run.estimate(measure)

    def document() -> Document:
        return (
            jump_document(request, run, measures)
            | {"notes": notes, "warnings": doubts, "curves": run_curves(run, measures)}
            | provenance("simulate", chain, [], options)
        )

    # Where there is no interval at all, the table must say why.
    facts = jump_facts(run) | {
        "name": chain.name,
        "notes": [*filter(None, [run.unsettled]), *notes],
    }
    names, chosen = [str(measure) for measure in measures], bool(request.measures)
    answers = Answers(names, estimate, facts, request.at, chosen, request.periods(measures))
    return Simulation(answers, document)
