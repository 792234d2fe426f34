"""The process that is being fitted, and its queue's waits with their gradients."""
