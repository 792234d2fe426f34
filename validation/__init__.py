"""Two answers become checks, a verdict and a report."""
