"""From a log to a model: a Markovian arrival process that queues as the log does."""
