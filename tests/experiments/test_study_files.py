"""From a study's file and the command line to its grid. test_studies.py runs them."""

import itertools
from pathlib import Path

import pytest

from phipsi.experiments._reports.summary import differences

TEXT = (
    "description: café\nproblems: [tp1]\nseeds: 2e0\nvariants:\noverrides: budget.evaluations=1e6\n"
)


@pytest.mark.parametrize(
    "data",
    [
        *map(TEXT.encode, ("utf-8-sig", "utf-16")),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace(": ", ":\xa0").encode(),
        TEXT.replace("budget.evaluations=1e6", "{budget.evaluations: 1e6}").encode(),
        TEXT.replace("budget.evaluations=1e6", "\n  - budget: {evaluations: 1e6}").encode(),
    ],
)
def test_files_saved_on_windows_work(store, data, grid_of):
    Path("grid.yaml").write_bytes(data)
    grid = grid_of()
    assert (grid.description, grid.seeds) == ("café", [0, 1])
    assert grid.cells[0].config["budget"]["evaluations"] == 10**6


@pytest.mark.parametrize("name", ["no", "On", "1.10", "010", "1e3", "2024-01-01", "1_0", "12:30"])
def test_a_name_is_the_text_that_was_typed(store, name, grid_of):
    Path("grid.yaml").write_text(
        f"name: {name}\nproblems: [tp1]\nbaseline: {name}\nvariants:\n  plain:\n  {name}:\n"
        f"    mapping: phi\n    mapping.stop_at_bound: on\n"
        f"fewer_seeds:\n- variant: {name}\n  seeds: 1"
    )
    grid = grid_of()
    last = grid.cells[1]
    assert (grid.name, grid.baseline, last.variant, last.seeds) == (name, name, name, 1)
    assert last.config["mapping"]["stop_at_bound"] is True


def test_a_study_leaves_a_runs_interpolations_to_the_run(grid_of):
    Path("grid.yaml").write_text(
        "problems: [tp1]\nseeds: 2\nfactors: {mapping.relaxation: [1, 2]}\n"
        "overrides: mapping.trust=${mapping.relaxation} referee.starts=${seeds}"
    )
    found = [(e.config["mapping"]["trust"], e.config["referee"]["starts"]) for e in grid_of().cells]
    assert found == [(1, 2), (2, 2)]


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ("problems: [tp1]\nname: mały".encode("cp1250"), "is not UTF-8"),
        (b"problems:\n\t- tp1", "line 2: it has a tab"),
        (b"problems: [tp1]\nseeds: 1e6", "1,000,000 runs"),
        (b"problems: [tp1]\nseeds: 1e300", "seeds"),
        (b"problems: [tp1]\nseeds: 2.5", "seeds cannot be 2.5"),
        (b"problems: [tp1]\nseeds: [1, 1]", "different ones"),
        (b"problems: [tp1]\nseed: 2", "Did you mean 'study.seeds'"),
        (b"problems: [tp1]\nproblems: [tp2]", "duplicate key"),
        (b"problems: [tp1", "line 1"),
        (b"- tp1", "grid.yaml"),
        (b"", "study.problems needs a value"),
        (b"problems: []", "at least one"),
        (b"problems: [tp1, tp1]", "repeated"),
        (b"problems: [tp0]", "Did you mean"),
        (b"problems: [gone.py]", "gone.py"),
        (b"problems: [tp1]\nvariants: [krigin]", "Did you mean 'kriging'"),
        (b"problems: [tp1]\nvariants: [seed=3]", "whole study"),
        (b"problems: [tp1]\nfactors: {mapping.relax: [1, 2]}", "Did you mean 'mapping.relaxation'"),
        (b"problems: [smd1]\nfactors: {problem.n: [2, 3]}", "cannot change the problem"),
        (
            b"problems: [tp1]\nfactors: {mapping: [none]}\nvariants: [kriging]",
            "No combination can run",
        ),
        (b"problems: [tp1]\nfactors: {mapping: [phi]}\noverrides: mapping=psi", "is a factor"),
        (b"problems: [tp1]\nbaseline: defualt", "Did you mean 'default'"),
        (b"problems: [tp1]\noverrides: launcher.worker=2", "Did you mean 'launcher.workers'"),
        (b"problems: [tp1]\nfactors: {algorithm: [hdeab]}\nvariants: [kriging]", "is a factor"),
    ],
)
def test_a_bad_study_gets_one_line_and_starts_nothing(cli, runs, data, words):
    Path("grid.yaml").write_bytes(data)
    done = cli("study", "grid.yaml")
    assert (done.returncode, len(done.stderr.splitlines())) == (2, 1)
    assert words in done.stderr
    assert ".py, line" not in done.stderr
    assert runs() == []


