"""The `phipsi` command's entry point, which `python -m phipsi.experiments` runs too."""

import sys

from ._exit import Exit


def start() -> int:
    try:
        from ._cli import main

        return main()
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return Exit.INTERRUPTED


if __name__ == "__main__":
    sys.exit(start())
