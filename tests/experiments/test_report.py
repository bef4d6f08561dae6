import csv
import html.parser
import re
import shutil
import subprocess
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from phipsi.experiments import load_study
from phipsi.experiments._files import file_name
from phipsi.experiments._reports import benefit, comparisons
from phipsi.experiments._reports.contents import _most_telling
from phipsi.experiments._reports.formats import latex_text
from phipsi.experiments._reports.measure import Cost

NAMES = ["<b>a_b%", "=1+1", "é/..", r"[_$\x{|}&#'~^ 価"]


class Page(html.parser.HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.texts, self.links = [], []
        self.feed(text)

    def handle_data(self, data):
        self.texts.append(data)

    def handle_starttag(self, tag, attrs):
        self.links += [value for name, value in attrs if name in ("src", "href")]


@pytest.mark.pictures
def test_a_report_is_whole_and_keeps_names_as_text(cli, monkeypatch):
    variants = ["mapping=phi", "mapping=psi", "mapping.relaxation=0", "leader=de mapping=none"]
    study = {
        "name": "../<i>'50%",
        "description": "<script>alert(1)</script>",
        "problems": {NAMES[0]: "tp7", NAMES[1]: "tp3"},
        "variants": dict(zip(NAMES, variants, strict=True)),
        "seeds": 5,
        "overrides": [
            "algorithm=kriging",
            "surrogate=knn",
            "budget.evaluations=2500",
            "budget.target=optimum",
        ],
        "published": [
            {
                "title": "@A & B",
                "source": NAMES[3],
                "columns": ["follower_evaluations"],
                "rows": {NAMES[0]: {NAMES[1]: [324]}},
            }
        ],
    }
    Path("odd.yaml").write_text(yaml.safe_dump(study, sort_keys=False))
    with monkeypatch.context() as patch:
        patch.setattr("matplotlib.figure.Figure.savefig", lambda _, path, **__: path.touch())
        assert cli("study", "odd.yaml").returncode == 0
    shutil.rmtree("outputs/reports")
    Path("odd.yaml").unlink()
    assert cli("report", study["name"]).returncode == 0
    (folder,) = Path("outputs/reports").iterdir()

    page = Page((folder / "report.html").read_text(encoding="utf-8"))
    assert {*NAMES, study["name"], study["description"], "@A & B."} <= set(page.texts)
    assert all(link.startswith(("data:", "#")) for link in page.links)
    names = {"ranks", "accuracy", "evaluations", "published-1", "tests", "tests-by-problem"}
    names |= {"surrogates", "false-optima", "variants", "running-times"}
    expected = {f"{name}.{kind}" for name in names for kind in ("md", "tex", "csv")}
    assert {path.name for path in (folder / "tables").iterdir()} == expected
    expected = {
        f"{name}.{kind}"
        for name in ("profiles", "convergence", "critical-difference")
        for kind in ("pdf", "png")
    }
    assert {path.name for path in (folder / "figures").iterdir()} == expected

    with (folder / "tables/ranks.csv").open(encoding="utf-8") as file:
        assert {row["variant"] for row in csv.DictReader(file)} == {"'=1+1", *NAMES} - {"=1+1"}
    lines = (folder / "tables/ranks.md").read_text(encoding="utf-8").splitlines()[4:]
    cells = [re.split(r"(?<!\\)\|", line)[1].strip() for line in lines]
    assert {re.sub(r"\\(.)", r"\1", cell) for cell in cells} == set(NAMES)
    assert r"\<b\>a\_b%" in cells

    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "report.tex"]
    if shutil.which("pdflatex"):  # .ci/run installs it; `make test` needs only Python
        compiled = subprocess.run(command, cwd=folder, stdout=subprocess.PIPE)
        assert compiled.returncode == 0
        assert b"Overfull" not in compiled.stdout
    assert r"\textless{}b\textgreater{}a\_b\%" in (folder / "tables/ranks.tex").read_text("utf-8")

    loaded = load_study(study["name"])
    runs = loaded.runs[(loaded.runs.problem == "=1+1") & (loaded.runs.variant == NAMES[0])]
    theirs, _, ours = pd.read_csv(folder / "tables/published-1.csv").follower_evaluations
    rows = loaded.evaluations("=1+1", NAMES[0]).query("level == 'follower'")
    assert np.median(runs.follower_evaluations) == rows.groupby("seed").size().median()
    assert (theirs, ours) == (
        324,
        rows[rows.purpose != "verification"].groupby("seed").size().median(),
    )
    false = pd.read_csv(folder / "tables/false-optima.csv")
    assert len(false) == loaded.runs.overturned.sum()
    assert (false.raw_leader_value < -100 / 51 - 1e-4).any()  # tp7's known trap
    refits = loaded.refits(variant="é/..")
    covered = (refits.coverage * refits.holdout_size).sum() / refits.holdout_size.sum()
    table = pd.read_csv(folder / "tables/surrogates.csv")
    assert table.query("k == 0").coverage.item() == pytest.approx(covered)


IDLE = """from phipsi.algorithms import Status
class Idle:
    def __init__(self, fits: bool = False):
        self.fits = fits
    def start(self, search):
        search.replies(search.x_box.sample(search.rng, 6), guesses=[None] * 6)
    def step(self, search, state):
        if self.fits:
            search.models.bands()
        return Status.MAX_ITERATIONS
"""


