"""Exact queueing distributions, a simulation of the same queue, and a verdict on the two.

>>> import lindley
>>> round(lindley.solve("mm1")["waiting"].mean(), 9)
4.0
"""

__version__ = "0.2.0"


def __getattr__(name: str) -> object:
    """The public names are those of __init__.pyi. Each is imported when first used.

    So is the loader, since the command cannot catch Ctrl-C until this file has run.
    """
    import lazy_loader

    hooks = lazy_loader.attach_stub(__name__, __file__)
    globals().update(zip(("__getattr__", "__dir__", "__all__"), hooks, strict=True))
    return globals()[name] if name == "__all__" else hooks[0](name)


def __dir__() -> object:
    return __getattr__("__all__")
