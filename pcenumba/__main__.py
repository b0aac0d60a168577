"""`python -m pcenumba` is the `pcenumba` command."""

import sys

from pcenumba.study.cli import main

if __name__ == "__main__":
    sys.exit(main())
