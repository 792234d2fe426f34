"""The ticks are in `lindley.files.times.ticks`."""

from lindley.files.times.ticks import ROUNDING as ROUNDING
from lindley.files.times.ticks import Tick as Tick
from lindley.files.times.ticks import common_tick as common_tick
from lindley.files.times.ticks import nearly_whole as nearly_whole
from lindley.files.times.ticks import running_sum as running_sum
