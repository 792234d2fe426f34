"""One file for each group of models, found by being here.

A group has a docstring whose first line describes it, a `COUNT` of models, and
`trial(rng, index) -> Outcome`. One that simulates sets `SIMULATES = True`.
"""
