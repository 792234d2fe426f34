"""The exact distributions in which solvers answer, and their tail asymptotes."""
