"""Queues in discrete time: He's MMAP[K]/SM[K]/1, and Alfa and He's GI^X/G^Y/1."""

from lindley.analytic.discrete.choice import discrete_solver

__all__ = ["discrete_solver"]
