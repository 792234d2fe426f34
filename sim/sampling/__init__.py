"""Seeds, variates and random walks: the sampling that knows no law and no queue."""
