"""M/D/c: Poisson arrivals and a constant service time at several servers."""
