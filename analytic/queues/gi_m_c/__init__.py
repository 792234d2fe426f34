"""GI/M/c: renewal arrivals of any law at exponential servers."""
