"""A model's rules, put together into the transitions of its station."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

from lindley.analytic.markov.rules.arrivals import Arrivals
from lindley.analytic.markov.rules.patience import Patience
from lindley.analytic.markov.rules.service import Service
from lindley.analytic.markov.rules.shifts import Interruptions
from lindley.analytic.markov.rules.state import Move, Outcomes, Rule, Servers, State
from lindley.analytic.queues.markovian_input import MarkovianInput, service_phases
from lindley.model.definition import Model
from lindley.model.laws.phase_type import exponential_rate


class Station:
    """The `safe` services that began first are never interrupted; by default none is."""

    def __init__(self, model: Model, safe: float = math.inf) -> None:
        queue, self.input = model.queue, MarkovianInput(model)
        self.arrivals = Arrivals(self.input.D, queue.capacity or math.inf)
        self.service = Service(*service_phases(model, 1.0), safe)
        self.patience = Patience(exponential_rate(queue.patience) or 0) if queue.patience else None
        interruptions = Interruptions(self.service) if safe < math.inf else None
        # Where several could react, the first does.
        self.rules = [
            rule for rule in (self.arrivals, interruptions, self.service, self.patience) if rule
        ]
        self._reacting = [rule.react for rule in self.rules if type(rule).react is not Rule.react]

    def queued(self, phase: int, waiting: int) -> State:
        """The state in which so many have just come to an empty station."""
        return State(phase, (0,) * len(self.service.onward), waiting=waiting)

    def moves(
        self, state: State, servers: Servers, rules: Sequence[Rule] | None = None
    ) -> Iterator[Move]:
        """The transitions by all rules, or by these, each with all that follows it at once."""
        for rule in self.rules if rules is None else rules:
            for target, rate, pace in rule.moves(state):
                for settled, p in self.settled(target, servers):
                    yield settled, rate * p, pace

    def settled(self, state: State, servers: Servers) -> Outcomes:
        """Where the station is when no rule reacts any more."""
        while (pending := self._reaction(state, servers)) and len(pending) == 1:
            state = pending[0][0]
        if not pending:
            return [(state, 1.0)]
        found: Outcomes = []
        while pending:
            following: dict[State, float] = defaultdict(float)
            for each, p in pending:
                if outcomes := self._reaction(each, servers):
                    for outcome, chance in outcomes:
                        following[outcome] += p * chance
                else:
                    found.append((each, p))
            pending = list(following.items())
        return found

    def _reaction(self, state: State, servers: Servers) -> Outcomes | None:
        for react in self._reacting:
            if outcomes := react(state, servers):
                return outcomes
        return None
