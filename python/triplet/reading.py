"""Reading spectra without measuring them."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from triplet import _native
from triplet._job import Job
from triplet._listener import Listener
from triplet.spectrum import Spectrum

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from triplet._numbers import Doubles
    from triplet.keywords import Keywords


def read(spectra: object = None, **keywords: Unpack[Keywords]) -> list[Spectrum]:
    """Read every spectrum in some files, folders or tables, as `measure` would see it.

    Each is cut to the `band`, and its wavelengths are turned into vacuum nm. A barycentric
    correction is kept in its `meta`, to be added when it is measured; the wavelengths do not move.
    A file that cannot be read is left out, with a warning.

    Raises:
        InputError: If a keyword is wrong, or no spectrum can be read.
    """
    job = Job.of(spectra, None, None, keywords)
    with Listener(keywords.get("progress")) as listener:
        return [_joined(orders, meta) for orders, meta in _native.read(job, listener)]


def _joined(
    orders: list[tuple[Doubles, Doubles, Doubles | None]], meta: dict[str, Any]
) -> Spectrum:
    wavelength = np.concatenate([[], *(order[0] for order in orders)])
    flux = np.concatenate([[], *(order[1] for order in orders)])
    spectrum = Spectrum.of(wavelength, flux, {"medium": "vacuum"} | meta)
    if errors := [error for *_, error in orders if error is not None]:
        spectrum["flux_error"] = np.concatenate(errors)
        spectrum["flux_error"].description = "Standard deviation of the flux"
    if len(orders) > 1:
        spectrum["order"] = np.repeat(np.arange(len(orders)), [len(order[0]) for order in orders])
        spectrum["order"].description = "The echelle order or arm, counted from 0"
    return spectrum
