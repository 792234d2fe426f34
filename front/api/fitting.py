"""From a log, or a sample of service times, to a `Fit`."""

import warnings
from contextlib import ExitStack
from os import PathLike
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from lindley.api.loading import ModelArgument, ModelLike, model_of, words_for
from lindley.api.log_models import service_column_table
from lindley.api.parameters import documented
from lindley.api.running import about_to_write
from lindley.files.places import at, notify
from lindley.fitting.fitter import fit_model
from lindley.model.definition import Model
from lindley.model.errors import InputError, Notice
from lindley.model.laws import Law, Pmf, law
from lindley.model.schema.limits import Limit
from lindley.model.schema.numbers import count_up_to, vector
from lindley.model.writing import check_can_write
from lindley.results.documents import FORMAT, noting, provenance
from lindley.results.fit_result import Fit
from lindley.results.progress import showing_progress
from lindley.sim.settings import Settings

_PHASES = Limit(500, "phases", "no solver takes more")


@documented
def fit(
    model: ModelLike | ArrayLike,
    *,
    phases: int | None = None,
    seed: int | None = None,
    to: str | PathLike[str] | None = None,
    report: str | PathLike[str] | None = None,
    progress: bool | None = None,
) -> Fit:
    """Turn a log into a Markovian model whose waits match those of the log's replay.

    The arrival rate, the classes and the `[queue]` are kept, and tied stamps become batches. A
    service law is kept, and a column of service times is fitted too. Without a log, each
    ``empirical`` service law becomes a phase-type law.

    Parameters
    ----------
    model : Model, mapping, path, str or array_like
        A model whose arrivals are a trace, as `load` makes one of a log. Or service times alone,
        which get Poisson arrivals at load 0.5.
    phases : int, optional
        The most phases to use: 64 by default, and 30 for a service law alone. Fewer are used
        where more do not help.
    seed : int, optional
        Of the replays' service times. It is 0 by default, so a fit can be repeated.
    to : path, optional
        Where to write the model file. Large matrices go into files beside it.
    {report}
    progress : bool, optional
        True shows a bar, and False nothing. By default a long fit writes a line now and then.

    Returns
    -------
    Fit
        Its `model` is the fitted model.

    Warns
    -----
    Notice
        If the log is too short or is one trend, or if the fit misses the replay.

    References
    ----------
    docs/fitting.md gives the method and its sources.

    Examples
    --------
    >>> import lindley
    >>> log = lindley.load("example-log", service={"dist": "exponential", "mean": 0.01})
    >>> fitted = lindley.fit(log, phases=4).model
    >>> round(fitted.arrival_rate / log.arrival_rate, 9)
    1.0
    >>> lindley.fit([0.5, 1.0, 1.5, 5.0], phases=4).model.load
    0.5
    """
    with at("phases"):
        phases = None if phases is None else count_up_to(_PHASES)(phases)
    seed = Settings(seed or 0).seed
    notes: list[str] = []
    with about_to_write(to, report), noting(notes), ExitStack() as stack:
        # The result keeps its cautions, even where the caller hides them.
        warnings.simplefilter("always", Notice)
        given, source = _model_to_fit(model)
        if to:
            check_can_write(given)
        advance = stack.enter_context(showing_progress("Fitting", progress))
        fitted = fit_model(given, phases, seed, advance)
    result = Fit(
        {"format": FORMAT, "seed": seed, "fitted": fitted.model.to_dict(), "warnings": notes}
        | fitted.facts
        | provenance("fit", given, source, {"phases": phases, "seed": seed})
    )
    result.model = fitted.model
    if to:
        result.write(to)
    if report:
        result.report(report)
    return result


def _model_to_fit(given: ModelLike | ArrayLike) -> tuple[Model, list[str]]:
    """The model, and how a command line would name it."""
    if isinstance(given, ModelArgument) and (table := service_column_table(given.name, given.log)):
        return _at_half_load(law(table)), given.words()
    is_column = hasattr(given, "__array__") and len(getattr(given, "shape", (0,))) == 1
    if is_column or isinstance(given, list | tuple):
        with at("service.time"):
            values, counts = np.unique(vector(np.asarray(given)), return_counts=True)
            return _at_half_load(Pmf(values=values, p=counts / counts.sum())), ["model.json"]
    named = cast(ModelLike, given)
    return model_of(named, stable=False), words_for(named)


def _at_half_load(times: Law) -> Model:
    if not times.mean() > 0:
        raise InputError("the service times are all 0, so no law fits them")
    notify("there are only service times, so the model has Poisson arrivals at load 0.5")
    return Model(arrivals={"kind": "poisson", "rate": 0.5 / times.mean()}, service={"time": times})
