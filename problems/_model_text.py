"""What in the text of an MPS or LP file HiGHS would misread, or refuse without saying where."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property

Mistake = tuple[int, str]  # its line, and its cause with the remedy

_HEADERS = b"NAME|OBJSENSE|OBJNAME|ROWS|COLUMNS|RHS|RANGES|BOUNDS|ENDATA"
_HEADER = re.compile(rb"^(%s)(?=\s)" % _HEADERS, re.I | re.M)
_KEYWORD = {  # in each section; HiGHS takes these only in upper case
    b"ROWS": re.compile(rb"^\s+[a-z]\s", re.M),
    b"BOUNDS": re.compile(rb"^\s+[a-z]{2}\s", re.M),
    b"COLUMNS": re.compile(rb"'(marker|intorg|intend)'"),
}
_AS_HEADER = re.compile(rb"^[ \t]+(NAME|OBJSENSE|QSECTION|QCMATRIX|CSECTION)\s", re.I | re.M)
_SENSE = re.compile(rb"\A(\s+)(MAX|MIN)\w*", re.I)

_NUMBER = rb"(?:\d++\.?+\d*+|\.\d++)(?:[eE][+-]?\d++)?+"
_CONSTANT = re.compile(rb"[<>=]\s*[+-]?\s*%s|(?<![^\s+:-])(%s)\s*[-+<>=]" % (_NUMBER, _NUMBER))
_LP_ROWS = re.compile(rb"(?<!\S)(subject\s+to|such\s+that|st|s\.t\.)(?!\S)(?!\s*:)", re.I)
_LP_REST = re.compile(
    rb"(?<!\S)(bounds?|gen(erals?)?|integers?|bin(ary|aries)?|end)(?!\S)(?!\s*:)", re.I
)


class Text(ABC):
    """`given` is what HiGHS is to read. It has the lines of the file."""

    def __init__(self, given: bytes) -> None:
        self.given = given.replace(b"\r\n", b"\n").replace(b"\r", b"\n") + b"\n"

    @abstractmethod
    def misread(self) -> Iterator[Mistake]:
        """Give what would change the model without a word."""

    def unreadable(self) -> Iterator[Mistake]:
        """Give likely causes of a refusal by HiGHS."""
        yield from ()

    @abstractmethod
    def is_stated(self, name: bytes) -> bool:
        """Tell whether a variable is named before the bounds."""

    def _line(self, place: int) -> int:
        return self.given.count(b"\n", 0, place) + 1


class Mps(Text):
    def __init__(self, given: bytes) -> None:
        super().__init__(given)
        first, *parts = _HEADER.split(self.given)
        self._sections: dict[bytes, tuple[int, bytes]] = {}
        for header, body in zip(map(bytes.upper, parts[::2]), parts[1::2], strict=True):
            keyword = _KEYWORD.get(header)
            own = keyword.sub(lambda e: e[0].upper(), body) if keyword else body
            if header == b"OBJSENSE":
                own = _SENSE.sub(lambda e: e[1] + e[2].upper(), own)
            self._sections.setdefault(header, (first.count(b"\n") + 1, own))
            first += header + own
        self.given = first

    def misread(self) -> Iterator[Mistake]:
        if b"ROWS" not in self._sections:
            yield 1, "it has no section ROWS. Save it in MPS format, as UTF-8"
        comment = re.search(rb"^\*SENSE:Max", self.given, re.I | re.M)
        if comment and b"OBJSENSE" not in self._sections:
            cause = "only a comment says to maximise. Add a line OBJSENSE MAX, or delete this one"
            yield self._line(comment.start()), cause
        if found := _AS_HEADER.search(self.given, self.given.find(b"\nCOLUMNS")):
            cause = f"HiGHS takes {_shown(found[1])} for a section. Give it another name"
            yield self._line(found.start()), cause
        aims = [e[1] for _, e in self._entries(b"ROWS") if e[0] == b"N" and e[1:]]
        for line, words in self._entries(b"OBJNAME"):
            if words[:1] != aims[:1]:
                yield line, "the objective must be the first row of the kind N. Move it there"

    def unreadable(self) -> Iterator[Mistake]:
        if found := re.search(rb"^(?!%s|\*)\S+ *$" % _HEADERS, self.given, re.M):
            yield self._line(found.start()), f"{_shown(found[0])} is no section. Mend its name"
        rows = {b"'MARKER'", *self._body(b"ROWS").split()}
        for line, words in self._entries(b"COLUMNS"):
            for name in (each for each in words[1:4:2] if each not in rows):
                yield line, f"{_shown(name)} is none of the ROWS. Mend its name"

    def is_stated(self, name: bytes) -> bool:
        return set(name.split()) <= self._columns

    @cached_property
    def _columns(self) -> set[bytes]:
        return set(self._body(b"COLUMNS").split())

    def _body(self, header: bytes) -> bytes:
        return self._sections.get(header, (0, b""))[1]

    def _entries(self, header: bytes) -> Iterator[tuple[int, list[bytes]]]:
        first, body = self._sections.get(header, (0, b""))
        for line, text in enumerate(body.split(b"\n"), first):
            if (words := text.split()) and not text.startswith(b"*"):
                yield line, words


class Lp(Text):
    def __init__(self, given: bytes) -> None:
        super().__init__(given)
        self.given = re.sub(rb"\\.*", b"", self.given)  # comments
        rows = _LP_ROWS.search(self.given)
        rest = _LP_REST.search(self.given, rows.end() if rows else 0)
        end = rest.start() if rest else len(self.given)
        self._rows = rows.end() if rows else end, end

    def misread(self) -> Iterator[Mistake]:
        for found in (each for each in _CONSTANT.finditer(self.given, *self._rows) if each[1]):
            cause = f"the constant {_shown(found[1])} is on the left. Move it to the right"
            yield self._line(found.start()), f"{cause}, and write a range as two rows"

    def is_stated(self, name: bytes) -> bool:
        return name in self._names

    @cached_property
    def _names(self) -> set[bytes]:
        terms = re.split(rb"[\s+:<>=-]+", self.given[: self._rows[1]])
        return {*terms, *(re.sub(rb"^%s" % _NUMBER, b"", each) for each in set(terms))}


def _shown(word: bytes) -> str:
    return f'"{word.decode(errors="replace").strip():.40}"'
