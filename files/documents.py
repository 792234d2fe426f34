"""TOML and JSON documents: models, claims and saved results."""

import json
import re
import tomllib
from os import PathLike
from pathlib import Path
from typing import Any

from lindley.files import limits
from lindley.files.errors import InputError, shown
from lindley.files.numerals import MINUS_SIGNS, PLAIN
from lindley.files.places import at, reading
from lindley.files.text import ENCODING_HINT, UNDECODED, legible, read_text

_KEY_PART = r"""(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')"""
# tomllib takes memory in the square of a dotted key's length.
_DEEP_KEY = re.compile(
    rf"(?:^|\{{)[ \t\[]*+(?:{_KEY_PART}(?:\.|[ \t]++\.(?!\d))[ \t]*+){{{limits.NESTING.most}}}",
    re.MULTILINE,
)
_BARE = r"""[^\s"'“”‘’\#=,.\[\]{}]"""
_TOKEN = re.compile(
    rf"""
      (?P<kept>\#.*|\"\"\"(?s:.*?)\"\"\"|'''(?s:.*?)'''|"(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?)
    | [“”„‘’](?P<curly>[^“”‘’"\n]*+)[“”‘’]
    | (?<==)[ \t]*+(?P<matlab>\[(?=[^\]\[]*?[\d.](?:[ \t]*+;|[ \t]++[-.\d{MINUS_SIGNS}]))
        [-+.,;/eE\d\s{MINUS_SIGNS}]*+\]);?
    | (?P<key>{_BARE}++)(?=(?:\.{_BARE}++){{0,8}}[^\S\n]*+=)
    | (?P<word>[^\s"'“”‘’\#=,:\[\]{{}}]++|[^\S\n])
    """,
    re.VERBOSE,
)
_LOOSE_NUMBER = re.compile(r"[-+]?(?:\.\d+(?:[eE][-+]?\d+)?|\d+\.|[\d.]+/[\d.]+)")
_CURES = {
    "overwrite": "the key is given twice; keep one",
    "twice": "the table is given twice; keep one, or write [[arrivals]] for several streams",
    "uplicate": "the key is given twice; keep one",
    "Invalid value": 'give a value, and put text in quotes, as in kind = "poisson"',
    "escape": "write paths with / in place of \\",
    "hex value": "write paths with / in place of \\",
    "Unclosed": "separate entries with commas, and close each bracket",
    "initial character": "keep a { } table on one line, with no comma at its end",
    "property name": "JSON allows no comments, and no comma after the last item",
    "after a statement": "write one key on a line, and decimals with a point",
}


def read_document(path: str | PathLike[str]) -> dict[str, Any]:
    """A TOML or JSON file, whatever its encoding and its extension."""
    with reading(Path(path)):
        return parse_document(read_text(Path(path), limits.DOCUMENT_BYTES))


def parse_document(text: str) -> dict[str, Any]:
    limits.DOCUMENT_VALUES.check(text.count(",") + text.count("[") + 3 * text.count("{"))
    is_json = re.match(r"\s*(?:\{|//|/\*|\[\s*(?:\{|[-\d.]+\s*,|\]))", text) is not None
    try:
        try:
            document = _parse(text, is_json)
        except (json.JSONDecodeError, tomllib.TOMLDecodeError):
            document = _parse(_TOKEN.sub(_tidied, text), is_json)
    except RecursionError:
        raise _too_deep() from None
    except InputError:
        raise
    except ValueError as error:
        raise _syntax_error(error, text, "JSON" if is_json else "TOML") from None
    if not isinstance(document, dict):
        raise InputError("holds a list; it must hold a table of keys, as in { ... }")
    return dict(_checked(document, 1))


def _parse(text: str, is_json: bool) -> Any:
    if is_json:
        return json.loads(text, object_pairs_hook=_unique)
    if _DEEP_KEY.search(text):
        raise _too_deep()
    return tomllib.loads(text)


def _too_deep() -> InputError:
    limit = limits.NESTING
    return InputError(f"is over the limit of {limit.most} {limit.what}; {limit.hint}")


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise InputError(f"the key {shown(key)} is given twice; keep one")
        table[key] = value
    return table


def _tidied(token: re.Match[str]) -> str:
    """Valid syntax for what people paste or type and can mean only one thing."""
    if token["kept"]:
        return token[0]
    if token["curly"] is not None:
        return f'"{token["curly"]}"'
    if token["matlab"]:
        return f" '''{token['matlab']}'''"
    if token["key"]:
        return f"'{token['key']}'"
    word = token[0].translate(PLAIN)
    if word.isascii() or word.isspace():
        return f'"{word}"' if _LOOSE_NUMBER.fullmatch(word) else word
    # A dotted key in another script, or a table's header.
    before = token.string[max(token.start() - 1, 0)]
    if before == "[" or "." in word:
        return ".".join(part and f"'{part}'" for part in token[0].split("."))
    return word


def _syntax_error(error: ValueError, text: str, language: str) -> InputError:
    message = str(error)
    lines = text.rstrip().split("\n")
    found = re.search(r"line (\d+)", message)
    number = min(int(found[1]), len(lines)) if found else len(lines)
    line = lines[number - 1].strip()
    if "digits" in message:
        return InputError("holds a number of thousands of digits; shorten it")
    if UNDECODED.search(line):
        return InputError(f"is not UTF-8; {ENCODING_HINT}", f"line {number}")
    cause = re.split(r" \(at |: line", message)[0]
    hint = next((hint for sign, hint in _CURES.items() if sign in cause), None)
    hint = hint or (_CURES["property name"] if language == "JSON" else "write key = value")
    return InputError(f"{shown(line)} is not valid {language} ({cause}); {hint}", f"line {number}")


def _checked(value: Any, depth: int) -> Any:
    """The value with its text decoded, and its depth within the limit."""
    if isinstance(value, str):
        return legible(value)
    if not isinstance(value, dict | list):
        return value
    if depth > limits.NESTING.most:
        raise _too_deep()
    if isinstance(value, list):
        return [item if type(item) is float else _checked(item, depth + 1) for item in value]
    pairs = []
    for written, item in value.items():
        key = legible(written)
        with at(key if depth < 5 else ""):
            pairs.append((key, _checked(item, depth + 1)))
    return _unique(pairs)
