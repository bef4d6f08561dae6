"""The command line's exit codes."""

from enum import IntEnum


class Exit(IntEnum):
    SUCCESS = 0
    FAILURE = 1  # no verified answer, or an error on the way to one
    BAD_INPUT = 2
    INTERRUPTED = 130

    @classmethod
    def of(cls, error: BaseException) -> "Exit":
        from ..conf._checks import InputError  # not at the top, which must be quick to import

        return cls.BAD_INPUT if isinstance(error, InputError) else cls.FAILURE
