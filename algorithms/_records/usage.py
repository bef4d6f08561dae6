"""Which of the parts and settings that a user asked for a run has really used."""

import copy
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

T = TypeVar("T")


class Usage:
    """`keys` gives the config key of each role in the stage under way, if that is not its name."""

    def __init__(self, asked: Sequence[str] = ()) -> None:
        self.asked, self._used, self._watched = asked, set[str](), set[str]()
        self._classes: dict[tuple[str, type], type] = {}
        self.keys: dict[str, str] = {}

    def note(self, role: str, name: str = "") -> None:
        self._used.add(f"{self.keys.get(role, role)}.{name}".removesuffix("."))

    def __contains__(self, key: str) -> bool:
        return key in self._used

    @contextmanager
    def unnoted(self) -> Iterator[None]:
        """Leave out what is read only to prepare a use, or for the log."""
        used, self._used = self._used, set()
        try:
            yield
        finally:
            self._used = used

    def watched(self, role: str, part: T) -> T:
        """Give a copy that notes when a field which the user has set is read.

        A class of the user's own may have done all its reading already, and is left alone.
        """
        key, kind = self.keys.get(role, role), type(part)
        names = {
            e.removeprefix(f"{key}.").partition(".")[0]
            for e in self.asked
            if e.startswith(f"{key}.")
        }
        if not (kind.__module__.startswith("phipsi.") and (names := names & vars(part).keys())):
            return part
        self._watched |= {f"{key}.{name}" for name in names}
        if (key, kind) not in self._classes:
            fields = {e: property(partial(self._read, key, e), partial(_write, e)) for e in names}
            self._classes[key, kind] = type(kind.__name__, (kind,), fields)
        object.__setattr__(twin := copy.copy(part), "__class__", self._classes[key, kind])
        return twin

    def _read(self, key: str, name: str, part: object) -> Any:
        self._used.add(f"{key}.{name}")
        return vars(part)[name]

    def idle(self, parts: Sequence[str]) -> dict[str, str]:
        """Give what had no effect, with the reason. `parts` are the keys of all that there are."""
        reasons = dict.fromkeys(self._watched - self._used, "the run never came to read it")
        reasons |= {key: f"the run never used its {key}" for key in parts if key not in self._used}
        pairs = ((key, name) for key in self.asked for name in sorted(reasons, reverse=True))
        return {key: reasons[name] for key, name in pairs if f"{key}.".startswith(f"{name}.")}


def _write(name: str, part: object, value: object) -> None:
    vars(part)[name] = value
