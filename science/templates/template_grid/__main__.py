"""Entry point of `python -m template_grid`."""

import sys

from .command_line import main

if __name__ == "__main__":
    sys.exit(main())
