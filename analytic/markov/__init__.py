"""Any Markov chain, from its transitions to a sparse generator, and from that to exact answers.

`space.py` explores, and `growth.py` decides where to. `steady_state.py`, `passage.py` and
`periods.py` each answer one question. Only `exact.py` knows of `lindley.Chain`.
"""
