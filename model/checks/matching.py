"""Whether the service and the queue speak of the classes and batches that do arrive."""

from collections.abc import Collection, Sequence

import numpy as np

from lindley.files.places import at
from lindley.model.arrivals import UNNAMED, OneClass, Renewal, Stream, Trace
from lindley.model.checks.roles import check_service_time
from lindley.model.errors import InputError, shown, suggest
from lindley.model.laws import Law, Mixture
from lindley.model.marked import ONE, MarkedProcess, Run, batch_of
from lindley.model.schema import limits
from lindley.model.service import Service


def named_by_service(arrivals: tuple[Stream, ...], service: Service) -> tuple[Stream, ...]:
    """A lone stream without a `class` takes the name of the only class that is served."""
    stream = arrivals[0]
    if len(arrivals) > 1 or not isinstance(stream, OneClass) or stream.class_ != UNNAMED:
        return arrivals
    if isinstance(stream, Trace) and stream.class_column:
        return arrivals
    in_kernel = {name for batch in service.kernel or () for name in batch.split("+")}
    names = set(service.classes or in_kernel)
    return (stream._with(class_=names.pop()),) if len(names) == 1 else arrivals


def check_names(given: Collection[str], arriving: Collection[str], kind: str, entry: str) -> None:
    """Each class or batch that arrives has an entry, and nothing else has."""
    strangers = [name for name in given if name not in arriving]
    for name in arriving:
        if name not in given:
            near = suggest(name, strangers)
            if name == UNNAMED:
                hint = 'name the class of each stream under [arrivals], as in class = "a"'
            elif near.endswith("?"):
                hint = f"add it, or correct the spelling: {near}"
            else:
                hint = "add one"
            raise InputError(f"the {kind} {shown(name)} arrives but has no {entry}; {hint}")
    if strangers:
        raise InputError(
            f"the {kind} {shown(strangers[0])} never arrives; remove it, or "
            f"{suggest(strangers[0], arriving).replace('did you mean', 'is it')}"
        )


def check_priority(priority: Sequence[str], classes: Sequence[str]) -> None:
    check_names(priority, classes, "class", "place in the list")
    for name in classes:
        if priority.count(name) > 1:
            raise InputError(f"names the class {shown(name)} twice; name each once")


def check_law_matrices(
    service: Service, stream: Stream, classes: Sequence[str], discrete: bool
) -> None:
    """A matrix of laws has the shape of its stream, and a law wherever the class can arrive."""
    unwritten = isinstance(stream, Renewal) and (
        isinstance(stream.interarrival, Mixture) or not stream.interarrival.phases(discrete)
    )
    process = None if unwritten else stream.marked(discrete)
    phases = process.phases if process else 1
    for name in classes:
        laws = (service.classes or {})[name]
        if isinstance(laws, Law):
            continue
        with at(name):
            if len(laws) != phases:
                raise InputError(
                    f"is {len(laws)}×{len(laws)} but the class arrives in a stream of {phases} "
                    f"phase(s); give one law, or a {phases}×{phases} matrix of laws"
                )
            for source, target in _transitions_of(name, process):
                with at(f"[{source}][{target}]"):
                    check_service_time(laws[source][target], discrete)


def _transitions_of(name: str, process: MarkedProcess | None) -> list[list[int]]:
    if process is None:
        return [[0, 0]]
    bringing = (m.matrix for m in process.marks if any(run.name == name for run in m.runs))
    return list(np.argwhere(sum(bringing)).tolist())


def check_kernel(
    service: Service, arrivals: Sequence[Stream], process: MarkedProcess | None
) -> None:
    kernel = service.kernel or {}
    stream = arrivals[0]
    batches: list[str | None] = [None]
    if process:
        batches = [mark.batch for mark in process.marks]
        limits.PHASES.check(process.phases * len(next(iter(kernel.values()))[0]))
    elif len(arrivals) == 1 and isinstance(stream, Renewal):
        batches = [batch_of((Run(stream.class_, stream.batch_size or ONE),))]
    known = [batch for batch in batches if batch is not None]
    if len(known) < len(batches):
        raise InputError(
            "needs arrivals whose batches it can list, but these have a random batch_size or too "
            'many kinds; write them as one stream of kind = "mmap"'
        )
    check_names(kernel, dict.fromkeys(known), "batch", "kernel")
