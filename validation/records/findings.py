"""What is wrong with a simulator, in its user's terms."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any


@dataclass(frozen=True)
class Finding:
    """One rule that the records break.

    Attributes
    ----------
    rule : str
        Such as "idle-server" or "service-law".
    rows : int
        How many rows break it; for a statistical rule, how many values were tested.
    first_row : int or None
        The earliest of them in time, counted from 1 below the header. None for a statistical rule.
    message : str
        The cause, in a sentence.

    Examples
    --------
    >>> import pandas as pd
    >>> import lindley
    >>> rows = pd.DataFrame({"arrival": [0, 1], "start": [0, 3], "departure": [2, 4]})
    >>> finding = lindley.validate("mm1", records=rows, seed=1).findings[0]
    >>> finding.rule, finding.rows, finding.first_row
    ('idle-server', 1, 2)
    """

    rule: str
    rows: int
    first_row: int | None
    message: str

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_dict(cls, entry: Mapping[str, Any]) -> "Finding":
        return cls(entry["rule"], entry["rows"], entry["first_row"], entry["message"])

    def __str__(self) -> str:
        return self.message


def counted(number: int, noun: str) -> str:
    """As in "1 server" and "1,204 servers"."""
    return f"{number:,} {noun}{'s' * (number != 1)}"
