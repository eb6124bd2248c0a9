"""Passing a job's warnings and progress on to the user. The compiled part calls these methods."""

import inspect
import logging
import math
import sys
import time
import warnings

from triplet.errors import TripletWarning

# Work shows its progress once it has taken this long, and then this often.
QUIET_SECONDS = 1.0
REDRAW_SECONDS = 0.2
BAR_WIDTH = 24


def warn(message: str) -> None:
    """Warn on behalf of the first caller outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__package__") == "triplet":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, TripletWarning, stacklevel=level)


def is_watched() -> bool:
    """Tell whether standard error is a terminal, or the output of a notebook's cell."""
    is_notebook = type(sys.stderr).__module__.startswith(("ipykernel", "marimo"))
    return is_notebook or (sys.stderr is not None and sys.stderr.isatty())


class Listener:
    """Hears of one job. As a context, it clears its line of progress at the end."""

    def __init__(self, progress: bool | None = None, timeout: float | None = None) -> None:
        self._start = time.monotonic()
        self._timeout = math.inf if timeout is None else timeout
        self._width = 0
        if progress is None:
            self._next_drawing = QUIET_SECONDS if is_watched() else math.inf
        else:
            self._next_drawing = 0.0 if progress else math.inf

    def __enter__(self) -> "Listener":
        return self

    def __exit__(self, *_: object) -> None:
        self._clear()

    def note(self, message: str) -> None:
        """Log what is no fault."""
        logging.getLogger("triplet").info(message)

    def warning(self, message: str) -> None:
        """Warn of an assumption, or of an input that is left out."""
        self._clear()
        warn(message)

    def progress(self, state: tuple[str, int, int, str] | None) -> None:
        """Draw the work's name, its steps so far and in all, and its remark; or stop it if late."""
        seconds = time.monotonic() - self._start
        if seconds > self._timeout:
            raise TimeoutError(f"it has not ended after {self._timeout:g} s, and goes on")
        if state is None or seconds < self._next_drawing:
            return
        label, done, total, remark = state
        bar = "█" * (BAR_WIDTH * done // max(total, 1))
        line = f"{label} {bar:░<{BAR_WIDTH}} {done}/{total} {seconds:.0f}s {remark}"
        print(f"\r{line:{self._width}}", end="", file=sys.stderr, flush=True)
        self._width, self._next_drawing = len(line), seconds + REDRAW_SECONDS

    def _clear(self) -> None:
        if self._width:
            print(f"\r{'':{self._width}}\r", end="", file=sys.stderr, flush=True)
            self._width = 0
