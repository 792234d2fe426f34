"""Structured Markov chains: M/G/1 type, GI/M/1 type and QBD."""
