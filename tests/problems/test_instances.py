"""Instances in MPS and LP format with their auxiliary files. All are written here."""

import gzip
import re

import numpy as np
import pytest

from phipsi import solve
from phipsi.problems import _model_file, load_problem


def drawn(seed):
    """Give a model, and which of its columns and rows are the follower's."""
    rng = np.random.default_rng(seed)
    size, count = rng.integers(2, 7), rng.integers(1, 6)
    low, limits = rng.integers(-3, 1, size), rng.integers(-9, 9, count)
    A = rng.integers(1, 9, (count, size)) / 4 * rng.choice([-1, 0, 1], (count, size))
    A[:, 0] = 1
    sides = np.array([[-np.inf, 0], [0, np.inf], [0, 0], [0, 2.5]])[rng.integers(4, size=count)]
    own = rng.permutation(size)[: rng.integers(1, size)]
    return {
        "c": rng.integers(1, 9, size),
        "A": A,
        "sides": limits[:, None] + sides,
        "bounds": np.c_[low, low + rng.integers(1, 5, size)],
        "integer": rng.random(size) < 0.5,
        "own": own,
        "rows": np.flatnonzero(rng.random(count) < 0.6),
        "d": rng.integers(-9, 9, len(own)) / 2,
    }


def mps(model, maximise=False):
    low, high = model["sides"].T
    lines = ["NAME test", *["OBJSENSE", " MAX"] * maximise, "ROWS", " N aim"]
    kinds = np.select([low == high, low == -np.inf], ["E", "L"], "G")
    lines += [*(f" {kind} r{k}" for k, kind in enumerate(kinds)), "COLUMNS"]
    for k, (cost, column) in enumerate(zip(model["c"], model["A"].T, strict=True)):
        own = [f" v{k} aim {cost}", *(f" v{k} r{i} {e}" for i, e in enumerate(column) if e)]
        marked = [" m 'MARKER' 'INTORG'", *own, " m 'MARKER' 'INTEND'"]
        lines += marked if model["integer"][k] else own
    lines += ["RHS", *(f" b r{k} {e}" for k, e in enumerate(np.where(low > -np.inf, low, high)))]
    lines += ["RANGES", *(f" w r{k} {e}" for k, e in enumerate(high - low) if 0 < e < np.inf)]
    lines += [
        "BOUNDS",
        *(f" LO b v{k} {a}\n UP b v{k} {b}" for k, (a, b) in enumerate(model["bounds"])),
    ]
    return "\n".join([*lines, "ENDATA", ""])


def auxiliary(model, form):
    own, rows, d = model["own"], model["rows"], model["d"]
    counts = [f"N {len(own)}", f"M {len(rows)}"]
    pairs, named = [f"v{k} {e}" for k, e in zip(own, d, strict=True)], [f"r{k}" for k in rows]
    v, r = ("v", "r") if form == "names" else ("", "")
    listed = [*(f"LC {v}{k}" for k in own), *(f"LR {r}{k}" for k in rows)]
    lines = {
        "indices": [*counts, *listed, *(f"LO {e}" for e in d), "OS 1"],
        "names": [*counts, *listed, *(f"LO {-e}" for e in d), "OS -1"],
        "sections": [*counts, "@VARSBEGIN", *pairs, "@CONSTSBEGIN", *named, "OS 1"],
        "bobilib": [
            *("@NUMVARS", len(own), "@NUMCONSTRS", len(rows), "@VARSBEGIN", *pairs, "@VARSEND"),
            *("@CONSTRSBEGIN", *named, "@CONSTRSEND", "@NAME", "a test", "@MPS", "a.mps"),
        ],
    }
    return "\n".join(map(str, lines[form])) + "\n"


def loaded(folder, model, aux, endings=("mps", "aux")):
    for each in folder.iterdir():
        each.unlink()
    for text, ending in zip((model, aux), endings, strict=True):
        (folder / f"a.{ending}").write_bytes(
            (gzip.compress if "gz" in ending else bytes)(text.encode())
        )
    return load_problem(folder / f"a.{endings[0]}")


HABITS = [
    lambda text: text,
    lambda text: text.replace("\n", "\r\n"),
    lambda text: text.replace(" ", "\t").replace("\n", " \n\n"),
    lambda text: "\ufeff" + text.lower().rstrip(),
]
ENDINGS = [("mps", "aux"), ("MPS", "TXT"), ("mps.gz", "txt")]


