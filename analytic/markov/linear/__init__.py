"""The linear systems of a transient chain, solved so that small entries keep their digits."""
