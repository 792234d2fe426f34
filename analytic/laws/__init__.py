"""Each law's Laplace transform or table of probabilities."""
