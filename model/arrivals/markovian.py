"""The streams that are written as Markov chains. Each is a constructor of a marked process."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import PlainValidator

from lindley.files.places import at
from lindley.model.arrivals.base import TOO_FAST, UNNAMED, Batched, OneClass, Stream
from lindley.model.errors import InputError, TooFastError
from lindley.model.laws import AnyLaw, Deterministic, LawLike
from lindley.model.marked import Mark, MarkedProcess, Run
from lindley.model.schema import limits
from lindley.model.schema.names import batch_name
from lindley.model.schema.numbers import (
    Floats,
    Matrices,
    Matrix,
    MatrixLike,
    Positive,
    Probability,
    Vector,
    matrix,
)
from lindley.model.schema.phase_chain import require_irreducible, stationary_phases
from lindley.model.schema.row_sums import refuse_negative, transitions
from lindley.model.schema.spec import named, takes_keys


def _phase_chain(blocks: dict[str, Floats], discrete: bool) -> list[Floats]:
    """The matrices of a stream's phase, by their keys; the first brings no arrival."""
    key, first = next(iter(blocks.items()))
    if discrete and first.diagonal().min() < 0:
        raise InputError(
            'holds rates (a negative diagonal), but time is "discrete"; give probabilities, or '
            'set time = "continuous"',
            key,
        )
    total = sum(float(block.sum()) for block in blocks.values())
    if not discrete and first.min() >= 0 and abs(total / len(first) - 1) < 0.01:
        raise InputError(
            'holds probabilities, but time is "continuous"; set time = "discrete", or give rates '
            "whose rows sum to 0",
            key,
        )
    repaired = transitions(blocks, rates=not discrete)
    with at(key):
        require_irreducible(np.sum(repaired, axis=0), "phase")
    return repaired


def _require_arrivals(key: str, *arrays: Floats) -> None:
    if not any(array.any() for array in arrays):
        raise InputError("brings no arrivals at all; make an entry positive", key)


def _faster_matrices(process: MarkedProcess, factor: float) -> list[Floats]:
    """D0 and the marks' matrices. Where no slot is short enough, quiet slots get arrivals."""
    marks, identity = [mark.matrix for mark in process.marks], np.eye(process.phases)
    quiet = identity + factor * (process.D0 - identity)
    if quiet.min() >= 0:
        return [quiet, *(factor * matrix for matrix in marks)]
    rates = np.array([(stationary_phases(process.D) @ matrix).sum() for matrix in marks])
    if factor * rates.sum() > 1 + 1e-12 or rates.sum() > 1 - 1e-12:
        raise TooFastError(TOO_FAST)
    extra = (factor - 1) * rates / (1 - rates.sum())
    filled = (matrix + share * process.D0 for matrix, share in zip(marks, extra, strict=True))
    return [max(1 - extra.sum(), 0) * process.D0, *filled]


def _faster_slots(stream: OneClass, process: MarkedProcess, factor: float) -> "BMAP":
    """A faster stream of one class in slots, which need not be of its own kind any more."""
    quiet, *arriving = _faster_matrices(process, factor)
    sizes = [round(mark.runs[0].size.mean()) for mark in process.marks]
    D = np.zeros((max(sizes) + 1, *quiet.shape))
    D[0], D[sizes] = quiet, arriving
    return BMAP(D=D, **{key: getattr(stream, key) for key in OneClass.model_fields})


class Poisson(Batched):
    """A Poisson stream, in continuous time.

    Parameters
    ----------
    rate : float
        Batches per unit of time. A lone stream may leave it to the model's `Schedule`.
    batch_size : law, optional
        How many customers come together, in whole numbers from 0. By default one.
    class_ : str or int, optional
        The class of its customers; `class` in a file.

    Examples
    --------
    >>> from lindley import Model
    >>> Model(arrivals=Poisson(rate=0.25, batch_size=2), service={"time": 1}).load
    0.5
    """

    kind = "poisson"
    rate: Positive = 1.0
    batch_size: AnyLaw | None = None

    @takes_keys
    def __init__(
        self, *, rate: float = ..., batch_size: "LawLike | None" = None, class_: str | int = UNNAMED
    ) -> None: ...

    @property
    def has_rate(self) -> bool:
        """Whether `rate` was given. If not it is 1, and a schedule speeds the stream."""
        return "rate" in self.as_written.model_fields_set

    def to_dict(self) -> dict[str, Any]:
        keys = super().to_dict()
        return keys | {"rate": self.as_written.rate} if self.has_rate else keys

    def checked(self, discrete: bool) -> Self:
        if discrete:
            raise InputError(
                '"poisson" has a rate, but time is "discrete"; use kind = "bernoulli" with p, or '
                'set time = "continuous"',
                "kind",
            )
        return super().checked(discrete)

    def marked(self, discrete: bool) -> MarkedProcess:
        D1 = np.array([[self.rate]])
        return self._process(-D1, D1, discrete, self.batch_size)

    def faster(self, factor: float, discrete: bool) -> Stream:
        return self.model_copy(update={"rate": self.as_written.rate * factor})

    def _thinned(self, share: float, discrete: bool) -> dict[str, Any]:
        return {"rate": self.rate * share}


