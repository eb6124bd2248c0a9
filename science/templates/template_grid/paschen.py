"""The Paschen series of hydrogen, computed from the Rydberg formula."""

import math

import numpy as np

from .elements import Species
from .spectral_line import SpectralLine
from .wavelengths import ANGSTROM_PER_CM, vacuum_to_air

LOWER_LEVEL = 3
LOWER_LEVEL_EV = 12.0875
SERIES_LIMIT_PER_CM = 12_186.468
HYDROGEN_RYDBERG_PER_CM = 109_677.583

# Hydrogen takes about 90% of the run time, so cool stars get only the lines that they show.
HOTTEST_WITHOUT_SERIES_K = 4000
HOTTEST_WITH_SHORT_SERIES_K = 6000
SHORT_SERIES_LEVELS = range(11, 21)
FULL_SERIES_LEVELS = range(10, 29)


def paschen_lines(teff_k: int) -> list[SpectralLine]:
    """Return the members of the series that matter at this temperature."""
    if teff_k <= HOTTEST_WITHOUT_SERIES_K:
        return []
    levels = SHORT_SERIES_LEVELS if teff_k <= HOTTEST_WITH_SHORT_SERIES_K else FULL_SERIES_LEVELS
    wavelengths = vacuum_to_air(ANGSTROM_PER_CM / np.array([*map(wavenumber_per_cm, levels)]))
    return [
        SpectralLine(
            Species("H"),
            air_angstrom=float(wavelength),
            excitation_ev=LOWER_LEVEL_EV,
            log_gf=log_gf(LOWER_LEVEL, upper_level),
            # Workaround: PySME looks for a hydrogen line's quantum numbers in these two
            # columns, and will not compute the line without them.
            stark_damping=LOWER_LEVEL,
            van_der_waals_damping=upper_level,
        )
        for upper_level, wavelength in zip(levels, wavelengths, strict=True)
    ]


def wavenumber_per_cm(upper: int) -> float:
    """Return the wavenumber of the line to one upper level."""
    return SERIES_LIMIT_PER_CM - HYDROGEN_RYDBERG_PER_CM / upper**2


def log_gf(lower: int, upper: int) -> float:
    """Kramers' oscillator strength with the Gaunt factor of Johnson 1972, for `lower` >= 3."""
    x = 1 - (lower / upper) ** 2
    g0 = 0.9935 + 0.2328 / lower - 0.1296 / lower**2
    g1 = -(0.6282 - 0.5598 / lower + 0.5299 / lower**2) / lower
    g2 = (0.3887 - 1.181 / lower + 1.470 / lower**2) / lower**2
    gaunt_factor = g0 + g1 / x + g2 / x**2
    kramers_strength = 32 / (3 * math.sqrt(3) * math.pi) * lower / (upper * x) ** 3
    statistical_weight = 2 * lower**2
    return math.log10(statistical_weight * kramers_strength * gaunt_factor)
