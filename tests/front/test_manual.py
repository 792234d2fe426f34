"""The examples in the README, the docs and examples/ run."""

import re
import runpy
import shlex
import tomllib
from pathlib import Path

import pytest

import lindley

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^```(\w+)(?: title=\"([^\"]+)\")?\n(.*?)^```", re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_page_runs(page, command):
    names = {}
    for language, title, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        if title:
            Path(title).write_text(text, encoding="utf-8")
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
        elif (
            language == "toml"
            and "[arrivals]" in text
            and "[service" in text
            and "file =" not in text
        ):
            assert lindley.Model(**tomllib.loads(text)).load > 0
        elif language == "console":
            for line, status in re.findall(
                r"^\$ lindley (.+?)(?: +# exit (\d))?$", text, re.MULTILINE
            ):
                result = command("", *shlex.split(line))
                assert result.exit_code == int(status or 0), (line, result.output)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_page_links_to_files_that_exist(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", re.sub(r"`[^`]*`", "", prose))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("script", ["alfa_he_printed.py", "machihara_printed.py"])
def test_the_misprints_are_caught(script, capsys):
    runpy.run_path(str(ROOT / "examples" / script), run_name="__main__")
    assert "Verdict: disagree" in capsys.readouterr().out


def test_the_api_page_names_everything_public():
    page = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    assert [
        name for name in lindley.__all__ if not re.search(rf"`(lindley\.)?{name}\b", page)
    ] == []
    assert all(getattr(lindley, name) for name in lindley.__all__)
