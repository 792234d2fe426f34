"""Many stamps at once, against Python's own calendar."""

from datetime import UTC, datetime, timedelta, timezone

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lindley.files.times.stamps import seconds
from lindley.model.errors import InputError

SPELLINGS = {
    "%Y-%m-%dT%H:%M:%S.%f%z": 1,
    "%Y-%m-%d %H:%M:%S,%f": 1,
    "[%d/%b/%Y:%H:%M:%S %z]": 10**6,
    "%d/%b/%Y:%H:%M %z": 60 * 10**6,
    "%a %b %d %H:%M:%S %Y": 10**6,
    "%d.%m.%Y %I:%M:%S.%f %p": 1,
    "%B %d, %Y %I:%M %p": 60 * 10**6,
    "%Y%m%d%H%M%S": 10**6,
    "%Y%m%dT%H%M%S.%f": 1,
    "%Y年%m月%d日 %H:%M:%S": 10**6,
}


def error_at(row, cause):
    return InputError(cause, str(row))


@settings(derandomize=True, max_examples=150, deadline=None)
@given(
    st.sampled_from(list(SPELLINGS)),
    st.lists(st.integers(0, 10**10) | st.integers(0, 10**15), min_size=1, max_size=12),
    st.integers(-48, 48),
)
def test_every_spelling_gives_the_true_seconds(spelling, microseconds, quarters):
    microseconds = [each - each % SPELLINGS[spelling] for each in microseconds]
    moments = [datetime(2023, 12, 31, 23, tzinfo=UTC) + timedelta(0, 0, n) for n in microseconds]
    if "%z" in spelling:
        moments[0] = moments[0].astimezone(timezone(timedelta(minutes=15 * quarters)))
    found = seconds([moment.strftime(spelling) for moment in moments], None, error_at)
    assert found.tolist() == [(each - min(microseconds)) / 10**6 for each in microseconds]


@pytest.mark.parametrize(
    "wrong", ["10:61:00", "10:00:75", "10:000:00", "25:00:00", "10:00:00.x", ""]
)
def test_a_wrong_stamp_among_many_is_placed(wrong):
    cells = [f"2024-01-31 10:00:{n % 60:02}" for n in range(40_000)]
    cells[35_000] = wrong and f"2024-01-31 {wrong}"
    with pytest.raises(InputError, match=r"^35000: is not a date"):
        seconds(cells, None, error_at)
