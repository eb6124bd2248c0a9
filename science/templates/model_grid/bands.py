"""Molecular bands for which the registries hold no lines, as smooth opacity.

Each band starts at a head and fades to the red, as the Boltzmann factor of its rotational levels
does. That gives a late M star its shape at low resolution, and veils its atomic lines. It gives
none of the band's own lines.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from template_grid.elements import Species
from template_grid.wavelengths import FloatArray, air_to_vacuum, vacuum_samples_angstrom

from .gas import Gas

HEAD_WIDTH_ANGSTROM = 0.3
REFERENCE_K = 2500.0


class Band(NamedTuple):
    """Heads that share a molecule, a strength and a length."""

    molecule: Species
    heads_air_angstrom: tuple[float, ...]
    log_cross_section_cm2: float
    """At each head, for one molecule."""
    length_angstrom: float
    """Over which the band fades by a factor of e, at 2500 K."""


# The strengths and lengths are fitted to four SDSS composites of M dwarfs (docs/templates.md).
BANDS = (
    # The tails of the gamma system, which begin far to the blue.
    Band(Species("TiO"), (7667.0,), -17.37, 1000.0),
    # The epsilon system: 0-0, then 1-1.
    Band(Species("TiO"), (8432.0, 8442.0, 8452.0), -17.97, 116.0),
    Band(Species("TiO"), (8506.0, 8516.0), -18.54, 195.0),
    # B-X 0-1
    Band(Species("VO"), (8521.0, 8538.0, 8574.0, 8597.0, 8605.0, 8624.0), -17.95, 148.0),
    # A-X 0-0
    Band(Species("CrH"), (8611.0,), -16.68, 140.0),
    # F-X 1-0
    Band(Species("FeH"), (8692.0,), -17.29, 59.0),
)


def band_opacity_cm2_g(gas: Gas) -> FloatArray:
    """Return the opacity of all the bands, by layer and wavelength."""
    samples, air = vacuum_samples_angstrom(), gas.atmosphere
    total = np.zeros_like(gas.continuous_cm2_g)
    for band in BANDS:
        per_g = gas.per_cm3[band.molecule] / air.density_g_cm3
        heat = air.temperature_k[:, None] / REFERENCE_K
        heads = air_to_vacuum(np.array(band.heads_air_angstrom))
        # The fading from a head is that from the first head, times a constant for each layer.
        length = band.length_angstrom * heat
        begun = np.exp((heads - heads[0]) / length) @ expit(
            (samples - heads[:, None]) / HEAD_WIDTH_ANGSTROM
        )
        strength = per_g[:, None] * 10**band.log_cross_section_cm2 / heat
        total += strength * begun * np.exp((heads[0] - samples) / length)
    return total
