"""A computed spectrum, before it is rounded for storage."""

from typing import NamedTuple

from .wavelengths import FloatArray


class Spectrum(NamedTuple):
    """One node's flux at each of the library's wavelength samples."""

    normalised_flux: FloatArray
    continuum: FloatArray
    """Flux per unit wavelength. Only its shape is used."""
