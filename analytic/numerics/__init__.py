"""Laplace inversion, Cauchy integrals, matrix functions and series. No queue is known here."""
