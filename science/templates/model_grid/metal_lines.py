"""The opacity of atomic and molecular lines with Voigt profiles."""

import math
from collections.abc import Sequence

import numpy as np
from lightweaver import PeriodicTable
from numba import njit
from scipy.special import gamma

from template_grid.elements import Species
from template_grid.spectral_line import SpectralLine
from template_grid.wavelengths import (
    ANGSTROM_PER_CM,
    FIRST_SAMPLE_ANGSTROM,
    LN_STEP,
    FloatArray,
    air_to_vacuum,
)

from . import constants
from .gas import HELIUM, HYDROGEN, MOLECULAR_HYDROGEN, Gas

# A line is followed out to where its opacity falls to this share of the continuum's.
LEAST_OPACITY = 3e-4

# For lines that list none. The last two are per perturber, in cm^3/s at 10 000 K.
DEFAULT_LOG_RADIATIVE = 7.5
DEFAULT_LOG_STARK = -5.5
DEFAULT_LOG_VAN_DER_WAALS = -7.6
REFERENCE_K = 10_000.0
# How well He and H2 broaden a line, compared with H.
PERTURBERS = {HYDROGEN: 1.0, HELIUM: 0.42, MOLECULAR_HYDROGEN: 0.85}

# Anstee & O'Mara 1995 give a cross-section in square Bohr radii at this speed.
_BOHR_RADIUS_CM = 5.29177e-9
_REFERENCE_SPEED_CM_S = 1e6
_MOLECULE_MASS_AMU = {"CH": 13.0, "MgH": 25.0, "C2": 24.0, "CN": 26.0, "TiO": 64.0}


class LineTable:
    """Lines as columns, prepared once for all the stars that use them."""

    def __init__(self, lines: Sequence[SpectralLine]) -> None:
        self.species = sorted({line.species for line in lines})
        self._species_rows = np.array([self.species.index(line.species) for line in lines])
        self._mass_amu = np.array([_mass_amu(it) for it in self.species])[self._species_rows]
        air, excitation, log_gf, radiative, stark, listed = np.array([it[1:] for it in lines]).T
        self._angstrom, self._excitation_ev, self._gf = air_to_vacuum(air), excitation, 10**log_gf
        self._radiative = 10 ** np.where(radiative == 0, DEFAULT_LOG_RADIATIVE, radiative)
        self._stark = 10 ** np.where(stark == 0, DEFAULT_LOG_STARK, stark)
        self._van_der_waals, self._exponent = _van_der_waals(listed, self._mass_amu)

    def centres(self, gas: Gas, turbulence_km_s: float) -> tuple[FloatArray, FloatArray]:
        """Return the opacity at each line's centre and its Doppler speed, by layer and line."""
        temperature = gas.atmosphere.temperature_k[:, None]
        absorbers = np.array([gas.ground_state_per_g(it) for it in self.species]).T
        boltzmann = np.exp(-self._excitation_ev / (constants.BOLTZMANN_EV_PER_K * temperature))
        unstimulated = -np.expm1(-constants.PHOTON_K_ANGSTROM / self._angstrom.mean() / temperature)
        thermal = 2 * constants.BOLTZMANN_ERG_PER_K * temperature / constants.ATOMIC_MASS_UNIT_G
        speed = np.sqrt(thermal / self._mass_amu + (turbulence_km_s * constants.CM_PER_KM) ** 2)
        peaks = absorbers[:, self._species_rows] * boltzmann * unstimulated * self._gf
        per_hz = self._angstrom / (math.sqrt(math.pi) * speed * ANGSTROM_PER_CM)
        return peaks * constants.OSCILLATOR_CM2_HZ * per_hz, speed

    def add_opacity(
        self, total_cm2_g: FloatArray, gas: Gas, turbulence_km_s: float, floor_cm2_g: FloatArray
    ) -> None:
        """Add the lines to `total_cm2_g`, wherever they matter beside each layer's floor."""
        peaks, speed = self.centres(gas, turbulence_km_s)
        least = LEAST_OPACITY * floor_cm2_g
        seen = (peaks > least[:, None]).any(axis=0)
        perturbers = np.sum([share * gas.per_cm3[it] for it, share in PERTURBERS.items()], axis=0)
        heat = gas.atmosphere.temperature_k[:, None] / REFERENCE_K
        damping = (
            self._radiative[seen]
            + self._stark[seen] * gas.electrons_per_cm3[:, None] * heat ** (1 / 6)
            + self._van_der_waals[seen] * perturbers[:, None] * heat ** self._exponent[seen]
        ) / (4 * math.pi * speed[:, seen] * ANGSTROM_PER_CM / self._angstrom[seen])
        centres = np.log(self._angstrom[seen] / FIRST_SAMPLE_ANGSTROM) / LN_STEP
        widths = speed[:, seen] / (constants.LIGHT_CM_S * LN_STEP)
        _add_profiles(total_cm2_g, centres, np.stack([peaks[:, seen], widths, damping]), least)


