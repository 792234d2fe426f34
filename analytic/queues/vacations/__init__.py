"""MMAP[K]/G[K]/1 with multiple vacations."""
