"""The `phipsi` command's entry point, which `python -m phipsi.experiments` runs too."""

import atexit
import gc
import sys

from ._exit import Exit, keep_interrupts

# Python's 700 new objects between collections suits no program that imports as much as we do.
_YOUNG_OBJECTS = 50_000


def start() -> int:
    gc.set_threshold(_YOUNG_OBJECTS)
    atexit.register(gc.freeze)  # or else the way out searches all those modules, several times
    keep_interrupts()
    try:
        from ._cli import main

        return main()
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return Exit.INTERRUPTED


if __name__ == "__main__":
    sys.exit(start())
