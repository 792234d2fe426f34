"""What the charts show, read back from the SVG and from Matplotlib, against closed forms."""

import base64
import gzip
import re
import warnings
from pathlib import Path
from xml.etree import ElementTree

import matplotlib.pyplot as plt
import numpy as np
import pytest

import lindley
from lindley.validation.report import measure_charts, svg, time_lines
from lindley.validation.report.charts import EXACT, MUTED, SIMULATED

SVG = "{http://www.w3.org/2000/svg}"
TAILS = {"waiting": lambda x: 0.8 * np.exp(-0.2 * x), "in_system": lambda n: 0.8 ** (n + 1)}
CLAIMED = {"waiting": lambda x: 1 - 0.8 * np.exp(-0.22 * x)}


class Picture:
    """A chart of the report as a reader takes it: by the labels on its grid lines."""

    def __init__(self, page, title, about):
        source = re.search(rf'base64,([^"]+)" alt="{re.escape(f"{title} of {about}")}"', page)[1]
        root = ElementTree.fromstring(base64.b64decode(source))
        self._marks, across, up = root.find(f"{SVG}g"), [], []
        parts = list(root)[1 : list(root).index(self._marks)]
        for line, label in zip(parts[::2], parts[1::2], strict=True):
            (x, y), (other_x, _) = self._pixels(line)
            value = float(label.text.replace("−", "-"))
            (across if x == other_x else up).append((x if x == other_x else y, value))
        self._log = "ail" in title
        up = [(y, np.log(value) if self._log else value) for y, value in up]
        self._across, self._up = (np.polyfit(*np.transpose(each), 1) for each in (across, up))
        assert self._across[0] > 0 > self._up[0]  # Rightwards and upwards.
        frame = root.find(f"{SVG}clipPath/{SVG}rect")
        self._corner = np.array([float(frame.get(key)) for key in ("x", "y")])
        self._size = np.array([float(frame.get(key)) for key in ("width", "height")])

    @staticmethod
    def _pixels(path):
        pairs = re.findall(r"[ML](-?[\d.]+) (-?[\d.]+)", path.get("d"))
        return np.array(pairs, dtype=float).reshape(-1, 2)

    def points(self, **style):
        """The visible points of the first mark in this style."""
        drawn = [m for m in self._marks if all(m.get(k) == v for k, v in style.items())]
        assert drawn, f"nothing is drawn with {style}"
        assert float(drawn[0].get("opacity")) > 0.1
        assert "fill" in style or float(drawn[0].get("stroke-width")) > 0.5
        pixels = self._pixels(drawn[0])
        shares = (pixels - self._corner) / self._size
        x, y = pixels[((shares >= 0) & (shares <= 1)).all(axis=1)].T
        heights = np.polyval(self._up, y)
        return np.polyval(self._across, x), np.exp(heights) if self._log else heights


class Panel:
    """The same of a Matplotlib axes."""

    def __init__(self, axes):
        assert (axes.xaxis_inverted(), axes.yaxis_inverted()) == (False, False)
        self._axes = axes

    def points(self, stroke=None, fill=None):
        if fill:
            xy = np.concatenate([path.vertices for path in self._axes.collections[0].get_paths()])
        else:
            drawn = [line for line in self._axes.lines if line.get_color() == stroke]
            assert drawn, f"nothing is drawn in {stroke}"
            assert drawn[0].get_visible()
            assert drawn[0].get_linewidth() > 0.5
            xy = drawn[0].get_path().vertices
        low, high = np.transpose([self._axes.get_xlim(), self._axes.get_ylim()])
        return xy[((low <= xy) & (xy <= high)).all(axis=1)].T


@pytest.fixture(autouse=True)
def _no_figure_stays_open():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def solved():
    return lindley.validate("mm1", measures=list(TAILS), customers=1_000_000, seed=1, jobs=1)


@pytest.fixture(params=["report", "plot"])
def charts(request, folder):
    """From a result and a measure to its distribution function, tail and residuals."""

    def read(result, name):
        if request.param == "plot":
            return [Panel(axes) for axes in result.plot(name).axes]
        result.report("report.html")
        page = Path("report.html").read_text(encoding="utf-8")
        titles = ("Distribution function", "Tail", "Residuals")
        return [Picture(page, title, name) for title in titles if f"{title} of {name}" in page]

    return read


def assert_follows(points, curve, *, span, **within):
    x, y = points
    assert len(x) >= 15
    assert x.min() < span[0] + 0.1
    assert x.max() > span[1]
    assert y == pytest.approx(curve(x), **within)


def assert_shows_the_wait(charts):
    cdf, tail, _ = charts
    for colour, error in ((EXACT, 0.003), (SIMULATED, 0.008)):
        assert_follows(
            cdf.points(stroke=colour), lambda x: 1 - TAILS["waiting"](x), span=(0, 20), abs=error
        )
    assert_follows(tail.points(stroke=EXACT), TAILS["waiting"], span=(0, 45), rel=0.02)
    x, seen = tail.points(stroke=SIMULATED)
    assert_follows((x[x < 25], seen[x < 25]), TAILS["waiting"], span=(0, 20), rel=0.15)