@pytest.mark.parametrize("form", ["indices", "names", "sections", "bobilib"])
def test_what_is_written_is_read_however_it_was_saved(tmp_path, form):
    for seed in range(24):
        model, habit, maximise = drawn(seed), HABITS[seed % 4], seed % 5 == 0
        texts = habit(mps(model, maximise)), habit(auxiliary(model, form))
        problem = loaded(tmp_path, *texts, ENDINGS[seed % 3])
        order = np.r_[np.setdiff1d(range(len(model["c"])), model["own"]), model["own"]]
        found, is_own = problem.linear, np.isin(range(len(model["A"])), model["rows"])
        assert [*problem.x_names, *problem.y_names] == [f"v{k}" for k in order]
        np.testing.assert_array_equal(found.c, (-1) ** maximise * model["c"][order])
        np.testing.assert_allclose(found.d * found.unit, model["d"], 1e-15)
        np.testing.assert_array_equal(found.bounds, model["bounds"][order])
        np.testing.assert_array_equal(found.integer, model["integer"][order])
        for rows, chosen in ((found.leader, ~is_own), (found.follower, is_own)):
            np.testing.assert_array_equal(rows.A.toarray(), model["A"][chosen][:, order])
            np.testing.assert_array_equal(np.c_[rows.low, rows.high], model["sides"][chosen])


@pytest.mark.parametrize("form", ["indices", "sections", "bobilib"])
def test_a_mistyped_line_of_the_auxiliary_file_is_refused_with_its_number(tmp_path, form):
    mistakes = [lambda e: e + " 4", lambda e: e + "x", lambda e: "?" + e]
    for seed in range(30):
        model, rng = drawn(seed), np.random.default_rng(seed)
        lines = auxiliary(model, form).splitlines()
        k = rng.integers(len(lines) - 4 * (form == "bobilib"))
        lines[k] = mistakes[seed % 3](lines[k])
        with pytest.raises(ValueError, match=r"a\.aux, line \d+: ") as caught:
            loaded(tmp_path, mps(model), "\n".join(lines))
        if "@" not in lines[k]:  # a mistyped keyword may show only in the line after it
            assert f"line {k + 1}:" in str(caught.value), lines


@pytest.mark.parametrize(
    ("aux", "cause"),
    [
        ("N 2\nLC 0\nLO 1", "line 1: this counts 2, but the file has 1 variables"),
        ("LC 9\nLO 1", "line 1: the model has no variable '9': its 6 count from 0"),
        ("LC 0\nLC 0\nLO 1\nLO 1", "line 2: line 1 has this variable already"),
        ("LC 0\nLO 1\nLO 2", "line 3: there are 2 LO for the follower's 1 variables"),
        ("LC 0\nLO 1,5", "line 2: '1,5' is no finite number"),
        ("LC 0\nLO 1\nOS 0", "line 3: OS must be 1, or -1"),
        ("@NUMVARS", "line 1: the file ends before the value"),
        ("", "the follower has no variables"),
        ("N\0 \x001", "line 1: it is UTF-16"),
    ],
)
def test_other_mistakes_name_their_cause(tmp_path, aux, cause):
    with pytest.raises(ValueError, match=re.escape(cause)):
        loaded(tmp_path, mps(drawn(0)), aux)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (" v0 r0 1.0", " v0 r77 1.0"),
        (" v0 r0 1.0", " v0 r0 1,0"),
        (" b r0 ", " b r77 "),
        (" LO b v1", " LO b v77"),
        (" N aim", " X aim"),
    ],
)
def test_what_highs_would_leave_out_or_add_is_refused_with_its_line(tmp_path, old, new):
    text = mps(model := drawn(0))
    line = text[: text.index(old)].count("\n") + 1
    with pytest.raises(ValueError, match=rf"a\.mps, line {line}: "):
        loaded(tmp_path, text.replace(old, new), auxiliary(model, "indices"))


PACK = "max\n 0 a + 0 b + 0 c\nst\n room: 3 a + 2 b + 2 c <= 4\nbinary\n a b c\nend\n"


@pytest.mark.parametrize(
    "aim", ["LO 9\nLO 5\nLO 6\nOS -1", "LC 5\nLC 3\nLC 4\nLO -6\nLO -9\nLO -5"]
)
def test_interdiction_from_an_lp_file(tmp_path, aim):
    """Removing a leaves 11, b leaves 9, and only a with b, which is too dear, would leave 6."""
    problem = loaded(tmp_path, PACK, f"N 3\nM 4\n{aim}\nIC 2\nIC 2\nIC 4\nIB 3", ("lp", "txt"))
    result = solve(problem, seed=0)
    assert (result.leader_value, result.leader_bound) == (9, 9)
    assert problem.x_names[result.x.argmax()] == "remove(b)"


