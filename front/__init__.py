"""Exact queueing distributions, a simulation of the same queue, and a verdict on the two.

>>> import lindley
>>> round(lindley.solve("mm1")["waiting"].mean(), 9)
4.0
"""

import lazy_loader

__version__ = "0.2.0"

# The public names are those of __init__.pyi. Each is imported when first used.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
