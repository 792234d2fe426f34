"""Show the checkout to editors and type checkers in its installed shape, as the package `lindley`.

They do not run the import hook of an editable installation, but they follow links and .pth files.
"""

import shutil
import sys
import sysconfig
import tomllib
from pathlib import Path

root, source = Path(__file__).resolve().parents[1], Path(sys.prefix, "source")
folders = tomllib.loads((root / "pyproject.toml").read_text())["tool"]["setuptools"]["package-dir"]
front = root / folders.pop("lindley")
shutil.rmtree(source, ignore_errors=True)
(source / "lindley").mkdir(parents=True)
for target in (*front.iterdir(), *(root / folder for folder in folders.values())):
    if target.name != "__pycache__":
        (source / "lindley" / target.name).symlink_to(target)
Path(sysconfig.get_path("purelib"), "_lindley_source.pth").write_text(f"{source}\n")
