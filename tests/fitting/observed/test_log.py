"""A log's batches."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lindley.fitting.observed.log import MOST_SIZES, Log


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.lists(st.integers(1, 3000), min_size=2, max_size=80))
def test_fewer_batch_sizes_keep_the_mean(sizes):
    log = Log.of(np.repeat(np.arange(len(sizes), dtype=float), sizes))
    assert len(log.kept_sizes) <= MOST_SIZES + 2
    law = log.size_laws(np.zeros(len(sizes), int))[0]
    assert law @ log.kept_sizes == pytest.approx(np.mean(sizes))
