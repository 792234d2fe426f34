"""Chains that repeat by level: the proof that they do, and their matrix-geometric solution."""
