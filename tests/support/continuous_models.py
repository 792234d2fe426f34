"""Short ways to write and solve continuous-time models in tests."""

from lindley.analytic.choice import solver_for
from lindley.model.definition import Model
from lindley.model.measures import Measure

MAP = {"kind": "map", "D0": [[-0.9, 0.1], [0.2, -0.4]], "D1": [[0.7, 0.1], [0, 0.2]]}
BMAP = {
    "kind": "bmap",
    "D": [
        [[-1.0, 0.2], [0.3, -0.6]],
        [[0.4, 0.1], [0, 0.2]],
        [[0.2, 0], [0.05, 0]],
        [[0, 0.1], [0, 0.05]],
    ],
}


def law(dist, **keys):
    return {"dist": dist, **keys}


def poisson(rate, name=None, **keys):
    return {"kind": "poisson", "rate": rate, **keys} | ({"class": name} if name else {})


def exponential(rate):
    return law("exponential", rate=rate)


class Solved:
    """`Solved(arrivals, time)["waiting"]`; other keywords go to the service."""

    def __init__(self, arrivals, time=None, *, capacity=None, **service):
        service |= {} if time is None else {"time": time}
        self.model = Model(arrivals=arrivals, service=service, queue={"capacity": capacity})
        self.solver = solver_for(self.model)

    def __getitem__(self, name):
        return self.solver.answer(Measure.parse(name))
