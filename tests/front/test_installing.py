"""Lindley installed outside its checkout, in a folder that it cannot write to."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
# A wheel built from the sdist proves both, so CI takes that road alone.
ROADS = {"1": ["wheel"], "all": ["wheel", "sdist", "git"]}.get(
    os.environ.get("LINDLEY_TEST_INSTALL"), []
)


def run(*arguments, **options):
    done = subprocess.run([*map(str, arguments)], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


@pytest.mark.parametrize("road", ["wheel", "sdist", "git"])
def test_an_installation_validates_an_example(road, folder):
    if road not in ROADS:
        pytest.skip("set LINDLEY_TEST_INSTALL to 1 for the wheel, or to all; it needs an index")
    source = f"git+{ROOT.as_uri()}"
    if road != "git":
        left_out = shutil.ignore_patterns(".*", "__pycache__", "*.egg-info", "build", "demo")
        shutil.copytree(ROOT, folder / "source", ignore=left_out)
        run(sys.executable, "-m", "build", "--outdir", folder / "dist", folder / "source")
        wheel = next(folder.glob("dist/*.whl"))
        assert {name.split("/")[0].split("-")[0] for name in zipfile.ZipFile(wheel).namelist()} == {
            "lindley"
        }
        source = wheel if road == "wheel" else next(folder.glob("dist/*.tar.gz"))
    site, work = folder / "site", folder / "work"
    run(
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-compile",
        "--target",
        site,
        source,
    )
    for package in ("front", "files", "model", "analytic", "sim", "validation", "fitting"):
        inside = site / "lindley" / package.removeprefix("front")
        assert {p.relative_to(inside) for p in inside.rglob("*.py")} >= {
            p.relative_to(ROOT / package) for p in (ROOT / package).rglob("*.py")
        }
    assert (site / "lindley/py.typed").exists()
    # Permissions do not stop root, but a file in the place of each cache folder does.
    for package in [path.parent for path in site.rglob("__init__.py")]:
        (package / "__pycache__").touch()
    work.mkdir()
    for name in ("sim.py", "model.py", "analytic.py", "validation.py"):
        (work / name).write_text("raise RuntimeError('the user\\'s own module was imported')")
    # Without `site`, the checkout's editable installation is out of reach.
    libraries = os.pathsep.join(
        [str(site), *(path for path in sys.path if path.endswith("site-packages"))]
    )
    line = [
        sys.executable,
        "-S",
        "-m",
        "lindley",
        "validate",
        "mm1",
        "--seed",
        "1",
        "--customers",
        "1e5",
    ]
    options = {"cwd": work, "env": os.environ | {"PYTHONPATH": libraries}}
    first = run(*line, "--measure", "waiting", "--report", "report.html", **options)
    assert "Verdict: agree" in (work / "report.html").read_text(encoding="utf-8")
    assert "Compiling" in first.stderr
    in_the_clone = "import lindley; print(lindley.solve('mm1').load, lindley.__file__)"
    found = run(sys.executable, "-S", "-c", in_the_clone, **options | {"cwd": ROOT}).stdout
    assert found.startswith(f"0.8 {site}")
    assert "Compiling" not in run(*line, "--measure", "waiting", **options).stderr
