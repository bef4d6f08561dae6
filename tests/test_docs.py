"""Runs each page's examples in order, in an empty folder.

A block with a line `# file: PATH` is written there. Other Python blocks are run, and must
print what their `# prints:` comments say. In shell blocks, the `phipsi` commands must succeed.
"""

import re
import shlex
import sys
import types
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NOT_RUN = ("phipsi ui",)  # it serves until stopped, and has a test of its own


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.mark.parametrize("page", list(filter(blocks, PAGES)), ids=lambda page: page.stem)
def test_examples(page, cli, capsys, monkeypatch):
    module = types.ModuleType("example")
    monkeypatch.setitem(sys.modules, "example", module)
    for language, code in blocks(page):
        if named := re.search(r"^# file: (.+)", code, re.M):
            Path(named[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(named[1]).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(code, vars(module))
            assert capsys.readouterr().out.splitlines() == re.findall("# prints: (.*)", code)
        elif language == "sh":
            for line in code.splitlines():
                if line.startswith("phipsi") and not line.startswith(NOT_RUN):
                    done = cli(*shlex.split(line, comments=True)[1:])
                    assert done.returncode == 0, (line, done.stdout, done.stderr)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links(page):
    for target, anchor in re.findall(r"]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
