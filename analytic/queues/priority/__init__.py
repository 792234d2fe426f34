"""MMAP[K]/G[K]/1 with priorities, with and without preemption."""
