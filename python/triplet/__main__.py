"""The `triplet` command, as pip installs it and as `python -m triplet` runs it."""

import signal
import sys

from triplet._native import run_command


def main() -> None:
    """Run the command, and exit with its status."""
    # Python's handler would only note Ctrl-C, to act on it when the command has ended.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.exit(run_command(["triplet", *sys.argv[1:]]))


if __name__ == "__main__":
    main()
