"""Checks that span several keys of a model: roles of laws, combinations, class names."""
