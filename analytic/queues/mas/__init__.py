"""The FIFO queue with Markovian arrival streams, which holds BMAP/G/1 and MAP/SM/1."""
