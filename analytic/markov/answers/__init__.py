"""The distributions of a chain's measures and passage times."""
