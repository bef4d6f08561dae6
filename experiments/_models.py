"""A run's φ and ψ as MLflow models.

A model is its data and its surrogate's settings, and is fitted again on loading. So it opens in
later releases, which a pickle of our classes would not.
"""

import dataclasses
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np
import yaml

from .. import __version__
from ..algorithms import Result
from ..algorithms._records.result import MAPPINGS, outline_of
from ..algorithms._run.fitted import FittedMappings
from ..conf._build import build, describe
from ..conf._checks import InputError
from ..conf._whole import whole
from ._files import read_json, write_json, write_text
from ._sources import own_modules, targets

_LOADER = "phipsi.experiments"  # whose `_load_pyfunc` MLflow calls; stored models name it
_ARRAYS = ("x_bounds", "y_bounds", "points", "rows", "centre")


def write_models(folder: Path, result: Result) -> None:
    """Write `phi` and `psi` there, or as much of them as the run can give."""
    fitted: FittedMappings = vars(result)[MAPPINGS]
    if not len(fitted.points):
        return
    fields = {e.name: getattr(fitted, e.name) for e in dataclasses.fields(fitted) if e.init}
    node = describe(fields.pop("surrogate"))
    packaged = all(each.startswith("phipsi.") for each in targets(node))
    for name in ("phi", "psi")[not fitted.sign :]:
        about = {"mapping": name, "names": outline_of(result).of_mappings.x_names}
        # As text, since `write_json` drops the names of classes.
        about["surrogate"] = yaml.safe_dump(node) if packaged else None
        write_json(folder / name / "data/mapping.json", about | fields)
        if not packaged:
            with whole(folder / name / "data/surrogate.pkl") as draft:
                draft.write_bytes(_by_value(fitted.surrogate, node))
        flavour = {"loader_module": _LOADER, "data": "data"}
        write_text(folder / name / "requirements.txt", f"phipsi>={__version__}\n")
        write_text(
            folder / name / "MLmodel", yaml.safe_dump({"flavors": {"python_function": flavour}})
        )


def _by_value(surrogate: object, node: Any) -> bytes:
    """Pickle a user's classes themselves, since their module will not be beside the reader."""
    registered = cloudpickle.list_registry_pickle_by_value()
    modules = [each for each in own_modules(node) if each.__name__ not in registered]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(surrogate)
    except Exception:  # loading says so; the run's own log must not be lost for it
        return cloudpickle.dumps(None)
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


class StoredMapping:
    """`predict` takes rows of x, or a DataFrame with the variables' names or in their order."""

    def __init__(self, folder: Path) -> None:
        data = read_json(folder / "mapping.json")
        self._name = data.pop("mapping")
        self._names = data.pop("names")
        node = data.pop("surrogate")
        data |= {name: np.array(data[name], dtype=float) for name in _ARRAYS}
        if node:
            surrogate = build("surrogate", yaml.safe_load(node))
        else:
            surrogate = cloudpickle.loads((folder / "surrogate.pkl").read_bytes())
        self._fitted = FittedMappings(**data, surrogate=surrogate)

    def predict(self, model_input: Any, params: Any = None) -> np.ndarray:
        columns = list(getattr(model_input, "columns", ()))
        if set(self._names) <= set(columns):
            model_input = model_input[self._names]
        elif set(self._names) & set(columns):
            raise InputError(f"The table must have the columns {self._names}, not {columns}.")
        return getattr(self._fitted, self._name)(np.asarray(model_input, object))[0]
