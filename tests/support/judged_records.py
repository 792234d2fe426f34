"""Small tables of records, their models, and what `validate` finds in them."""

import pandas as pd

import lindley


def judged(model, records, **more):
    return lindley.validate(model, records=records, seed=1, jobs=1, **more)


def found(result):
    return [(finding.rule, finding.rows, finding.first_row) for finding in result.findings]


def table(*rows):
    return pd.DataFrame(rows, columns=["arrival", "start", "departure"])


def queue(service=None, **keys):
    service = service or {"time": {"dist": "exponential", "mean": 1}}
    return {"arrivals": {"kind": "poisson", "rate": 0.5}, "service": service, "queue": keys}
