"""Rebuild this folder: a verdict and a figure for each bundled example."""

import io
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from PIL import Image

import lindley
from lindley.cli.values import vary_option
from lindley.validation.report.summaries import number_text

FOLDER = Path(__file__).parent
SEED = 1


def save(figure, name: str) -> str:
    image = io.BytesIO()
    figure.savefig(image, dpi=85)
    plt.close(figure)
    Image.open(image).convert("RGB").quantize(96).save(FOLDER / f"{name}.png", optimize=True)
    return f"![{name}]({name}.png)"


def batch_variance() -> str:
    """The sweep that the example's own comment gives, drawn against the variance."""
    vary = vary_option([lindley.examples("batch-variance").split("'")[-2]])
    sizes, [tables] = np.arange(1, 7), vary.values()
    variances = [float(p @ sizes**2 - (p @ sizes) ** 2) for p in np.array(tables)]
    swept = lindley.sweep("batch-variance", vary, measures=["in_queue"], seed=SEED)
    return save(
        swept.plot(x=variances, xlabel="variance of the batch size"), "batch-variance-sweep"
    )


def main() -> None:
    plt.switch_backend("agg")
    index, sections = [], []
    for name, title in lindley.examples().items():
        result = lindley.validate(name, seed=SEED)
        exact = result.analytic["waiting"].mean() if result.analytic else None
        means = f"{number_text(exact)} | {number_text(result.simulated['waiting'].mean())}"
        link = f"[{name}](#{name.replace('.', '')})"
        index.append(f"| {link} | {result.simulated.load:.3f} | {means} | {result.verdict} |")
        sections += [f"## {name}", f"{title}. **{result.verdict.capitalize()}.** {result.summary}"]
        sections.append(save(result.plot(), name))
        if name == "batch-variance":
            sections.append(batch_variance())
        print(name, result.verdict, flush=True)
    introduction = (
        f"Each is `lindley validate NAME --seed {SEED}`; add `--report FILE.html` for the whole "
        "report.\nThe figures show the wait. `make reports` rebuilds this folder."
    )
    header = [
        "| Example | Load | Exact mean wait | Simulated | Verdict |",
        "| --- | ---: | ---: | ---: | --- |",
    ]
    parts = ["# The bundled examples", introduction, "\n".join(header + index), *sections]
    (FOLDER / "README.md").write_text("\n\n".join(parts) + "\n", encoding="utf-8")


main()