def test_the_wait_is_drawn_where_its_formula_has_it(solved, charts):
    assert_shows_the_wait(charts(solved, "waiting"))


def test_the_band_lies_about_the_curve_on_both_sides(solved, charts):
    cdf, _, residuals = charts(solved, "waiting")
    assert_follows(
        cdf.points(fill=SIMULATED), lambda x: 1 - TAILS["waiting"](x), span=(0, 20), abs=0.01
    )
    _, ends = residuals.points(fill=SIMULATED)
    assert -0.01 < ends.min() < -5e-4
    assert 5e-4 < ends.max() < 0.01


def test_a_count_is_drawn_in_steps_that_hold_from_each_value(solved, charts):
    x, y = charts(solved, "in_system")[0].points(stroke=EXACT)
    levels = np.diff(x) > 0.5
    starts, heights = x[:-1][levels].round(), y[:-1][levels]
    assert np.diff(y)[levels] == pytest.approx(0, abs=1e-9)
    assert_follows((starts, heights), lambda n: 1 - TAILS["in_system"](n), span=(0, 15), abs=0.003)


@pytest.mark.parametrize(("against", "error"), [("simulation", 0.005), ("exact", 5e-4)])
def test_the_residuals_show_a_wrong_claims_error_with_its_sign(charts, against, error):
    result = lindley.validate(
        "mm1", claims=CLAIMED, against=against, customers=10**6, seed=1, jobs=1
    )
    cdf, _, residuals = charts(result, "waiting")
    assert_follows(cdf.points(stroke=EXACT), CLAIMED["waiting"], span=(0, 20), abs=0.003)

    def too_high(x):
        return 0.8 * (np.exp(-0.2 * x) - np.exp(-0.22 * x))

    assert_follows(residuals.points(stroke=EXACT), too_high, span=(0, 20), abs=error)


def test_a_solution_alone_is_plotted():
    cdf, tail = map(Panel, lindley.solve("mm1").plot("sojourn").axes)
    assert_follows(cdf.points(EXACT), lambda x: 1 - np.exp(-x / 5), span=(0, 22), abs=1e-6)
    assert_follows(tail.points(EXACT), lambda x: np.exp(-x / 5), span=(0, 55), rel=1e-5)


def test_a_sweep_draws_its_exact_curve_and_each_estimate():
    loads = [0.3, 0.5, 0.7]
    swept = lindley.sweep(
        "mm1", {"load": loads}, measures=["in_system"], customers=10**5, seed=1, jobs=1
    )
    (axes,) = swept.plot().axes
    x, y = Panel(axes).points(EXACT)
    assert (x.min(), x.max()) == (0.3, 0.7)
    assert y == pytest.approx(x / (1 - x))
    x, y = Panel(axes).points(SIMULATED)
    assert x.tolist() == loads
    assert y == pytest.approx(x / (1 - x), rel=0.05)


def test_a_traces_rate_and_tail_are_drawn(folder):
    """One arrival a second for 1,200 s, and then four; each takes 0.35 s."""
    stamps = np.append(np.arange(1200), 1200 + np.arange(4801) / 4)
    Path("log.csv").write_text("t\n" + "\n".join(map(str, stamps)))
    arrivals = {"kind": "trace", "file": "log.csv", "timestamp": "t"}
    model = {"arrivals": arrivals, "service": {"time": 0.35}}
    lindley.simulate(model, measures=["waiting"], seed=1, jobs=1, report="report.html")
    page = Path("report.html").read_text(encoding="utf-8")
    x, y = Picture(page, "Arrival rate over time", "the trace").points(fill=SIMULATED)
    bars = (y > 0.1) & (np.abs(x - 1200) > 30)
    assert bars.sum() > 100
    assert y[bars] == pytest.approx(np.where(x[bars] < 1200, 1, 4), abs=0.1)
    # The later 4,800 wait 0.1 s longer each.
    x, y = Picture(page, "The wait&#39;s tail", "the trace").points(stroke=SIMULATED)
    assert_follows((x[x < 400], y[x < 400]), lambda x: 0.8 * (1 - x / 480), span=(1, 350), rel=0.03)


def blanked(marks):
    return lambda *given, **options: marks(*given, **options)[:1]


def upside_down(marks):
    def draw(points, names, *, tail):
        turned = {key: [1 - p for p in points[key]] for key in ("exact", "simulated")}
        return marks(points if tail else points | turned, names, tail=tail)

    return draw


@pytest.mark.parametrize("fault", [blanked, upside_down])
def test_a_planted_fault_fails_these_tests(solved, charts, monkeypatch, fault):
    monkeypatch.setattr(measure_charts, "_marks", fault(measure_charts._marks))
    drawn = charts(solved, "waiting")
    with pytest.raises(AssertionError):
        assert_shows_the_wait(drawn)


@pytest.mark.parametrize("charts", ["report"], indirect=True)
def test_so_do_empty_paths_in_the_svg(solved, charts, monkeypatch):
    monkeypatch.setattr(svg, "_path", lambda x, y: "")
    drawn = charts(solved, "waiting")
    with pytest.raises(AssertionError):
        assert_shows_the_wait(drawn)