class Bernoulli(Batched):
    """A stream in discrete time that brings a batch in each slot with the same probability.

    Parameters
    ----------
    p : float
        That probability, above 0 and at most 1.
    batch_size : law, optional
        How many customers come together, in whole numbers from 0. By default one.
    class_ : str or int, optional
        The class of its customers; `class` in a file.

    Examples
    --------
    >>> from lindley import Model
    >>> Model(time="discrete", arrivals=Bernoulli(p=0.25), service={"time": 3}).load
    0.75
    """

    kind = "bernoulli"
    p: Probability
    batch_size: AnyLaw | None = None

    @takes_keys
    def __init__(
        self, *, p: float, batch_size: "LawLike | None" = None, class_: str | int = UNNAMED
    ) -> None: ...

    def checked(self, discrete: bool) -> Self:
        if not discrete:
            raise InputError(
                '"bernoulli" needs slots, but time is "continuous"; set time = "discrete", or use '
                'kind = "poisson" with rate',
                "kind",
            )
        return super().checked(discrete)

    def marked(self, discrete: bool) -> MarkedProcess:
        D1 = np.array([[self.p]])
        return self._process(1 - D1, D1, discrete, self.batch_size)

    def faster(self, factor: float, discrete: bool) -> Stream:
        if (p := self.as_written.p * factor) > 1 + 1e-12:
            raise TooFastError(TOO_FAST)
        return self.model_copy(update={"p": min(p, 1.0)})

    def _thinned(self, share: float, discrete: bool) -> dict[str, Any]:
        return {"p": self.p * min(share, 1.0)}


class MMPP(OneClass):
    """A Markov-modulated Poisson process, or in discrete time a Bernoulli one.

    Parameters
    ----------
    Q : array_like
        The generator of the phase; in discrete time, its transition matrix.
    rates : array_like
        The arrival rate in each phase. In discrete time, the probability of a customer, after
        which the phase moves.
    class_ : str or int, optional
        The class of its customers; `class` in a file.

    References
    ----------
    Fischer and Meier-Hellstern, "The Markov-modulated Poisson process (MMPP) cookbook".

    Examples
    --------
    >>> from lindley import Model
    >>> bursts = MMPP(Q=[[-1, 1], [3, -3]], rates=[0, 2])
    >>> Model(arrivals=bursts, service={"time": 1}).arrival_rate
    0.5
    """

    kind = "mmpp"
    Q: Matrix
    rates: Vector

    @takes_keys
    def __init__(
        self, *, Q: "MatrixLike", rates: "MatrixLike", class_: str | int = UNNAMED
    ) -> None: ...

    def checked(self, discrete: bool) -> Self:
        (Q,) = _phase_chain({"Q": self.Q}, discrete)
        if len(self.rates) != len(Q):
            raise InputError(
                f"has length {len(self.rates)} but Q has {len(Q)} rows; give one for each phase",
                "rates",
            )
        refuse_negative(self.rates, "rate", "rates")
        if discrete and self.rates.max() > 1:
            raise InputError(
                f"holds {self.rates.max():g}; in discrete time give probabilities, at most 1",
                "rates",
            )
        _require_arrivals("rates", self.rates)
        return self._with(Q=Q)

    def marked(self, discrete: bool) -> MarkedProcess:
        D1 = self.rates[:, None] * self.Q if discrete else np.diag(self.rates)
        return self._process(self.Q - D1, D1, discrete)

    def faster(self, factor: float, discrete: bool) -> Stream:
        if discrete:
            return _faster_slots(self, self.marked(discrete), factor)
        return self.model_copy(update={"Q": self.Q * factor, "rates": self.rates * factor})


