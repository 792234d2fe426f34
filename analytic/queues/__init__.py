"""One folder for each queue that has an exact solution."""
