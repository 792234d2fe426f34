"""He's discrete-time MMAP[K]/SM[K]/1 queue."""
