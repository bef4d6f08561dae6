"""The jobs that Hydra's basic sweeper will make, so that all are checked before the first."""

import itertools
import math
from collections.abc import Iterable, Sequence
from pathlib import Path

from hydra.core.override_parser.types import Glob, Override, RangeSweep

from ...conf._checks import InputError
from ...conf._compose import options, parse

_MOST_RUNS = 1000  # a sweep checks every run before the first, which must stay quick


def expand(overrides: Sequence[str], folder: Path | None) -> list[list[str]]:
    axes = {}
    for text in overrides:
        override = parse(text)
        key = override.get_key_element()
        if not override.is_sweep_override():
            axes[key] = [text]
        elif override.is_discrete_sweep():
            values = itertools.islice(_swept(override, folder), _MOST_RUNS + 1)
            axes[key] = [f"{key}={value}" for value in values]
        else:
            raise InputError(f"Cannot sweep over {text!r}. List the values, or use range(a,b).")
    if not 0 < math.prod(map(len, axes.values())) <= _MOST_RUNS:
        raise InputError(
            f"A sweep must have from 1 to {_MOST_RUNS:,} runs. For more, use `phipsi study`."
        )
    return [list(job) for job in itertools.product(*axes.values())]


def _swept(override: Override, folder: Path | None) -> Iterable[str]:
    sweep = override.value()
    if isinstance(sweep, Glob):
        return sweep.filter(options(override.key_or_group, folder))
    if isinstance(sweep, RangeSweep) and not sweep.step:
        raise InputError(f"The range of {override.key_or_group} has a step of 0. Give another.")
    return override.sweep_string_iterator()