def _mass_amu(species: Species) -> float:
    return _MOLECULE_MASS_AMU.get(species.formula) or float(PeriodicTable[species.formula].mass)


def _van_der_waals(listed: FloatArray, mass_amu: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the damping per H atom at 10 000 K, and its power of the temperature.

    A negative entry is that damping's logarithm. A positive one packs the cross-section and the
    velocity exponent of Anstee & O'Mara 1995, before and after the decimal point.
    """
    alpha, cross_section = np.modf(np.maximum(listed, 0))
    reduced_g = constants.ATOMIC_MASS_UNIT_G / (1 / _mass_amu(HYDROGEN) + 1 / mass_amu)
    speed = np.sqrt(8 * constants.BOLTZMANN_ERG_PER_K * REFERENCE_K / (math.pi * reduced_g))
    rate = (
        2 * speed * cross_section * _BOHR_RADIUS_CM**2 * (speed / _REFERENCE_SPEED_CM_S) ** -alpha
    )
    rate *= (4 / math.pi) ** (alpha / 2) * gamma(2 - alpha / 2)
    plain = 10 ** np.where(listed < 0, listed, DEFAULT_LOG_VAN_DER_WAALS)
    return np.where(listed > 1, rate, plain), np.where(listed > 1, (1 - alpha) / 2, 0.3)


@njit(fastmath=True)  # type: ignore[untyped-decorator]
def _add_profiles(
    total: FloatArray, centres: FloatArray, shapes: FloatArray, least: FloatArray
) -> None:
    """`shapes` holds the peak, the Doppler width in samples and the damping, by layer and line."""
    for layer in range(total.shape[0]):
        for line, centre in enumerate(centres):
            peak, width, damping = shapes[:, layer, line]
            strength = peak / least[layer]
            if strength > 1:
                reach = width * math.sqrt(math.log(strength) + strength * damping * 0.57)
                first, end = max(int(centre - reach), 0), int(centre + reach) + 2
                for sample in range(first, min(end, total.shape[1])):
                    total[layer, sample] += peak * voigt(damping, (sample - centre) / width)


@njit(fastmath=True)  # type: ignore[untyped-decorator]
def voigt(damping: float, offset: float) -> float:
    """Return H(a, v) to 1e-4, by the rational functions of Humlicek 1982.

    SciPy's exact function takes ten times as long, which for the whole grid is hours.
    """
    t, size = complex(damping, -offset), abs(offset) + damping
    u = t * t
    if size >= 15:  # noqa: PLR2004
        return 0.5641896 * damping / (offset * offset + damping * damping - 1.5)
    if size >= 5.5:  # noqa: PLR2004
        return (t * (1.410474 + 0.5641896 * u) / (0.75 + u * (3 + u))).real
    if damping >= 0.195 * abs(offset) - 0.176:
        above = 16.4955 + t * (20.20933 + t * (11.96482 + t * (3.778987 + t * 0.5642236)))
        below = 16.4955 + t * (38.82363 + t * (39.27121 + t * (21.69274 + t * (6.699398 + t))))
        return (above / below).real
    above, below = complex(0.56419), complex(1.0)
    for term in (1.320522, 35.76683, 219.0313, 1540.787, 3321.9905, 36183.31):
        above = term - u * above
    for term in (1.841439, 61.57037, 364.2191, 2186.181, 9022.228, 24322.84, 32066.6):
        below = term - u * below
    return float((np.exp(u) - t * above / below).real)
