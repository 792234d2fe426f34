"""Poisson arrivals at several servers: Erlang B, C and A, M/M/c/N+G and M/G/c/c."""
