"""The command line. It imports nothing heavy until a command runs."""

import json
import sys
from typing import Annotated, Any

import typer

import lindley
from lindley.cli.running import Outputs, exiting, run_options
from lindley.cli.values import numbers, vary_option

app = typer.Typer(
    help="Solve a queue exactly, simulate it, and judge whether the two agree.\n\n"
    "Exit status: 0 done or agree, 1 disagree, 2 bad input, 3 inconclusive, 4 no formula.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _option(flag: str, metavar: str | None, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, show_default=False)


Text = str | None
Model = Annotated[str, typer.Argument(metavar="MODEL", help="A model file, or an example's name.")]
Json = Annotated[bool, _option("--json", None, "Print only JSON on standard output.")]
All = Annotated[bool, _option("--all", None, "Show every measure in the table.")]
Output = Annotated[Text, _option("--output", "FILE.json", "Save the result.")]
Report = Annotated[Text, _option("--report", "FILE.html", "Write a self-contained report.")]
At = Annotated[Text, _option("--at", "X1,X2,...", "Where to give distribution functions.")]
Measures = Annotated[
    list[str] | None, _option("--measure", "NAME", "Only this measure; repeatable.")
]
Tail = Annotated[
    Text, _option("--tail", "P1,P2,...", "Far tail of the wait, near these probabilities.")
]
TailAt = Annotated[
    Text, _option("--tail-at", "X1,X2,...", "Far tail of the wait, at these points.")
]
Seed = Annotated[int | None, _option("--seed", "N", "Drawn and printed if not given.")]
Customers = Annotated[Text, _option("--customers", "N", "The total to observe.")]
Precision = Annotated[
    Text, _option("--precision", "R", "Run until the mean wait is known to ±R of it.")
]
Cap = Annotated[Text, _option("--max-customers", "N", "The cap on a run to a precision.")]
WarmUp = Annotated[Text, _option("--warm-up", "N", "Customers left out of each replication.")]
Engine = Annotated[str, _option("--engine", "auto|simpy|compiled", "The results are the same.")]
Jobs = Annotated[int | None, _option("--jobs", "N", "Local cores to use; all by default.")]
Scheduler = Annotated[Text, _option("--scheduler", "ADDRESS", "Run on this Dask cluster.")]
Checkpoint = Annotated[
    Text, _option("--checkpoint", "FOLDER", "Keep finished work there, and resume.")
]


def _version(asked: bool) -> None:
    if asked:
        print(f"lindley {lindley.__version__}")
        raise typer.Exit


@app.callback()
def _main(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command()
def solve(
    model: Model,
    as_json: Json = False,
    everything: All = False,
    output: Output = None,
    at: At = None,
    measures: Measures = None,
) -> None:
    """The exact distributions."""
    with exiting(model), Outputs(as_json, everything, output).guarded() as outputs:
        outputs.give(lindley.solve(model, measures=measures, at=numbers(at, "--at")))


@app.command()
def simulate(
    context: typer.Context,
    model: Model,
    as_json: Json = False,
    everything: All = False,
    output: Output = None,
    report: Report = None,
    at: At = None,
    measures: Measures = None,
    tail: Tail = None,
    tail_at: TailAt = None,
    seed: Seed = None,
    customers: Customers = None,
    precision: Precision = None,
    max_customers: Cap = None,
    warm_up: WarmUp = None,
    engine: Engine = "auto",
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    checkpoint: Checkpoint = None,
) -> None:
    """The simulated distributions, with confidence intervals."""
    outputs = Outputs(as_json, everything, output, report)
    with exiting(model), outputs.guarded(), run_options(context.params) as options:
        outputs.give(lindley.simulate(model, measures=measures, **options))


@app.command()
def validate(
    context: typer.Context,
    model: Model,
    claims: Annotated[
        Text, _option("--claims", "FILE", "Judge these numbers, not the solver's.")
    ] = None,
    records: Annotated[
        Text, _option("--records", "FILE", "Judge another simulator's records.")
    ] = None,
    as_json: Json = False,
    everything: All = False,
    output: Output = None,
    report: Report = None,
    at: At = None,
    measures: Measures = None,
    tail: Tail = None,
    tail_at: TailAt = None,
    seed: Seed = None,
    customers: Customers = None,
    precision: Precision = None,
    max_customers: Cap = None,
    warm_up: WarmUp = None,
    engine: Engine = "auto",
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    checkpoint: Checkpoint = None,
) -> None:
    """Solve, simulate and compare, with a verdict."""
    outputs = Outputs(as_json, everything, output, report)
    with exiting(model), outputs.guarded(), run_options(context.params) as options:
        result = lindley.validate(
            model, claims=claims, records=records, measures=measures, **options
        )
        outputs.give(result)
    raise typer.Exit({"disagree": 1, "inconclusive": 3}.get(result.verdict, 0))


@app.command()
def sweep(
    context: typer.Context,
    model: Model,
    vary: Annotated[list[str], _option("--vary", "KEY=V1,V2,...", "A dotted key, or load.")],
    as_json: Json = False,
    everything: All = False,
    output: Output = None,
    csv: Annotated[Text, _option("--csv", "FILE.csv", "Write the table.")] = None,
    plot: Annotated[Text, _option("--plot", "FILE.png", "Draw it, as PNG, SVG or PDF.")] = None,
    measures: Measures = None,
    seed: Seed = None,
    customers: Customers = None,
    precision: Precision = None,
    max_customers: Cap = None,
    warm_up: WarmUp = None,
    engine: Engine = "auto",
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    checkpoint: Checkpoint = None,
) -> None:
    """One row for each value of a key, with common random numbers."""
    with (
        exiting(model),
        Outputs(as_json, everything, output, csv=csv, plot=plot).guarded() as outputs,
    ):
        varied = vary_option(vary)
        with run_options(context.params) as options:
            outputs.give(lindley.sweep(model, varied, measures=measures, **options), measures or ())


@app.command()
def report(
    saved: Annotated[str, typer.Argument(metavar="RESULT.json", help="From --output or --json.")],
    report: Annotated[str, typer.Argument(metavar="FILE.html", help="The report to write.")],
) -> None:
    """The report of a saved simulation or validation."""
    with exiting(saved), Outputs(report=report).guarded():
        lindley.report(saved, report)


@app.command()
def examples(
    name: Annotated[Text, typer.Argument(metavar="[NAME]", help="Print this model.")] = None,
    as_json: Json = False,
) -> None:
    """List the bundled models, or print one to start from."""
    with exiting(""):
        if as_json:
            print(json.dumps(lindley.load(name).to_dict() if name else lindley.examples()))
        elif name:
            sys.stdout.write(lindley.examples(name))
        else:
            titles = lindley.examples()
            print("\n".join(f"{key:<{max(map(len, titles))}}  {titles[key]}" for key in titles))


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        # A name in another script must not crash a terminal that cannot show it.
        getattr(stream, "reconfigure", lambda errors: None)(errors="backslashreplace")
    app(prog_name="lindley")
