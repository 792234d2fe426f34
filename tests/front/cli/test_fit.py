import shutil
from pathlib import Path

import numpy as np
import pytest

import lindley

FIT = "fit log.csv --timestamp time --service 0.2 --phases 2"


@pytest.fixture
def log(folder):
    gaps = np.random.default_rng(1).lognormal(0, 1.2, 300)
    np.savetxt("log.csv", gaps.cumsum(), header="time", comments="")


def test_a_fit_is_written_saved_reported_and_repeated(command, log):
    result = command(f"{FIT} --to a.toml --report a.html --output a.json --json")
    assert result.exit_code == 0, result.output
    assert "too short" in result.document["warnings"][0]
    assert result.document["command"].endswith("--phases 2 --seed 0")
    saved = lindley.load_result("a.json")
    assert saved.to_dict() == result.document
    assert len(saved.to_frame()) == 24
    assert len(saved.plot().axes) == 4
    page = Path("a.html").read_text(encoding="utf-8")
    assert page.count("<img") == 4
    assert command("report a.json b.html").exit_code == 0
    assert Path("b.html").read_text(encoding="utf-8") == page

    again = command(f"{FIT} --to b.toml")
    assert "two halves" in again.stdout
    assert Path("b.toml").read_bytes() == Path("a.toml").read_bytes()

    Path("log.csv").unlink()
    Path("elsewhere").mkdir()
    moved = lindley.load(shutil.move("a.toml", "elsewhere"))
    assert lindley.solve(moved)["waiting"].mean() == pytest.approx(
        lindley.solve(saved.model)["waiting"].mean(), rel=1e-12
    )


def test_a_file_of_service_times_alone(command):
    np.savetxt("times.csv", np.random.default_rng(1).gamma(3, 1, 3000), header="ms", comments="")
    result = command(
        "fit times.csv --service ms --service-scale 2 --phases 3 --to f.toml --report f.html"
    )
    assert result.exit_code == 0, result.output
    law = lindley.load("f.toml").service.time
    assert (law.dist, law.k, law.mean()) == ("erlang", 3, pytest.approx(6, rel=0.03))


@pytest.mark.parametrize(
    "more", ["--to log.csv", "--to no/f.toml", "--to f --report f", "--phases 0", "--seed -1"]
)
def test_a_bad_request_changes_no_file(command, log, folder, more):
    before = {path: path.read_bytes() for path in folder.glob("*.*")}
    assert command(f"{FIT} {more}").exit_code == 2
    assert {path: path.read_bytes() for path in folder.glob("*.*")} == before
