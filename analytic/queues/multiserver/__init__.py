"""BMAP/PH/c, with or without a capacity and exponential patience."""
