"""How much a file may hold. Each limit is checked before memory is taken."""

from dataclasses import dataclass

from lindley.files.errors import InputError


@dataclass(frozen=True)
class Limit:
    most: int
    what: str
    hint: str

    def check(self, size: float, place: str = "") -> None:
        if size > self.most:
            shown = f"{size:,.0f}" if size < 1e18 else f"{size:.3g}"
            raise InputError(
                f"{shown} is over the limit of {self.most:,} {self.what}; {self.hint}", place
            )


ENTRIES = Limit(25_000_000, "matrix entries in a model", "use fewer phases, laws or batches")
SUPPORT = Limit(5_000_000, "values in a list", "round the values and merge equal ones")
NESTING = Limit(64, "levels of nesting", "check the brackets and the dotted keys")
MODEL_BYTES = Limit(64 * 2**20, "bytes in a model file", "move large matrices to .npy files")
DOCUMENT_BYTES = Limit(256 * 2**20, "bytes in a document", "keep fewer measures in it")
DOCUMENT_VALUES = Limit(15_000_000, "values in a document", "keep fewer measures in it")
MATRIX_BYTES = Limit(256 * 2**20, "bytes in a matrix file", "save only the matrices in use")
TABLE_BYTES = Limit(2 * 2**30, "bytes in a table", "keep only the columns in use")
ROWS = Limit(5_000_000, "rows in a table", "split it")
LINE = Limit(1_000_000, "characters in a line", "check that the file is a table")

# The product of any three numbers in this range is still a float.
SMALLEST, LARGEST = 1e-100, 1e100
