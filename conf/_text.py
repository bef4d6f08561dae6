"""A user's YAML file, however an editor saved it, as text that means what was typed."""

import codecs
import locale
import re
import sys
from collections.abc import Iterator
from pathlib import Path

import yaml

from ._checks import InputError

_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
# The keys of a study under which every value is a name, even `no` or `1.10`.
_NAMING = {"name", "description", "baseline", "problems", "test_problems", "variants", "curves"}
_NAMING |= {"optional", "landscapes", "problem", "variant", "title", "source", "note", "algorithm"}
_NESTING = ("fewer_seeds", "published")  # elsewhere, a nested key of such a name is a part's
_NUMERAL = re.compile(r"[-+.]?\d")
# Read as Western text, other alphabets give runs of accented letters, or symbols inside a word.
_NOT_WESTERN = re.compile(r"[À-ÿ]{3}|[^\W\d][£¥¦¨¬¯¸¹³¼½¾¿][a-z]|[a-z][¹¿]|\ufffd")


def yaml_text(path: Path, *, names: bool = False) -> str:
    """Give the file's text, with the same lines. `names` quotes a study's where YAML needs it."""
    text, is_guess = _decoded(path.read_bytes())
    text = re.sub(r"\r\n?", "\n", text).replace("\ufeff", "").rstrip("\x1a")
    # Pasting from a page or a chat brings these, and YAML would take them for part of a word.
    text = re.sub(r"(?m)^[ \xa0]+|(?<=[:,-])\xa0", lambda run: " " * len(run[0]), text)
    text = re.sub(r"(?m)(?<=:)\t|[ \t\xa0]+$", lambda run: " " * (run[0] == "\t"), text)
    try:
        scalars = list(_scalars(yaml.compose(text, yaml.SafeLoader), False, set()))
    except yaml.YAMLError as error:
        mark, problem = getattr(error, "problem_mark", None), getattr(error, "problem", None)
        where = f"{path}, line {mark.line + 1}" if mark else path
        cause = "it has a tab. Indent with spaces" if "'\\t'" in str(problem) else problem or error
        raise InputError(f"Cannot read {where}: {' '.join(str(cause).split())}.") from None
    for node, is_name in sorted(scalars, key=lambda each: -each[0].end_mark.index):
        if is_guess and _NOT_WESTERN.search(node.value):
            raise InputError(
                f"{path}, line {node.start_mark.line + 1}, is not UTF-8, and its code page cannot "
                "be told. Save it as UTF-8."
            )
        is_text = node.tag.endswith((":str", ":merge")) and not _NUMERAL.match(node.value)
        end = node.end_mark.index
        start = end - len(node.value)
        if (
            names
            and is_name
            and node.value
            and not (is_text or node.style)
            and text[start:end] == node.value
        ):
            text = f"""{text[:start]}'{node.value.replace("'", "''")}'{text[end:]}"""
    return text


def _decoded(data: bytes) -> tuple[str, bool]:
    """Give the text, and whether its code page is only a guess."""
    for encoding, marks in _MARKS.items():
        if data.startswith(marks):
            return data.decode(encoding, "replace"), False
    if b"\0" in data:
        is_little = data[1::2].count(0) > data[::2].count(0)
        return data.decode("utf-16-le" if is_little else "utf-16-be", "replace"), False
    try:
        return data.decode(), False
    except UnicodeDecodeError:
        own = locale.getencoding() if sys.platform == "win32" else "cp1252"
        return data.decode(own, "replace"), own == "cp1252"


def _scalars(
    node: yaml.Node | None, is_name: bool, seen: set[int], is_studys: bool = True
) -> Iterator[tuple[yaml.ScalarNode, bool]]:
    """Tell of each scalar whether it is a name: a key, or a value under one of `_NAMING`."""
    if node is None or id(node) in seen:  # an alias
        return
    seen.add(id(node))
    if isinstance(node, yaml.ScalarNode):
        yield node, is_name
    elif isinstance(node, yaml.SequenceNode):
        for item in node.value:
            yield from _scalars(item, is_name, seen, is_studys)
    else:
        for key, value in node.value:
            yield from _scalars(key, True, seen)
            name = str(key.value) if is_studys and not value.tag.endswith(":null") else ""
            yield from _scalars(value, name in _NAMING, seen, name in _NESTING)
