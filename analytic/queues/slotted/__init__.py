"""What the solvers in discrete time share."""
