"""`records`: one run, customer by customer."""

from typing import TYPE_CHECKING

from lindley.api.loading import ModelLike, model_of
from lindley.api.parameters import documented
from lindley.sim.frames import record_frame
from lindley.sim.settings import Settings, draw_seed

if TYPE_CHECKING:
    import pandas as pd


@documented
def records(
    model: ModelLike, *, customers: int | None = None, seed: int | None = None, engine: str = "auto"
) -> "pd.DataFrame":
    """A row for each customer of one run from an empty system, or of whole runs of a schedule.

    Parameters
    ----------
    {model}
    customers : int, optional
        How many rows: by default 10,000, or a whole trace. A schedule is run as many times as
        brings about so many.
    seed : int, optional
        Fixes the rows. The one that was used is in the frame's ``attrs``.
    engine : {"auto", "simpy", "compiled"}, optional
        It does not change the rows.

    Returns
    -------
    pandas.DataFrame
        With the columns ``class``, ``arrival``, ``start``, ``departure``, ``waiting``,
        ``sojourn``, ``service`` and ``outcome``. Under a schedule ``replication`` comes first,
        and those present at a start in the long run have arrived at negative times.

    Examples
    --------
    >>> import lindley
    >>> rows = lindley.records("mm1", customers=100, seed=1)
    >>> len(rows), float(rows["waiting"][0])
    (100, 0.0)
    """
    settings = Settings(draw_seed() if seed is None else seed, customers, engine=engine)
    return record_frame(model_of(model), settings)