def test_a_missing_file_and_one_that_is_too_large_are_refused(tmp_path, monkeypatch):
    (tmp_path / "a.lp").write_text(PACK)
    with pytest.raises(ValueError, match=r"Put a\.aux or a\.txt beside it"):
        load_problem(tmp_path / "a.lp")
    monkeypatch.setattr(_model_file, "MOST_BYTES", 1000)
    with pytest.raises(ValueError, match="holds over 1,000 bytes"):
        loaded(tmp_path, " " * 2000, "", ("mps.gz", "aux"))


MOORE = {
    "lp": "min\n -x - 10 y\nst\n a: -25 x + 2e+1y <= 30\n b: x + 2 y <= 10\n c: 2 x - y <= 15\n"
    " d: -2 x - 10 y <= -15 \\ 3 + 4 < 8\ngeneral\n x y\nend\n",
    "mps": "NAME m\nROWS\n N aim\n L a\n L b\n L c\n G d\nCOLUMNS\n x aim -1 a -25\n x b 1 c 2\n"
    " x d 2\n y aim -10 a 20\n y b 2 c -1\n y d 10\nRHS\n r a 30 b 10\n r c 15 d 15\nBOUNDS\n"
    " UI u x 10\n UI u y 5\nENDATA\n",
    "aux": "  # its rows\n@VARSBEGIN\ny 1\n@VARSEND\n@CONSTRSBEGIN\na\nb\nc\nd\n@CONSTRSEND\n",
}


def moore(folder, kind, old="", new=""):
    """Load Moore & Bard's example, with a change in one file."""
    for each in {kind, "aux"} | ({"lp"} if kind == "aux" else set()):
        text = MOORE[each].replace(old, new) if each == kind else MOORE[each]
        (folder / f"a.{each}").write_bytes(text.encode("latin-1"))
    return load_problem(folder / ("a.mps" if kind == "mps" else "a.lp"))


@pytest.mark.parametrize(
    ("kind", "old", "new", "best"),
    [
        ("lp", "\n", "\r", -22),
        ("mps", "\n", "\r", -22),
        *(("mps", " x ", f" {name} ", -22) for name in ("max", "RHS", "rows", "SOS")),
        ("mps", "ROWS", "* caf\xe9\nOBJNAME aim\nROWS", -22),
        ("mps", "ROWS", "OBJSENSE MAXIMIZE\nROWS", -13),
        ("mps", "ROWS", "objsense\n maximise\nROWS", -13),
    ],
)
def test_other_ways_to_write_a_model(tmp_path, kind, old, new, best):
    assert solve(moore(tmp_path, kind, old, new), seed=0).leader_value == best


@pytest.mark.parametrize(
    ("kind", "old", "new", "cause"),
    [
        ("lp", "2 y <= 10", "2 y + 5 <= 15", 'line 5: the constant "5" is on the left'),
        ("lp", "c: 2", "c: -3 <= 2", "line 6: .* write a range as two rows"),
        ("lp", " x y\n", " x Y\n", 'line 9: "Y" is in no row'),
        ("lp", " x y\n", " x, y\n", 'line 9: "x," is in no row'),
        ("lp", " a:", " \xe9:", "Save it as UTF-8"),
        ("mps", " x ", " name ", 'line 9: HiGHS takes "name" for a section'),
        ("mps", "NAME", "*SENSE:Maximize\nNAME", "line 1: only a comment says to maximise"),
        ("mps", "ROWS\n", "OBJNAME aim\nROWS\n N other\n", "line 2: the objective must be"),
        ("mps", "y d 10", "y e 10", 'line 14: "e" is none of the ROWS'),
        ("mps", "BOUNDS", "BOUND", 'line 18: "BOUND" is no section'),
        ("mps", MOORE["mps"], "", "no section ROWS"),
        ("aux", "d\n@CONSTRSEND\n", "", "line 8: the file ends within @CONSTRSBEGIN"),
    ],
)
def test_no_slip_changes_a_model_without_a_word(tmp_path, kind, old, new, cause):
    with pytest.raises(ValueError, match=cause):
        moore(tmp_path, kind, old, new)


def test_a_damaged_archive_is_refused(tmp_path):
    (tmp_path / "a.aux").write_text(MOORE["aux"])
    (tmp_path / "a.lp.gz").write_bytes(gzip.compress(b"min")[:10] + b"\xff" * 30)
    with pytest.raises(ValueError, match="Fetch it again"):
        load_problem(tmp_path / "a.lp.gz")
