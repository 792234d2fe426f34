"""The compiled engine: recursions for FIFO queues, and one event loop for all the others."""
