"""From a model to estimated distributions. Nothing here imports the solvers."""
