"""A station as transition rules, one file for each feature.

`state.py` has what the rules share, `station.py` puts them together, and `tagged.py` follows one
customer through them.
"""