def test_a_parameter_that_one_part_lacks_skips_that_pair(write_grid, grid_of):
    grid = grid_of(
        write_grid(
            problems=["tp1"],
            overrides=[],
            factors={"surrogate": ["knn", "rbf"], "surrogate.neighbours": [3]},
        )
    )
    assert [cell.variant for cell in grid.cells] == ["knn neighbours=3"]
    assert grid.skipped[0].reason == "This surrogate has no surrogate.neighbours."


def test_no_arm_is_added_unless_every_variant_chooses_a_surrogate(grid_of):
    Path("grid.yaml").write_text("problems: [tp1]\nvariants: {auto: auto, knn: surrogate=knn}")
    assert [cell.variant for cell in grid_of().cells] == ["auto", "knn"]


def test_the_packaged_ablation_is_the_full_grid_and_can_be_extended(grid_of):
    Path("grid.yaml").write_text("defaults: [ablation, _self_]\nproblems: [tp1]")
    grid = grid_of()
    assert len({cell.key for cell in grid.cells}) == 3 * 3 * 4 + 1  # with no surrogate
    assert {cell.config["mapping"]["relaxation"] for cell in grid.cells[:-1]} == {0, 1, 3, 5}


@pytest.mark.parametrize(
    ("variants", "typed"),
    [
        ({"bold": "mapping.relaxation=1"}, "++mapping.relaxation=2"),
        (["kriging", "auto"], "algorithm=hdeab"),
        ({"short": "budget.evaluations=9"}, "budget={evaluations:99}"),
    ],
)
def test_the_command_line_may_not_undo_a_variant(cli, runs, variants, typed, write_grid):
    done = cli("study", write_grid(problems=["tp1"], variants=variants), typed)
    assert (done.returncode, runs()) == (2, [])
    assert f"{typed} clashes with the variant" in done.stderr


def test_the_command_line_wins_over_the_file_and_a_problems_entry(write_grid, grid_of):
    write_grid(problems=["tp1", "tp2 budget.evaluations=5"])
    for typed, expected in (([], [700, 5]), (["budget.evaluations=9"], [9, 9])):
        cells = grid_of("grid.yaml", *typed).cells
        assert [cell.config["budget"]["evaluations"] for cell in cells] == expected


def test_variants_share_their_runs_only_if_their_configs_are_equal(write_grid, grid_of):
    own = "expensive.surrogate._target_=phipsi.surrogates.ANOVA"
    variants = ["auto", "mapping=psi", "surrogate=rbf", "surrogate=knn", f"surrogate=knn {own}"]
    variants += ["leader=trust", "de_de", "de_de leader.variance=first"]
    write_grid(problems=["tp1"], variants=variants, overrides="")
    shown = dict(differences(grid_of()).rows)
    assert (shown["surrogate=rbf"], shown["surrogate=knn"]) == (
        "expensive.surrogate=rbf",
        "surrogate=knn",
    )
    assert shown["auto"].endswith("expensive.surrogate=anova")
    for one, other in itertools.combinations(grid_of().cells, 2):
        equal = one.config | {"choices": 0} == other.config | {"choices": 0}
        assert (one.key == other.key) == equal, (one.variant, other.variant)


def test_a_parameter_of_all_problems_is_refused_if_it_would_undo_ones_own(
    store, write_grid, grid_of
):
    write_grid(problems=["smd1 problem.m=4", "smd2"])
    nodes = [cell.config["problem"] for cell in grid_of("grid.yaml", "problem.n=3").cells]
    assert [(each["n"], each["m"]) for each in nodes] == [(3, 4), (3, 3)]
    with pytest.raises(ValueError, match="clashes with the problem 'smd1 m=4'"):
        grid_of("grid.yaml", "problem.m=5")


def test_numbers_and_latex_mean_what_was_typed(grid_of):
    file = Path("grid.yaml")
    file.write_text(r"description: Does ${\hat\varphi}$ pay?" "\nproblems: [tp1]\nseeds: 010")
    assert (grid_of().description, len(grid_of().seeds)) == (r"Does ${\hat\varphi}$ pay?", 10)
    file.write_text("problems: [tp1]\nseeds: [07, 08, 010]")
    assert grid_of().seeds == [7, 8, 10]
    file.write_text("problems: [tp1]\nseeds: 1:10")
    with pytest.raises(ValueError, match="seeds cannot be '1:10'"):
        grid_of()
