"""A Markovian station under a schedule. `docs/schedule-method.md` has the method.

`chain.py` holds the states and transitions, `forward.py` their probabilities in each period, and
`cohort.py` the customers who arrive in one. `solver.py` gives the measures.
"""
