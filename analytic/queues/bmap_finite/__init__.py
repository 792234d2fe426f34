"""The BMAP/G/1/N queue with partial rejection."""
