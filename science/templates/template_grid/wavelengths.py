"""The wavelength samples that all templates share, and the step from vacuum to air."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

FloatArray: TypeAlias = NDArray[np.float64]

SPEED_OF_LIGHT_KM_S = 299_792.458
ANGSTROM_PER_NM = 10.0
ANGSTROM_PER_CM = 1e8
ANGSTROM_PER_MICRON = 1e4

FIRST_SAMPLE_ANGSTROM = 8395.0
SAMPLE_STEP_KM_S = 1.5
LN_STEP = SAMPLE_STEP_KM_S / SPEED_OF_LIGHT_KM_S
# Reaches 8775 A. Odd, so that taking every other sample keeps both ends.
SAMPLE_COUNT = 8847


def vacuum_samples_angstrom() -> FloatArray:
    """Return the library's wavelengths, evenly spaced in velocity."""
    return FIRST_SAMPLE_ANGSTROM * np.exp(LN_STEP * np.arange(SAMPLE_COUNT, dtype=np.float64))


def vacuum_to_air(vacuum_angstrom: FloatArray) -> FloatArray:
    """Convert to the air wavelengths that line lists use (dispersion formula of Morton 2000)."""
    wavenumber_squared = (ANGSTROM_PER_MICRON / vacuum_angstrom) ** 2
    refractive_index = (
        1
        + 8.34254e-5
        + 2.406147e-2 / (130 - wavenumber_squared)
        + 1.5998e-4 / (38.9 - wavenumber_squared)
    )
    return vacuum_angstrom / refractive_index


def air_to_vacuum(air_angstrom: FloatArray) -> FloatArray:
    """Invert `vacuum_to_air`. The index changes so slowly that one step is exact to 1 m/s."""
    return air_angstrom**2 / vacuum_to_air(air_angstrom)
