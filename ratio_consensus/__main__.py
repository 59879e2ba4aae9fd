"""`python -m ratio_consensus` is the `ratio-consensus` command."""

import sys

from .cli import main

if __name__ == "__main__":
    sys.exit(main())
