"""The spectra of the built-in grid of models."""

from typing import Literal

import numpy as np
from astropy import units as u
from numpy.typing import ArrayLike

from triplet import _native
from triplet._numbers import KM_S, Numbers, number
from triplet.errors import InputError
from triplet.spectrum import Spectrum

RVS_RESOLVING_POWER = 11_500
# The wavelengths of Gaia's mean spectra.
MEAN_SPECTRUM_NM = 846 + 0.01 * np.arange(2401)


def template(
    teff: float,
    logg: float,
    fe_h: float = 0.0,
    alpha_fe: float = 0.0,
    *,
    vbroad: float = 0.0,
    radial_velocity: float = 0.0,
    resolution: float | None = RVS_RESOLVING_POWER,
    wavelength: ArrayLike | None = None,
    medium: Literal["air", "vacuum"] | None = None,
) -> Spectrum:
    """Give the flux over the continuum of a model star, without noise.

    Any number may be a quantity.

    Args:
        teff: The effective temperature in K, from 2400 to 40 000.
        logg: The logarithm of the gravity in cm/s2.
        fe_h: [Fe/H].
        alpha_fe: [alpha/Fe].
        vbroad: The star's v sin i, in km/s.
        radial_velocity: Its velocity, in km/s.
        resolution: The resolving power of a Gaussian profile, or None for the model's own lines.
        wavelength: Where to sample it, in nm. By default, every 0.01 nm from 846 to 870 in vacuum.
            The flux is NaN beyond the ends of the models.
        medium: What `wavelength` is in. It must be given with that.

    Raises:
        InputError: If the grid has no such star. The message gives the limits.
    """
    if medium not in ("air", "vacuum") and (wavelength is not None or medium is not None):
        raise InputError(
            "wavelength: cannot tell air from vacuum wavelengths (they differ by 82 km/s); give "
            'medium="air" or medium="vacuum"'
        )
    given = MEAN_SPECTRUM_NM if wavelength is None else wavelength
    nm = np.array(Numbers.of("wavelength", given).in_unit(u.nm, u.spectral()).doubles().ravel())
    star = {
        "teff": number("teff", teff, u.K),
        "logg": number("logg", logg, u.dex(u.cm / u.s**2)),
        "fe_h": number("fe_h", fe_h, u.dex),
        "alpha_fe": number("alpha_fe", alpha_fe, u.dex),
    }
    power = None if resolution is None else number("resolution", resolution, u.one)
    flux = _native.model_flux(
        list(star.values()),
        number("vbroad", vbroad, KM_S),
        power,
        number("radial_velocity", radial_velocity, KM_S),
        _native.air_to_vacuum_nm(nm) if medium == "air" else nm,
    )
    if not np.isfinite(flux).any():
        raise InputError("wavelength: lies outside the models, of 846 to 870 nm; give nm or a unit")
    return Spectrum.of(nm, flux, {"medium": medium or "vacuum", "resolution": power} | star)
