"""A user's YAML file, however an editor saved it, as text that means what was typed."""

import json
import re
from collections.abc import Iterator
from pathlib import Path

import yaml
from yaml.reader import Reader, ReaderError

from ._checks import InputError

# The keys of a study under which every value is a name, even `no` or `1.10`.
_NAMING = {"name", "description", "baseline", "problems", "test_problems", "variants", "curves"}
_NAMING |= {"optional", "landscapes", "problem", "variant", "title", "source", "note", "algorithm"}
_NESTING = ("fewer_seeds", "published")  # elsewhere, a nested key of such a name is a part's
_NUMERAL = re.compile(r"[-+.]?\d")
_LATEX = re.compile(r"(?<!\\)\$\{(?=\\)")  # as in ${\hat\varphi}$, which is no interpolation


def yaml_text(path: Path, *, names: bool = False) -> str:
    """Give the file's text, with the same lines. `names` quotes a study's where YAML needs it."""
    try:
        text = Reader(data := path.read_bytes()).prefix(len(data)).rstrip("\0")
    except ReaderError:
        raise InputError(f"Cannot read {path}: it is not UTF-8 text. Save it as UTF-8.") from None
    text = re.sub(r"\r\n?", "\n", text).replace("\ufeff", "")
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
        end = node.end_mark.index
        start = end - len(node.value)  # if it is bare, and on one line
        if _LATEX.search(node.value):
            start, value = node.start_mark.index, _LATEX.sub(r"\\${", node.value)
            lines = "\n" * text.count("\n", start, end) * (node.style in ("|", ">"))
            text = text[:start] + json.dumps(value, ensure_ascii=False) + lines + text[end:]
        elif node.value and not node.style and text[start:end] == node.value:
            text = text[:start] + _as_meant(node, is_name and names) + text[end:]
    return text


def _as_meant(node: yaml.ScalarNode, is_name: bool) -> str:
    """Respell a bare value. YAML 1.1 reads 010 in base 8, and 1:10 in base 60."""
    is_text = node.tag.endswith((":str", ":merge")) and not _NUMERAL.match(node.value)
    if (is_name and not is_text) or (node.tag.endswith((":int", ":float")) and ":" in node.value):
        return f"""'{node.value.replace("'", "''")}'"""
    return re.sub(r"^([-+]?)0+(?=\d+$)", r"\1", node.value)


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
