"""The simulation of a user's own Markov chain. Of the solver it shares only the user's functions.

`table.py` holds the states found so far, `loops.py` jumps among them, and `walks.py` drives those
loops. `long_run.py`, `periods.py` and `passages.py` are the three experiments,
among which `run.py` chooses.
"""
