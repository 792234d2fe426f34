"""How long it takes to judge a million records, and to write a report."""

import io
import tempfile
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import lindley
from benchmarks.calibration.record_cases import RIGHT
from benchmarks.rows import Row, best_time
from lindley.validation.report.figures import draw, styled
from lindley.validation.report.measure_charts import charts_of

ROWS = 1_000_000


def record_rows() -> list[Row]:
    """Against the time that the plain Python simulator took to make the rows and write them."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "records.csv")
        for name in ("M/M/4", "M/G/3"):
            case, results = RIGHT[name], []

            def write(case=case):
                case.records(ROWS, 1).to_csv(path, index=False)

            def judge(case=case, results=results):
                results.append(lindley.validate(case.model, records=path, seed=1, jobs=1))

            theirs, ours = best_time(write, 1), best_time(judge, 1)
            if results[0].verdict != "agree" or len(pd.read_csv(path)) != ROWS:
                raise AssertionError(results[0])
            work = f"Judging a million rows of {name} from a CSV file"
            agreement = f"`agree`, against {results[0].to_dict()['against']}"
            rows.append(
                Row(work, "The Python simulator that wrote them", ours, theirs, None, agreement)
            )
    return rows


def report_rows() -> list[Row]:
    """The whole report, its document included, against Matplotlib's time for the charts alone."""
    results = [lindley.validate("he-6.3", seed=1, jobs=1) for _ in range(2)]
    curves = results[0].to_dict()["curves"].values()
    charts = [c for points in curves for c in charts_of(points, ("exact", "simulated")).values()]

    def by_matplotlib():
        for chart in charts:
            with styled():
                figure = Figure(figsize=(3.9, 2.7))
                draw(figure.add_axes((0.19, 0.17, 0.78, 0.75)), chart)
                figure.savefig(io.BytesIO(), format="svg")

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "report.html")
        ours = best_time(lambda: results.pop(0).report(path), 1)
        drawn = path.read_text(encoding="utf-8").count("<img")
    if drawn != len(charts):
        raise AssertionError(f"the report has {drawn} of {len(charts)} charts")
    work, peer = "Writing the report of `he-6.3`", "Matplotlib, for its charts alone"
    return [Row(work, peer, ours, best_time(by_matplotlib, 1), 3, f"{drawn} charts each")]
