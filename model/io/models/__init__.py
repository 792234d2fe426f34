"""Model files, and the matrix files beside them."""
