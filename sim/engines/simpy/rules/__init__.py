"""One file for each feature of a station. `engine.RULES` lists them."""
