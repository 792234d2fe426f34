"""`lindley examples`"""

import json
import sys
from typing import Annotated

import typer

import lindley
from lindley.cli.exits import exiting
from lindley.cli.options import (
    Json,
    Text,
)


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
