"""The manual: its examples, each page in an empty folder, and its links."""

import re
from pathlib import Path

import nbclient
import nbformat
import pytest
import yaml

import phipsi

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("C*.md")), *sorted(ROOT.glob("docs/*.md"))]
PAGES += [ROOT / "benchmarks/README.md"]


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def has_examples(page):
    is_notebook = page.with_suffix(".ipynb").exists()  # which is run as that
    return not is_notebook and any(language in ("python", "sh") for language, _ in blocks(page))


@pytest.mark.parametrize("page", list(filter(has_examples, PAGES)), ids=lambda page: page.stem)
def test_examples(page, run_examples):
    run_examples(blocks(page))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links(page):
    links = re.findall(r"]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8"))
    for target, anchor in links:
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_notebook_is_the_first_tutorial_and_shows_its_picture(store):
    notebook = nbformat.read(ROOT / "docs/tutorial-problem.ipynb", as_version=4)
    cells = [each for each in notebook.cells if each.cell_type == "code"]
    page = [code for _, code in blocks(ROOT / "docs/tutorial-problem.md")]
    assert [each.source + "\n" for each in cells] == page
    nbclient.execute(notebook, timeout=200)
    outputs = [output for each in cells for output in each.outputs]
    printed = "".join(each.text for each in outputs if each.get("name") == "stdout")
    assert printed.splitlines() == re.findall("# prints: (.*)", "".join(page))
    assert sum("image/png" in each.get("data", ()) for each in outputs) == 1
    assert "evaluations/s" in "".join(each.get("text", "") for each in outputs)


def test_the_citation_has_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_bytes())["version"] == phipsi.__version__
