"""Pickle a problem's functions for a worker, which cannot import a file loaded by its path."""

import inspect
import io
import sys
from collections.abc import Callable, Sequence
from types import ModuleType
from typing import Any

from ...conf._checks import InputError
from ...conf._quiet import quietly

REMEDY = (
    "Open files, locks and connections inside the functions, or leave out evaluation.workers "
    "and evaluation.timeout."
)


def packed(functions: Sequence[Callable[..., Any]]) -> bytes:
    """Send the code itself of such modules and of the script, as `_serving.load` expects it."""
    import cloudpickle

    modules, named = _loaded_by_path(), {}
    whole = {"__main__", *(each.__name__ for each in modules)}

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, obj: Any) -> Any:
            if (inspect.isfunction(obj) or inspect.isclass(obj)) and obj.__module__ in whole:
                module = sys.modules.get(obj.__module__)
                if getattr(module, obj.__qualname__, None) is obj:
                    named[obj.__module__, obj.__qualname__] = obj
            return super().reducer_override(obj)

    with quietly():  # cloudpickle's registry is the whole process's
        registered = cloudpickle.list_registry_pickle_by_value()
        modules = [each for each in modules if each.__name__ not in registered]
        try:
            for module in modules:
                cloudpickle.register_pickle_by_value(module)
            Pickler(io.BytesIO()).dump(list(functions))
            script = getattr(sys.modules.get("__main__"), "__file__", None)
            return cloudpickle.dumps((list(functions), named, script))
        except Exception as error:
            raise InputError(
                f"The functions cannot be sent to a worker: {error}. {REMEDY}"
            ) from None
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)


def _loaded_by_path() -> list[ModuleType]:
    sources = {
        name: each
        for name, each in sys.modules.copy().items()
        if type(each) is ModuleType
        and vars(each).get("__name__") == name
        and str(vars(each).get("__file__", ".py")).endswith(".py")
    }
    tops = {name.partition(".")[0] for name in sources} - sys.stdlib_module_names
    finders = [each.find_spec for each in sys.meta_path if hasattr(each, "find_spec")]
    lost = {top for top in tops if not any(find(top, None) for find in finders)}
    return [each for name, each in sources.items() if name.partition(".")[0] in lost]
