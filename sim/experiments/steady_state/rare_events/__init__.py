"""Very small tail probabilities, by importance sampling."""
