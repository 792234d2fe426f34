"""Exponential patience, which runs in real time until a customer's service first begins."""

from collections.abc import Iterator

from lindley.analytic.markov.rules.state import Move, Pace, Rule, State


class Patience(Rule):
    def __init__(self, rate: float) -> None:
        self.rate = rate

    def moves(self, state: State) -> Iterator[Move]:
        if waiting := state.waiting:
            yield state._replace(waiting=waiting - 1), waiting * self.rate, Pace.REAL_TIME