def test_the_autocorrelation_of_a_periodic_trace_is_drawn_with_its_sign(folder):
    """Arrivals come in the first half of every 400 s, so the counts follow a square wave."""
    stamps = np.arange(0, 20_000, 0.5)
    Path("log.csv").write_text("t\n" + "\n".join(map(str, stamps[stamps % 400 < 200])))
    arrivals = {"kind": "trace", "file": "log.csv", "timestamp": "t"}
    model = {"arrivals": arrivals, "service": {"time": 0.1}}
    lindley.simulate(model, measures=["waiting"], seed=1, jobs=1, report="report.html")
    page = Path("report.html").read_text(encoding="utf-8")
    lags, heights = Picture(page, "Autocorrelation", "the trace").points(stroke=SIMULATED)
    assert heights[::2] == pytest.approx(0, abs=0.01)  # Each stem rises from the axis.
    triangle = np.abs(lags[1::2] % 400 - 200) / 100 - 1
    assert len(triangle) >= 15
    assert triangle.min() < -0.5
    assert heights[1::2] == pytest.approx(triangle, abs=0.12)


def test_sizing_draws_each_value_tried_and_the_bound():
    (axes,) = lindley.size("mm1", "load", "in_system.mean <= 3").plot().axes
    x, y = Panel(axes).points(EXACT)
    assert x.min() < 0.75 < x.max()
    assert y == pytest.approx(x / (1 - x))
    (bound,) = (line for line in axes.lines if line.get_linestyle() == ":")
    assert list(bound.get_ydata()) == [3, 3]


def test_a_fit_draws_the_log_the_fit_and_poissons_closed_forms(folder):
    saved = Path(__file__).parents[1] / "front" / "saved" / "fit-0.2.0.json.gz"
    Path("fit.json").write_bytes(gzip.decompress(saved.read_bytes()))
    fit = lindley.load_result("fit.json")
    document, panels = fit.to_dict(), {axes.get_title(): Panel(axes) for axes in fit.plot().axes}
    waits = next(entry for entry in document["waits"] if entry["service"] == "exponential")
    gaps, bursts, rate = document["interarrival"], document["burstiness"], document["arrival_rate"]
    charts = {
        "Mean wait, with exponential service": (
            *(waits["replay"]["mean"], waits["fit"]["mean"]),
            lambda load: load / (1 - load),
        ),
        "The interarrival law": (gaps["log"], gaps["fit"], lambda x: np.exp(-rate * 10**x)),
        "Burstiness over time scales": (bursts["log"], bursts["fit"], np.ones_like),
    }
    for title, (of_log, of_fit, poisson) in charts.items():
        x, y = panels[title].points(MUTED)
        assert len(x) >= 4
        assert y == pytest.approx(poisson(x), rel=1e-3)
        for colour, values in ((SIMULATED, of_log), (EXACT, of_fit)):
            assert panels[title].points(colour)[1][:4] == pytest.approx(values[:4])


def test_a_time_line_draws_each_wait_and_service_at_its_times(folder):
    """Row 2 starts at 2, while row 1 holds the only server until 3."""
    rows = [(0, 0, 3), (1, 2, 4), *((10 * k, 10 * k, 10 * k + 1) for k in range(1, 30))]
    Path("r.csv").write_text("arrival,start,departure\n" + "\n".join(str(r)[1:-1] for r in rows))
    with warnings.catch_warnings(action="ignore"):
        lindley.validate("mm1", records="r.csv", seed=1, jobs=1, report="report.html")
    page = Path("report.html").read_text(encoding="utf-8")
    source = re.search(r'base64,([^"]+)" alt="Time line', page)[1]
    root = ElementTree.fromstring(base64.b64decode(source))
    texts = {t.text: (float(t.get("x")), float(t.get("y"))) for t in root.iter(f"{SVG}text")}
    foot = max(y for _, y in texts.values())
    ticks = [(x, float(label.replace("−", "-"))) for label, (x, y) in texts.items() if y == foot]
    scale = np.polyfit(*np.transpose(ticks), 1)

    def bars(lane, colour):
        drawn = (box for box in root.iter(f"{SVG}rect") if box.get("fill") == colour)
        boxes = [[float(box.get(key)) for key in ("x", "width", "y")] for box in drawn]
        ends = [(x, x + width) for x, width, y in boxes if 0 < texts[lane][1] - y < 17]
        return np.polyval(scale, np.array(ends)).round(1).tolist()

    assert bars("row 1", SIMULATED) == [[0, 3]]
    assert (bars("row 2", time_lines._WAITING), bars("row 2", SIMULATED)) == ([[1, 2]], [[2, 4]])
    assert bars("server 1", SIMULATED)[:2] == [[0, 3], [10, 11]]
    assert bars("no such server", time_lines._WRONG) == [[2, 4]]
    assert np.polyval(scale, texts["time 2"][0]) == pytest.approx(2, abs=0.05)
