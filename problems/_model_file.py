"""An MPS or LP file, which HiGHS reads. What it would silently leave out or add is refused."""

import gzip
import re
import tempfile
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import csc_array, csr_array

from ..conf._checks import InputError
from ._level import Level, Sense
from ._linear import Rows, check_size
from ._model_text import Lp, Mistake, Mps, Text
from ._variables import Array

MODEL_FILE = re.compile(r"(.+)\.(mps|lp)(\.gz)?", re.IGNORECASE)
MOST_BYTES = 500_000_000

_LEFT_OUT = re.compile(r"is not defined|has duplicate|[Dd]uplicate .*: ignored|the same name")


@dataclass(frozen=True)
class Model:
    c: Array
    offset: float
    sense: Sense
    bounds: Array
    integer: np.ndarray
    names: list[str]
    rows: Rows
    row_names: list[str]

    def level(self, columns: np.ndarray, c: Array, rules: list[Any], **rest: Any) -> Level:
        """Give a level that has some of the variables."""
        own = {"integer": self.integer[columns].tolist(), "names": [self.names[k] for k in columns]}
        return Level.linear(c, self.bounds[columns], constraints=rules, **own, **rest)


def read_model(path: Path) -> Model:
    from highspy import HighsVarType, ObjSense

    _, kind, zipped = MODEL_FILE.findall(path.name)[0]
    try:
        with (gzip.open if zipped else open)(path, "rb") as stream:
            given = stream.read(MOST_BYTES + 1).removeprefix(b"\xef\xbb\xbf")
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path} cannot be read: {error}. Fetch it again.") from None
    if len(given) > MOST_BYTES:
        raise InputError(f"{path} holds over {MOST_BYTES:,} bytes, which is the limit.")
    text = Mps(given) if kind.lower() == "mps" else Lp(given)
    _refuse(path, text.misread())
    model = _by_highs(path, text, kind.lower())
    lp, kinds = model.lp_, (HighsVarType.kContinuous, HighsVarType.kInteger)
    if model.hessian_.dim_ or any(each not in kinds for each in lp.integrality_):
        raise InputError(
            f"{path} has quadratic terms or semi-continuous variables. State it by functions."
        )
    try:
        names, row_names = list(lp.col_names_), list(lp.row_names_)
    except UnicodeDecodeError:
        raise InputError(f"{path} has a name that is not UTF-8. Save it as UTF-8.") from None
    matrix, c = lp.a_matrix_, np.array(lp.col_cost_)
    check_size(lp.num_col_, lp.num_row_, len(values := np.array(matrix.value_, float)))
    if not names:
        raise InputError(f"{path} has no variables. Is it in {kind.upper()} format?")
    A = csc_array((values, np.array(matrix.index_, int), matrix.start_), (lp.num_row_, len(c)))
    for name in (each for each in names if not text.is_stated(each.encode())):
        cause = f'"{name}" is in no row, nor in the objective. If it is meant, give it a cost of 0'
        raise _error(path, text, cause)
    bounds = np.c_[lp.col_lower_, lp.col_upper_]
    integer = np.array([each == kinds[1] for each in lp.integrality_] or [False] * len(c))
    for k in np.flatnonzero(np.where(integer, np.ceil(bounds[:, 0]), bounds[:, 0]) > bounds[:, 1]):
        raise _error(path, text, f'the bounds of "{names[k]}" leave it no value')
    sense = "min" if lp.sense_ == ObjSense.kMinimize else "max"
    rows = Rows(csr_array(A), np.array(lp.row_lower_), np.array(lp.row_upper_))
    return Model(c, lp.offset_, sense, bounds, integer, names, rows, row_names or [""] * len(rows))


def _refuse(path: Path, mistakes: Iterable[Mistake]) -> None:
    for line, cause in mistakes:
        raise InputError(f"{path}, line {line}: {cause}.")


def _by_highs(path: Path, text: Text, kind: str) -> Any:
    """It goes by a file's ending, and tells of mistakes only in its log."""
    from highspy import Highs, HighsStatus

    highs = Highs()
    with tempfile.TemporaryDirectory() as folder:
        (copy := Path(folder, f"model.{kind}")).write_bytes(text.given)
        highs.setOptionValue("log_to_console", False)
        highs.setOptionValue("log_file", str(log := Path(folder, "log")))
        status = highs.readModel(str(copy))
        highs.setOptionValue("log_file", "")
        said = re.findall(r"(WARNING|ERROR): +(.+)", log.read_text("utf-8", errors="replace"))
    causes = [e for grade, e in said if grade == "ERROR" or _LEFT_OUT.search(e)]
    if causes or status == HighsStatus.kError:
        _refuse(path, text.unreadable())
        cause = causes[0] if causes else f"it is not in {kind.upper()} format"
        raise _error(path, text, cause.replace(str(copy), "it").removesuffix(": ignored"))
    return highs.getModel()


def _error(path: Path, text: Text, cause: str) -> InputError:
    """HiGHS gives no line, so take the last that has all the words which it quotes."""
    words = set(
        " ".join(map("".join, re.findall(r'"(.+?)"|\((.+?)\)', cause))).upper().encode().split()
    )
    lines = [k for k, e in enumerate(text.given.upper().split(b"\n"), 1) if words <= set(e.split())]
    where = f", line {lines[-1]}" if words and lines else ""
    return InputError(f"{path}{where}: {cause:.200}. Mend the file.")
