"""Run the benchmarks and print their tables as Markdown. Each checks its answers as it goes."""

import argparse
import importlib
import itertools
import math
import os
from pathlib import Path

from benchmarks.rows import Point, Row

# By group: the module and the function of each benchmark.
GROUPS = {
    "simulation": ["simulation_speed.simulation_rows"],
    "precision": ["simulation_speed.precision_rows"],
    "solvers": [
        "mas_peers.mas_rows",
        "chain_peers.fundamental_matrix",
        "one_answer.default_measures",
        "one_answer.command",
    ],
    "chains": [
        *(f"chain_speed.{name}_rows" for name in ("exact", "heavy_load", "million")),
        "chain_jumps.jump_rows",
    ],
    "schedules": [
        *(f"schedule_speed.{name}_rows" for name in ("exact", "ciw", "roster", "growth")),
        "schedule_simulation.simulated_rows",
        "schedule_simulation.growth_rows",
    ],
    "long-tables": ["long_tables.commands"],
    "stations": ["station_peers.erlang_rows", "station_peers.multiserver_rows"],
    "priorities": ["priority_peers.small_rows", "priority_peers.mean_rows"],
    "priorities-full": ["priority_peers.full_size_row"],
    "features": ["ciw_features.features_against_ciw"],
    "cores": ["simulation_speed.two_core_rows"],
    "fitting": ["fitting.fit_rows"],
    "fit-kernels": ["fit_kernels.linear_algebra", "fit_kernels.least_squares"],
    "logs": ["log_reading.log_rows"],
    "records": ["judging_speed.record_rows", "judging_speed.report_rows"],
    "commands": ["simulation_speed.command_times"],
    "first-run": ["first_run.compiling"],
    "rare-events": ["rare_events.rare_slow_class"],
    "growth": [
        *(f"continuous_growth.{name}" for name in ("phases", "load", "capacity")),
        *(f"discrete_growth.{name}" for name in ("phases", "service_slots", "load")),
        *(f"discrete_growth.{name}" for name in ("bulk_sizes", "interarrival_slots")),
        "station_peers.servers",
        "simulation_speed.run_length",
    ],
}


def print_rows(rows: list[Row]) -> None:
    print("| Work | Peer | Lindley, s | Peer, s | Ratio | Target | Agreement |")
    print("| --- | --- | ---: | ---: | ---: | --- | --- |")
    for row in rows:
        target = f"{row.target:.3g}×{', missed' * (row.ratio < row.target)}" if row.target else ""
        decimals = 0 if row.ratio >= 100 else 2 if row.ratio >= 1 else 3
        times = f"{row.our_seconds:.3g} | {row.peer_seconds:.3g} | {row.ratio:.{decimals}f}×"
        times = f"{row.our_seconds:.3g} | | " if math.isnan(row.ratio) else times
        print(f"| {row.work} | {row.peer} | {times} | {target} | {row.agreement} |")


def print_points(points: list[Point]) -> None:
    print("| Study | Size | Seconds | Check |\n| --- | ---: | ---: | --- |")
    for point in points:
        print(f"| {point.study} | {point.size:,.0f} | {point.seconds:.2g} | {point.check} |")


def draw_growth(points: list[Point], path: Path) -> None:
    from matplotlib.figure import Figure

    studies = [(name, list(own)) for name, own in itertools.groupby(points, lambda p: p.study)]
    figure = Figure(figsize=(10.5, 2.5 * -(-len(studies) // 3)), layout="constrained")
    for index, (name, own) in enumerate(studies, start=1):
        axes = figure.add_subplot(-(-len(studies) // 3), 3, index)
        sizes = [point.size for point in own]
        axes.loglog(sizes, [point.seconds for point in own], "o-", color="#1d4ed8")
        axes.set(xlabel=name.rpartition(": ")[2], ylabel="seconds", ylim=(1e-3, 300))
        axes.set_title(name.rpartition(": ")[0], fontsize=9)
        axes.grid(color="#e5e7eb")
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", default=list(GROUPS), help=", ".join(GROUPS))
    parser.add_argument("--figure", type=Path, help="draw the growth curves there")
    options = parser.parse_args()
    os.environ |= {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}  # Before NumPy loads.
    for group in options.groups:
        found = []
        for module, function in (name.split(".") for name in GROUPS[group]):
            found += getattr(importlib.import_module(f"benchmarks.{module}"), function)()
        print(f"\n### {group}\n")
        (print_rows if isinstance(found[0], Row) else print_points)(found)
        if group == "growth" and options.figure:
            draw_growth(found, options.figure)


if __name__ == "__main__":
    main()
