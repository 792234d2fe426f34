"""Everything that Lindley raises and warns. Those of any input come from `lindley.files`."""

from lindley.files.errors import InputError, Notice, shown, suggest


class UnstableError(InputError):
    """The queue grows without bound. It is an `InputError`.

    Attributes
    ----------
    load : float
        The model's load.

    Examples
    --------
    >>> import lindley
    >>> try:
    ...     lindley.load("mm1", set={"arrivals.rate": 1.25})
    ... except lindley.UnstableError as error:
    ...     print(error.load)
    1.25
    """

    load: float = float("nan")


class TooFastError(InputError):
    """A stream in slots would have to bring more than one batch in each."""


class NoMethodError(Exception):
    """No formula covers the model or the measure. The message names the assumption that fails.

    Examples
    --------
    >>> import lindley
    >>> try:
    ...     lindley.solve(lindley.load("mas-gamma", set={"queue.servers": 2}))
    ... except lindley.NoMethodError:
    ...     print("simulate it")
    simulate it
    """


class AccuracyWarning(UserWarning):
    """A warning that a number did not converge, was truncated or lost accuracy.

    Examples
    --------
    >>> import warnings
    >>> import lindley
    >>> with warnings.catch_warnings(record=True, action="always") as caught:
    ...     run = lindley.simulate("mm1", customers=100, seed=1)  # far too short
    >>> caught[0].category is lindley.AccuracyWarning
    True
    """
