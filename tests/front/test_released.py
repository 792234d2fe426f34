"""What earlier releases saved opens whole. `tests/support/keep_release.py` wrote the files."""

import gzip
import io
import json
import pickle
from pathlib import Path

import pytest

import lindley

FOLDER = Path(__file__).parent / "saved"
KINDS = {
    "solve": lindley.Solution,
    "simulate": lindley.Simulation,
    "validate": lindley.Validation,
    "sweep": lindley.Sweep,
    "size": lindley.Sizing,
    "fit": lindley.Fit,
}


def opened(name):
    path = FOLDER / f"{name}-0.2.0.json.gz"
    return lindley.load_result(path), json.loads(gzip.decompress(path.read_bytes()))


def holds(found, saved):
    """Whether everything that was saved is there. A later release may add keys."""
    if isinstance(saved, dict):
        return all(key in found and holds(found[key], item) for key, item in saved.items())
    if isinstance(saved, list):
        return len(found) == len(saved) and all(map(holds, found, saved))
    return found == saved


@pytest.mark.parametrize(
    "name", sorted(path.name.rpartition("-")[0] for path in FOLDER.glob("*-0.2.0.json.gz"))
)
def test_it_keeps_every_key_and_shows_itself(name):
    result, saved = opened(name)
    assert isinstance(result, KINDS[saved["kind"]])
    assert holds(result.to_dict(), saved)
    assert len(result.to_frame()) > 0
    assert repr(result)
    assert "<table" in result._repr_html_()
    for measure, entry in saved.get("measures", {}).items() if saved["kind"] != "sweep" else ():
        if entry.get("mean") is not None and "classes" not in entry:
            assert result[measure].mean() == float(entry["mean"])


@pytest.mark.parametrize(
    ("name", "verdict", "found"),
    [
        ("validate", "agree", False),
        ("validate-claims", "disagree", False),
        ("validate-records", "inconclusive", False),
        ("validate-findings", "disagree", True),
    ],
)
def test_a_validation_keeps_its_verdict(name, verdict, found):
    result, saved = opened(name)
    assert (result.verdict, bool(result.findings)) == (verdict, found)
    assert [each.verdict for each in result.checks] == [c["verdict"] for c in saved["checks"]]


def test_answers_of_the_other_kinds():
    # The least N at which 0.2 × 0.8^N / (1 - 0.8^(N + 1)) is at most 0.001.
    assert opened("size")[0].value == 24
    assert opened("fit-service")[0].model.service.time.mean() == pytest.approx(2)
    assert len(opened("sweep")[0].rows) == 2
    assert opened("simulate-tail")[0].tails


@pytest.mark.parametrize("name", ["simulate-tail", "validate-claims", "validate-findings", "fit"])
def test_it_makes_a_report(name, folder):
    lindley.report(FOLDER / f"{name}-0.2.0.json.gz", "page.html")
    assert "</html>" in Path("page.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["sweep", "size-trace"])
def test_it_is_drawn(name):
    figure = opened(name)[0].plot()
    figure.savefig(io.BytesIO(), dpi=20)
    assert figure.axes[0].lines


def test_pickled_checks_findings_and_errors():
    """Whole results could not be pickled."""
    kept = pickle.loads(gzip.decompress((FOLDER / "results-0.2.0.pickle.gz").read_bytes()))
    checks, findings, error = (pickle.loads(kept[name]) for name in ("checks", "findings", "error"))
    result = opened("validate-findings")[0]
    assert [type(each) for each in (checks[0], findings[0], error)] == [
        lindley.Check,
        lindley.Finding,
        lindley.UnstableError,
    ]
    assert (checks[0].measure, checks[0].ci) == (result.checks[0].measure, result.checks[0].ci)
    assert repr(checks)
    assert findings[0].message == result.findings[0].message
    assert str(error) == "m.toml: load: grows"
