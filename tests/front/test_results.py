"""Results as users see them: tables, figures, saved files and the report."""

import io
import shutil
from pathlib import Path

import pytest

import lindley
from lindley.results import terminal

NAMES = ["<script>alert(1)</script>", "$\\frac{[/bold]$", "=SUM(A1)"]
ODD = {
    "name": "<b>[red]$x^$",
    "arrivals": [{"kind": "poisson", "rate": 0.2, "class": name} for name in NAMES],
    "service": {"time": 1},
}
WAITS = ["waiting", *(f"waiting[{name}]" for name in NAMES)]


@pytest.fixture(scope="module")
def validation():
    return lindley.validate(ODD, measures=[*WAITS, "in_system"], seed=1, customers=100_000)


def test_frames_have_a_row_for_each_measure_or_check(validation):
    exact, simulated = validation.analytic.to_frame(), validation.simulated.to_frame()
    assert exact.loc["waiting", "mean"] == pytest.approx(0.75)  # Pollaczek and Khinchine
    assert list(simulated.columns[:3]) == ["mean", "low", "high"]
    assert len(validation.to_frame()) == len(validation.checks)


def test_names_stay_text(validation, folder, monkeypatch, capsys):
    validation.report("report.html")
    for page in (validation._repr_html_(), Path("report.html").read_text(encoding="utf-8")):
        assert "<script>" not in page
        assert "&lt;script&gt;alert(1)" in page
    for result in (validation, validation.analytic, validation.simulated):
        figure = result.plot(WAITS[2])
        figure.savefig(io.BytesIO())
        assert figure.axes[0].get_title("right").startswith(WAITS[2])
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("COLUMNS", "200")
    terminal.show(validation._table())
    shown = capsys.readouterr().out
    assert all(text in shown for text in ("\x1b[", ODD["name"], NAMES[1]))


def test_a_saved_validation_makes_the_same_report(validation, folder, command):
    validation.save("saved.json")
    validation.report("first.html")
    assert command("report saved.json second.html").exit_code == 0
    assert Path("first.html").read_bytes() == Path("second.html").read_bytes()
    loaded = lindley.load_result("saved.json")
    assert (loaded.checks, loaded.to_dict()) == (validation.checks, validation.to_dict())
    assert repr(loaded) == repr(validation)
    assert loaded.simulated["waiting"].ci() == validation.simulated["waiting"].ci()


def test_a_saved_solution_answers_what_it_holds_and_refuses_the_rest(folder):
    lindley.solve("mm1", at=[5], measures=["sojourn", "in_system"]).save("saved.json")
    loaded = lindley.load_result("saved.json")
    assert loaded["sojourn"].sf(5) == pytest.approx(0.36787944117)
    assert loaded["in_system"].sf([0, 3]) == pytest.approx([0.8, 0.8**4])
    assert loaded["in_system"].quantile(0.75) == 6
    assert len(loaded.plot().axes) == 2
    with pytest.raises(lindley.InputError, match="does not hold the cdf at 6"):
        loaded["sojourn"].cdf(6)


@pytest.mark.parametrize(
    "saved", sorted(Path(__file__).parent.glob("saved/*.json")), ids=lambda path: path.stem
)
def test_results_of_each_released_format_still_open(saved):
    result = lindley.load_result(saved)
    assert len(result.to_frame()) > 0
    assert "M/M/1" in repr(result)


def test_a_result_of_a_later_format_is_refused_by_name(folder):
    Path("later.json").write_text('{"format": 2}')
    with pytest.raises(lindley.InputError, match="upgrade Lindley"):
        lindley.load_result("later.json")


def test_a_measure_that_is_lacking_suggests_one():
    solution = lindley.solve("voice-data")
    assert "waiting[voice]" in solution
    assert solution.get("loss") is None
    with pytest.raises(KeyError, match=r"did you mean 'waiting\[voice\]'"):
        solution["waiting[vioce]"]


@pytest.mark.parametrize("width", [1280, 375])
def test_the_report_in_a_browser(validation, folder, width):
    playwright = pytest.importorskip("playwright.sync_api", reason="the dev extra has Playwright")
    if not (chromium := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("no Chromium on PATH")
    validation.report("report.html")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium)
        page = browser.new_page(viewport={"width": width, "height": 700}, offline=True)
        requests, complaints = [], []
        page.on("request", lambda request: requests.append(request.url))
        for event in ("console", "pageerror", "dialog"):
            page.on(event, complaints.append)
        page.goto((folder / "report.html").as_uri())
        assert page.inner_text("h1") == "Verdict: agree"
        assert page.locator("h1").bounding_box()["y"] < 100
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert (
            page.evaluate("[...document.images].filter(image => image.naturalWidth).length") == 15
        )
        sections = page.evaluate("[...document.querySelectorAll('main > [id]')].map(s => s.id)")
        assert sections == ["verdict", "overview", "model", "measures", "laws", "repeat"]
        last = page.locator("#overview a").last
        last.click()
        assert page.locator(last.get_attribute("href")).is_visible()
        assert (
            [url for url in requests if not url.startswith(("file:", "data:"))] == complaints == []
        )
