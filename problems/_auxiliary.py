"""The auxiliary file of an instance, which says what of a model is the follower's.

Both forms are read: that of MibS (Tahernejad, Ralphs & DeNegre 2020), and that of BOBILib
(Thürauf et al. 2024).
"""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..conf._checks import InputError

_SINGLE = {
    "N": "N", "@NUMVARS": "N",
    "M": "M", "@NUMCONSTRS": "M", "@NUMCONSTR": "M",
    "OS": "OS", "IB": "IB", "@NAME": "name", "@MPS": "model", "@LP": "model",
}  # fmt: skip
_LISTED = ("LC", "LR", "LO", "IC")
_VARIABLES, _ROWS = "@VARSBEGIN", "@CONSTRSBEGIN"
_SECTION = re.compile(r"@(VARS|CONSTR?S?)(BEGIN|END)")
_KEYS = (
    "N, M, LC, LR, LO, OS, IC, IB, @NUMVARS, @NUMCONSTRS, @VARSBEGIN, @CONSTRSBEGIN, @NAME, @MPS"
)


@dataclass(frozen=True)
class Word:
    """One value, with the number of its line. In a section it `is_name`, even if it is digits."""

    text: str
    line: int
    is_name: bool = False


class Auxiliary:
    """`words` has the values of each key, under its name in the older form."""

    def __init__(self, path: Path) -> None:
        self.path, self.words = path, defaultdict[str, list[Word]](list)
        self._section, self._awaited, self._has_ends = "", "", False
        lines = path.read_text("utf-8-sig", errors="replace").splitlines()
        for number, line in enumerate(lines, 1):
            if "\0" in line:
                raise self.error(number, "it is UTF-16 or not text. Save it as UTF-8")
            if line.split() and not (line.startswith("#") or line.split()[0] == "#"):
                self._read(number, line.split())
        if self._awaited:
            raise self.error(len(lines), f"the file ends before the value of {self._awaited}")
        if self._section and self._has_ends and not (self.words["N"] and self.words["M"]):
            cause = f"the file ends within {self._section}. If it is whole, add that section's end"
            raise self.error(len(lines), cause)

    def error(self, line: int | None, cause: str) -> InputError:
        return InputError(f"{self.path}{f', line {line}' if line else ''}: {cause}.")

    def numbers(self, key: str) -> list[float]:
        found = []
        for word in self.words[key]:
            try:
                found.append(float(word.text))
            except ValueError:
                found.append(math.nan)
            if not math.isfinite(found[-1]):
                raise self.error(word.line, f"{word.text!r:.40} is no finite number, as in 1.5")
        return found

    def check_count(self, total: str, key: str, what: str) -> None:
        """Hold the entries of a key against the count that the file gives, if it gives one."""
        for word, count in zip(self.words[total], self.numbers(total), strict=True):
            if count != len(self.words[key]):
                cause = f"this counts {word.text}, but the file has {len(self.words[key])} {what}"
                raise self.error(word.line, f"{cause}. Mend whichever is wrong")

    def positions(self, key: str, names: Sequence[str], what: str) -> list[int]:
        """Find a key's columns or rows. Digits are an index, unless other entries are names."""
        words, known, found = self.words[key], {e: k for k, e in enumerate(names)}, dict[int, int]()
        digits = [e.text.isascii() and e.text.isdigit() and not e.is_name for e in words]
        are_indices = all(digits)
        for word, is_digits in zip(words, digits, strict=True):
            is_index = are_indices or (is_digits and word.text not in known)
            k = int(word.text[:18]) if is_index else known.get(word.text, len(names))
            if k >= len(names):
                counted = f": its {len(names)} count from 0" if is_index else ""
                raise self.error(word.line, f"the model has no {what} {word.text!r:.40}{counted}")
            if found.setdefault(k, word.line) != word.line:
                raise self.error(word.line, f"line {found[k]} has this {what} already")
        return list(found)

    def _read(self, line: int, words: list[str]) -> None:
        key, values = words[0].upper(), words[1:]
        if self._awaited and not key.startswith("@"):
            key, values = self._awaited, words
        elif self._awaited:
            raise self.error(line, f"the value of {self._awaited} is missing")
        elif section := _SECTION.fullmatch(key):
            self._expect(line, key, values, 0)
            self._has_ends |= section[2] == "END"
            self._section = (_VARIABLES if section[1] == "VARS" else _ROWS) * (
                section[2] == "BEGIN"
            )
            return
        elif self._is_entry(key, values):
            self._expect(
                line, f"a line after {self._section}", words, 1 + (self._section == _VARIABLES)
            )
            keys = ("LC", "LO") if self._section == _VARIABLES else ("LR",)
            for each, text in zip(keys, words, strict=True):
                self.words[each].append(Word(text, line, is_name=True))
            return
        self._section, self._awaited = "", key * (key.startswith("@") and not values)
        if key not in _SINGLE and key not in _LISTED:
            raise self.error(line, f"{words[0]!r:.40} is no key. They are {_KEYS}")
        if not self._awaited:
            self._add(line, key, values)

    def _is_entry(self, key: str, values: list[str]) -> bool:
        """A section of the older form has no end, but for its count or for a key with a value."""
        if not self._section or key.startswith("@"):
            return False
        if self._section == _ROWS:
            return not (values and (key in _SINGLE or key in _LISTED))
        is_full = [len(self.words["LC"])] == self.numbers("N")
        return not (is_full and (key in _SINGLE or key in _LISTED))

    def _add(self, line: int, key: str, values: list[str]) -> None:
        own = _SINGLE.get(key, key)
        values = [" ".join(values)] if own in ("name", "model") else values
        self._expect(line, key, values, 1)
        if key in _SINGLE and self.words[own]:
            raise self.error(line, f"line {self.words[own][0].line} has {key} already")
        self.words[own].append(Word(values[0], line))

    def _expect(self, line: int, what: str, values: list[str], count: int) -> None:
        if len(values) != count:
            wanted = ("no value", "one value", "a name and a coefficient")[count]
            raise self.error(line, f"{what} takes {wanted}, but this has {' '.join(values)!r:.60}")
