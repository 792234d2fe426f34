"""How long exact work would take, and what follows from that.

An estimate is a count of operations, written as the seconds that they take on one ordinary core.
No clock is read, so a model gets the same measures, terms and refusals on every machine.
"""

BY_DEFAULT = 5.0
"""A measure that would take longer is given only on request."""
