"""How large a model and its files may be. Each limit is checked before memory is taken."""

from dataclasses import dataclass

from lindley.model.errors import InputError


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


PHASES = Limit(2_000, "phases", "merge phases that behave alike")
ENTRIES = Limit(25_000_000, "matrix entries in a model", "use fewer phases, laws or batches")
STAGES = Limit(100_000, "Erlang stages", "use a deterministic time, or a gamma law")
COMPONENTS = Limit(1_000, "laws in a mixture", "merge those that are alike, or use a pmf")
SUPPORT = Limit(5_000_000, "values in a list", "round the values and merge equal ones")
SLOTS = Limit(1_000_000, "slots in a service", "use longer slots, or continuous time")
BATCH = Limit(100_000, "customers in a batch", "count customers in larger units")
BATCH_KINDS = Limit(20_000, "kinds of batch", "merge classes, or give a batch_size law")
CLASSES = Limit(1_000, "classes", "merge the rare ones")
STREAMS = Limit(1_000, "streams", "merge those of one class")
SERVERS = Limit(1_000_000, "servers", "give fewer; beyond the busiest moment they change nothing")
CAPACITY = Limit(10_000_000, "places", "leave capacity out for a queue without bound")
NAME = Limit(200, "characters in a name", "shorten it")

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
