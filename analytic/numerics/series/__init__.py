"""Arithmetic on sequences of non-negative matrices that keeps small terms accurate.

A polynomial is an array (terms, rows, columns); a `Series` may go on geometrically for ever.
"""
