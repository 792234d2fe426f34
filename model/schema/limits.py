"""How large a model may be. Each limit is checked before memory is taken."""

from lindley.files.limits import ENTRIES, LARGEST, SMALLEST, SUPPORT, Limit

PHASES = Limit(2_000, "phases", "merge phases that behave alike")
STAGES = Limit(100_000, "Erlang stages", "use a deterministic time, or a gamma law")
COMPONENTS = Limit(1_000, "laws in a mixture", "merge those that are alike, or use a pmf")
SLOTS = Limit(1_000_000, "slots in a service", "use longer slots, or continuous time")
BATCH = Limit(100_000, "customers in a batch", "count customers in larger units")
BATCH_KINDS = Limit(20_000, "kinds of batch", "merge classes, or give a batch_size law")
CLASSES = Limit(1_000, "classes", "merge the rare ones")
STREAMS = Limit(1_000, "streams", "merge those of one class")
SERVERS = Limit(1_000_000, "servers", "give fewer; beyond the busiest moment they change nothing")
CAPACITY = Limit(10_000_000, "places", "leave capacity out for a queue without bound")
# A year of quarter hours has 35,136 periods.
PERIODS = Limit(100_000, "periods", "use longer periods, or split the schedule")
NAME = Limit(200, "characters in a name", "shorten it")
