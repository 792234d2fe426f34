"""From a model to its exact distributions. Nothing here imports the simulator."""