def test_an_ablation_that_shows_nothing_says_so_and_gets_an_arm_without_a_surrogate(cli, store):
    Path("conf/leader").mkdir(parents=True)
    Path("conf/idle_leader.py").write_text(IDLE)
    Path("conf/leader/idle.yaml").write_text("_target_: idle_leader.Idle")
    study = {
        "problems": ["tp1"],
        "variants": {"knn": "surrogate=knn", "rbf": "surrogate=rbf leader.fits=true"},
        "seeds": 1,
        "overrides": "algorithm=kriging leader=idle budget.evaluations=2000 mapping.relaxation=2",
        "curves": ["rbf", "no surrogate"],
        "accuracy": {"sizes": [6], "seeds": 1, "test_size": 10},
    }
    Path("idle.yaml").write_text(yaml.safe_dump(study))
    done = cli("study", "idle.yaml", "--config-dir", "conf")
    assert (done.returncode, "Warning: knn never fitted" in done.stdout) == (0, True)
    text = Path("outputs/reports/idle/report.md").read_text(encoding="utf-8")
    for words in (
        "Each run had a budget of 2,000 evaluations",
        "ranked by error, since they have a fixed budget",
        "No difference shown between knn (the baseline) and rbf, no surrogate.",
        "rbf fitted its surrogate but never used it on tp1",
        "knn, rbf, no surrogate made the same evaluations on tp1",
        "| rbf | surrogate=rbf leader.fits=True |",
        "| no surrogate | mapping=none |",
        "Of the 3 variants, 2 are drawn.",
    ):
        assert words in text
    scores = pd.read_csv("outputs/reports/idle/tables/test-set.csv")
    assert scores.surrogate.tolist() == ["knn", "rbf", "constant"] * 2
    benefit = pd.read_csv("outputs/reports/idle/tables/benefit.csv")
    errors = scores.query("mapping == 'phi'").rmse.to_numpy()
    assert benefit.error_ratio.tolist() == pytest.approx([errors[1] / errors[2]])
    assert (benefit.variant.tolist(), benefit.ratio.tolist()) == (["rbf"], [1])
    parent = store.get_run(load_study("idle").ledger.parent.id)
    assert parent.data.metrics["mean_rank/knn"] == 2
    assert "report/report.html" in [
        e.path for e in store.list_artifacts(parent.info.run_id, "report")
    ]
    listed = cli("study", "idle.yaml", "--config-dir", "conf", "no_surrogate=false", "--dry-run")
    assert "2 runs" in listed.stdout


def test_an_unknown_study_gets_the_nearest_name(cli):
    assert "There are none" in cli("report", "quick").stderr


@given(st.text(), st.text())
def test_file_names_are_safe_and_distinct(one, other):
    assert re.fullmatch(r"[A-Za-z0-9_-]{1,70}", file_name(one))
    assert (file_name(one) == file_name(other)) == (one == other)


@given(st.text(alphabet=st.sampled_from("\\{}$&#^_~%<>|[]a \n\0é価")))
def test_no_character_of_a_name_reaches_latex_as_a_command(name):
    harmless = r"\\text[a-z]+\{\}|\\[&%$#_{}]|\{[][*]\}"
    assert not re.search(r"[\\{}$&#^_~%<>|\[\]\n\0価]", re.sub(harmless, "", latex_text(name)))


def test_of_many_variants_the_curves_keep_the_baseline_and_the_arm_without_a_surrogate():
    def cell(name):
        return SimpleNamespace(variant=name, config={"choices": {"mapping": name.split()[0]}})

    ranked = [*(f"phi {k}" for k in range(9)), "none 1", "none 2"]
    study = SimpleNamespace(grid=SimpleNamespace(baseline="phi 8", cells=list(map(cell, ranked))))
    assert _most_telling(study, ranked) == ["phi 8", "none 1", *ranked[:6]]


def test_the_seeds_of_a_variant_that_ran_one_problem_do_not_pass_for_problems():
    rows = [(p, v, s, c) for p in "ab" for v, c in (("base", 9), ("other", 8)) for s in range(7)]
    rows += [("a", "partial", seed, 1 + seed / 10) for seed in range(7)]
    runs = pd.DataFrame(rows, columns=["problem", "variant", "seed", "cost"])
    runs = runs.assign(
        solved=True,
        oracle=False,
        success=True,
        overturned=False,
        overturned_points=0,
        evaluations=1,
        follower_solves=1,
    )
    grid, measure = (
        SimpleNamespace(baseline="base", cells=[], cost="evaluations"),
        Cost(),
    )
    assert comparisons.overall(runs, grid, measure).data.pairs.tolist() == [2, 1]
    ranks = comparisons.ranks(runs, grid, measure).data
    assert (ranks["rank"].fillna(0).tolist(), ranks.units.max()) == ([1, 2, 0], 2)


def test_a_surrogate_is_set_against_the_same_search_and_no_other():
    def cell(name, leader, mapping):
        config = {"leader": leader, "follower": "sqp", "choices": {"mapping": mapping}}
        return SimpleNamespace(problem="a", variant=name, config=config)

    cells = [cell("rival", "cma", "none"), cell("knn", "de", "phi"), cell("plain", "de", "none")]
    found = [benefit.control_of(SimpleNamespace(cells=e), cells[1]) for e in (cells, cells[:2])]
    assert found == ["plain", None]


def test_it_warns_of_an_unknown_optimum_and_of_a_budget_that_ends_at_the_first_fit(cli, model):
    model()
    Path("s.yaml").write_text(
        "problems: [model.py]\nvariants: {a: mapping=phi, b: mapping=psi}\nseeds: 2\noverrides: "
        "algorithm=kriging surrogate=rbf budget.follower_solves=10\ntolerance: 10"
    )
    cli("study", "s.yaml")
    text = Path("outputs/reports/s/report.md").read_text()
    assert "Warning: no optimum is known for model" in text
    assert "a, b ran out of budget in the first step" in text
    assert "all tied" in Path("outputs/reports/s/tables/tests.md").read_text()
    assert (
        "Warning"
        not in cli("study", "s.yaml", "best_known.model=0.5", "budget.follower_solves=40").stdout
    )
