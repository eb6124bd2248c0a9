"""The folder, named by the user, that receives everything a run writes."""

import os
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .nodes import Node
from .spectrum import Spectrum
from .wavelengths import FloatArray

# Where PySME, Astropy and Matplotlib (which PySME imports) keep their settings and caches.
_HOME_VARIABLES = ("HOME", "XDG_CACHE_HOME", "XDG_CONFIG_HOME", "MPLCONFIGDIR")


@dataclass(frozen=True)
class WorkFolder:
    """Holds finished spectra, the packed library and the dependencies' own files."""

    root: Path
    """An absolute path, because `confine` changes the current folder."""

    @property
    def library(self) -> Path:
        """Where a build leaves its result."""
        return self.root / "grid.fits"

    @contextmanager
    def confine(self) -> Iterator[None]:
        """Stand in for the home folder, and for the current one, where PySME writes a log."""
        home = self.root / "home"
        home.mkdir(parents=True, exist_ok=True)
        original_environment = os.environ.copy()
        os.environ.update(dict.fromkeys(_HOME_VARIABLES, str(home)))
        try:
            with chdir(self.root):
                yield
        finally:
            os.environ.clear()
            os.environ.update(original_environment)

    def has_spectrum(self, node: Node) -> bool:
        """Tell whether an earlier run finished this node."""
        return self._spectrum_path(node).exists()

    def save_spectrum(self, node: Node, spectrum: Spectrum) -> None:
        """Store a finished spectrum."""
        save_whole(self._spectrum_path(node), np.stack(spectrum))

    def load_spectrum(self, node: Node) -> Spectrum:
        """Return a spectrum that `save_spectrum` stored."""
        return Spectrum(*np.load(self._spectrum_path(node)))

    def _spectrum_path(self, node: Node) -> Path:
        return self.root / "spectra" / f"{node.teff_k}_{node.logg:.1f}_{node.fe_h:+.1f}.npy"


def save_whole(path: Path, values: FloatArray) -> None:
    """Store an array by renaming, so that an interrupted write never counts as finished."""
    path.parent.mkdir(exist_ok=True)
    partial = path.with_suffix(f".{os.getpid()}.partial")
    with partial.open("wb") as file:
        np.save(file, values)
    partial.replace(path)
