"""A key that is added tomorrow is answered for only by what has been told of it."""

import json
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]

PRELUDE = f"""
import json, sys, warnings
sys.path.insert(0, {str(ROOT / "tests/support")!r})
import patched_source
patched_source.apply(open("patch", encoding="utf-8").read())
import lindley
warnings.simplefilter("ignore")

def outcome(function, *arguments, **options):
    try:
        return function(*arguments, **options)
    except (lindley.InputError, lindley.NoMethodError) as error:
        return f"refused: {{error}}"
"""

UNKNOWN_KEYS = """\
+++ model/queue.py
     vacation: AnyLaw | None = None
+    novel: float | None = None
+++ model/service.py
     bulk: AnyLaw | None = None
+    novel: bool = False
+++ model/arrivals/base.py
     kind: ClassVar[str]
+    novel: float = 0.0
+++ model/definition.py
     format: Literal[1] = 1
+    novel: tuple[float, ...] = ()
"""

EVERY_QUESTION = """
run = {"seed": 1, "jobs": 1, "customers": 2000}
log = lindley.load("example-log", service=0.01)
found = {}
for name in "mm1 erlang-b call-centre he-6.1 bulk bmap appointments example-log".split():
    plain = log if name == "example-log" else lindley.load(name)
    rows = lindley.records(plain, customers=300, seed=1, engine="simpy")
    keys = {"queue.novel": 1, "service.novel": True, "arrivals.0.novel": 1, "novel": [1]}
    for key, value in keys.items():
        model = lindley.load(plain, set={key: value})
        questions = {
            "solve": lambda: lindley.solve(model),
            "simulate": lambda: lindley.simulate(model, **run),
            "simpy": lambda: lindley.simulate(model, engine="simpy", **run),
            "compiled": lambda: lindley.simulate(model, engine="compiled", **run),
            "tail": lambda: lindley.simulate(model, tail=[1e-9], **run),
            "validate": lambda: lindley.validate(model, **run),
            "claims": lambda: lindley.validate(model, claims={"waiting": 4}, **run),
            "records": lambda: lindley.records(model, customers=100),
            "--records": lambda: lindley.validate(model, records=rows, seed=1, jobs=1),
            "both": lambda: lindley.validate(model, records=rows, claims={"waiting": 4}, jobs=1),
            "sweep": lambda: lindley.sweep(model, {"load": [0.5]}, **run),
            "size": lambda: lindley.size(model, "servers", "waiting.mean <= 1", **run),
        }
        if plain is log:
            questions["fit"] = lambda: lindley.fit(model, phases=2)
        for question, ask in questions.items():
            answer = str(outcome(ask))
            if not answer.startswith("refused") or (name == "mm1" and "novel" not in answer):
                found[f"{question} {name} {key}"] = answer[:300]
print(json.dumps(found))
"""

OUTAGES = """
up, down = lindley.Exponential(mean=10), lindley.Exponential(mean=2)
model = lindley.load("mm1", set={"arrivals.rate": 0.5, "queue.outages": [up, down]})
run = lindley.simulate(model, seed=1, jobs=1, customers=100_000)
found = {"engine": run.engine, "interval": run["sojourn"].ci(level=0.999)}
found["solve"] = outcome(lindley.solve, model)
found["compiled"] = outcome(lindley.simulate, model, engine="compiled")
print(json.dumps(found))
"""


def run_patched(spawn, patch, code):
    Path("patch").write_text(patch, encoding="utf-8")
    out, errors = spawn("-c", PRELUDE + code).communicate()
    assert out, errors
    return json.loads(out)


def test_nothing_answers_for_an_unknown_key(spawn):
    found = run_patched(spawn, UNKNOWN_KEYS, EVERY_QUESTION)
    assert not found, json.dumps(found, indent=1)


def test_the_recipe_for_a_rule_is_true(spawn):
    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    found = run_patched(spawn, "".join(re.findall(r"```diff\n(.*?)```", page, re.S)), OUTAGES)
    # White and Christie, "Queuing with preemptive priorities or with breakdown".
    fails, mends = 1 / 10, 1 / 2
    sojourn = (1 + fails / (fails + mends) ** 2) / (mends / (fails + mends) - 0.5)
    low, high = found["interval"]
    assert (found["engine"], 3.2 < low < sojourn < high < 4.5) == ("simpy", True)
    assert all(re.match("refused.*queue.outages", found[each]) for each in ("solve", "compiled"))
