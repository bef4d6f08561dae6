"""`python -m phipsi.experiments`, the same as the `phipsi` command."""

import sys

from ._cli import main

sys.exit(main())
