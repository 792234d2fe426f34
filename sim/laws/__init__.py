"""Each law's sampler, moments and exponential twist."""