class MAP(OneClass):
    """A Markovian arrival process.

    Parameters
    ----------
    D0, D1 : array_like
        The moves of the phase without an arrival and with one: rates in continuous time, where
        the rows of D0 + D1 sum to 0, and probabilities in discrete time, where they sum to 1.
    class_ : str or int, optional
        The class of its customers; `class` in a file.

    References
    ----------
    Neuts, "A versatile Markovian point process".

    Examples
    --------
    >>> from lindley import Model
    >>> stream = MAP(D0=[[-3, 1], [1, -2]], D1=[[2, 0], [0, 1]])
    >>> Model(arrivals=stream, service={"time": 0.5}).load
    0.75
    """

    kind = "map"
    D0: Matrix
    D1: Matrix

    @takes_keys
    def __init__(
        self, *, D0: "MatrixLike", D1: "MatrixLike", class_: str | int = UNNAMED
    ) -> None: ...

    def checked(self, discrete: bool) -> Self:
        D0, D1 = _phase_chain({"D0": self.D0, "D1": self.D1}, discrete)
        _require_arrivals("D1", D1)
        return self._with(D0=D0, D1=D1)

    def marked(self, discrete: bool) -> MarkedProcess:
        return self._process(self.D0, self.D1, discrete)

    def faster(self, factor: float, discrete: bool) -> Stream:
        if discrete:
            return _faster_slots(self, self.marked(discrete), factor)
        return self.model_copy(update={"D0": self.D0 * factor, "D1": self.D1 * factor})


class BMAP(OneClass):
    """A batch Markovian arrival process.

    Parameters
    ----------
    D : sequence of array_like
        ``D[n]`` holds the moves of the phase that bring a batch of n, from n = 0: rates in
        continuous time, and probabilities in discrete time.
    class_ : str or int, optional
        The class of its customers; `class` in a file.

    References
    ----------
    Lucantoni, "New results on the single server queue with a batch Markovian arrival process".

    Examples
    --------
    >>> from lindley import Model
    >>> Model(arrivals=BMAP(D=[[[-2]], [[1]], [[1]]]), service={"time": 0.25}).arrival_rate
    3.0
    """

    kind = "bmap"
    D: Matrices

    @takes_keys
    def __init__(self, *, D: "MatrixLike", class_: str | int = UNNAMED) -> None: ...

    def checked(self, discrete: bool) -> Self:
        limits.BATCH_KINDS.check(len(self.D) - 1, "D")
        D = _phase_chain({f"D[{size}]": each for size, each in enumerate(self.D)}, discrete)
        _require_arrivals("D", *D[1:])
        return self._with(D=tuple(D))

    def marked(self, discrete: bool) -> MarkedProcess:
        marks = (
            Mark((Run(self.class_, Deterministic(value=size)),), each)
            for size, each in enumerate(self.D)
            if size and each.any()
        )
        return MarkedProcess(self.D[0], tuple(marks), discrete)

    def faster(self, factor: float, discrete: bool) -> Stream:
        if discrete:
            return _faster_slots(self, self.marked(discrete), factor)
        return self.model_copy(update={"D": [each * factor for each in self.D]})


class MMAP(Stream):
    """A marked Markovian arrival process: batches of several classes.

    Parameters
    ----------
    D0 : array_like
        The moves of the phase without an arrival: rates in continuous time, and probabilities in
        discrete time.
    D : mapping
        The moves that bring each batch. A batch is its classes in service order, joined by ``+``.

    References
    ----------
    He and Neuts, "Markov chains with marked transitions".

    Examples
    --------
    >>> from lindley import Model
    >>> stream = MMAP(D0=[[-3]], D={"voice": [[2]], "voice+data": [[1]]})
    >>> Model(arrivals=stream, service={"time": 0.2}).classes
    ('voice', 'data')
    """

    kind = "mmap"
    D0: Matrix
    D: Annotated[dict[str, Floats], PlainValidator(named(batch_name, matrix, limits.BATCH_KINDS))]

    @takes_keys
    def __init__(self, *, D0: "MatrixLike", D: "Mapping[Any, MatrixLike]") -> None: ...

    @property
    def class_names(self) -> tuple[str, ...]:
        batches = (batch for batch, each in self.D.items() if each.any())
        return tuple(dict.fromkeys(name for batch in batches for name in batch.split("+")))

    def checked(self, discrete: bool) -> Self:
        limits.ENTRIES.check(len(self.D) * self.D0.size, "D")
        blocks = {f"D.{batch}": each for batch, each in self.D.items()}
        D0, *D = _phase_chain({"D0": self.D0, **blocks}, discrete)
        _require_arrivals("D", *D)
        return self._with(D0=D0, D=dict(zip(self.D, D, strict=True)))

    def marked(self, discrete: bool) -> MarkedProcess:
        marks = (
            Mark(tuple(Run(name) for name in batch.split("+")), each)
            for batch, each in self.D.items()
            if each.any()
        )
        return MarkedProcess(self.D0, tuple(marks), discrete)

    def faster(self, factor: float, discrete: bool) -> Stream:
        if discrete:
            process = self.marked(discrete)
            D0, *arriving = _faster_matrices(process, factor)
            D = dict(zip((mark.batch for mark in process.marks), arriving, strict=True))
        else:
            D0, D = self.D0 * factor, {batch: each * factor for batch, each in self.D.items()}
        return self.model_copy(update={"D0": D0, "D": D})
