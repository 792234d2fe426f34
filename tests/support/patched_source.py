"""Import Lindley with lines added to its source, as a developer would add them.

A patch has `+++ FILE`, then lines of context that start with a space and new ones with `+`.
`@@` parts the changes in one file. Call `apply` in a new process, before Lindley is imported.
"""

import re
import sys
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import ModuleType

ROOT = Path(__file__).resolve().parents[2]


def apply(patch):
    texts, new = {}, []
    for name, body in re.findall(r"(?m)^\+\+\+ (.*)\n((?:(?!\+\+\+ ).*\n)*)", patch):
        path = (ROOT / name).resolve()
        text = path.read_text(encoding="utf-8") if path.exists() else ""
        for change in body.split("@@\n"):
            lines = change.splitlines(keepends=True)
            before = "".join(line[1:] for line in lines if line[0] == " ")
            assert text.count(before) == 1, f"{name} does not hold this once:\n{before}"
            text = text.replace(before, "".join(line[1:] for line in lines))
        texts[path] = text
        new += [] if path.exists() else [name]
    get_code = SourceFileLoader.get_code

    def patched(loader, module):
        text = texts.get(Path(loader.path).resolve())
        return compile(text, loader.path, "exec") if text else get_code(loader, module)

    SourceFileLoader.get_code = patched
    for name in new:
        dotted = "lindley." + name.removesuffix(".py").replace("/", ".")
        module = sys.modules[dotted] = ModuleType(dotted)
        exec(texts[(ROOT / name).resolve()], vars(module))
