"""MAP/G/1, last come, first served."""
