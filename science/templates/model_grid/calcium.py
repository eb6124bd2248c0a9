"""How far Ca II departs from LTE, by Lightweaver's solution for its five lowest levels.

Photons escape from the lines' cores, which empties the upper levels and makes the cores deeper. The
ionisation balance stays in LTE, since the ultraviolet that sets it is not modelled.
"""

import warnings
from functools import cache
from itertools import product
from pathlib import Path

import lightweaver as lw
import numpy as np
from lightweaver.rh_atoms import CaII_atom, H_6_atom

from template_grid.atmospheres import HOTTEST_MARCS_K
from template_grid.elements import Species
from template_grid.wavelengths import FloatArray
from template_grid.work_folder import save_whole

from . import constants
from .axes import Star, nearest_possible
from .gas import HYDROGEN, Gas, gas_of
from .structure import Structures, interpolation_weights, microturbulence_km_s

CALCIUM_II = Species("Ca", charge=1)
# The lower and the upper level of each line of the triplet, by its wavelength in air.
TRIPLET_LEVELS = {8498: (1, 4), 8542: (2, 4), 8662: (1, 3)}
LEVELS = 5
POPULATION_TOLERANCE = 2e-3
RADIATION_TOLERANCE = 0.1
MOST_ITERATIONS = 400

# The departures change slowly, so they are solved at these stars and interpolated. The two families
# of atmospheres have different layers. In hotter stars Ca II is too weak for them to show.
MARCS_TEFF_K = (3400, 4000, 4750, 5500, 6250, 7000, 8000)
ATLAS9_TEFF_K = (8500, 10_000, 12_000)
LOGG = (0.0, 1.0, 2.0, 3.0, 4.0, 5.0)
CA_H = (-3.8, -2.8, -1.8, -0.8, 0.2, 0.9)
ALPHA_FE = 0.2

_CM3_PER_M3 = 1e6
# Lightweaver refuses cooler gas.
_COOLEST_K = 2000.0


class Departures:
    """The departure coefficients of any star. Those that are solved are kept in a folder."""

    def __init__(self, structures: Structures, folder: Path) -> None:
        self._structures, self._folder = structures, folder
        self._logs_at = cache(self._load_or_solve)

    def of(self, star: Star) -> FloatArray:
        """Return each level's population over its LTE value, by level and layer."""
        if star.teff_k > ATLAS9_TEFF_K[-1]:
            return np.ones((LEVELS, 1))
        axes = (MARCS_TEFF_K if star.teff_k <= HOTTEST_MARCS_K else ATLAS9_TEFF_K, LOGG, CA_H)
        wanted = (star.teff_k, star.logg, star.fe_h + star.alpha_fe)
        corners = product(*map(interpolation_weights, axes, wanted))
        logs = [
            a
            * b
            * c
            * self._logs_at(nearest_possible(Star(teff_k, logg, ca_h - ALPHA_FE, ALPHA_FE)))
            for (teff_k, a), (logg, b), (ca_h, c) in corners
        ]
        return np.asarray(np.exp(np.sum(logs, axis=0)))

    def _load_or_solve(self, star: Star) -> FloatArray:
        path = self._folder / f"{star}.npy"
        if not path.exists():
            gas = gas_of(star, self._structures.of(star), [CALCIUM_II])
            save_whole(path, np.log(_solve(gas, microturbulence_km_s(star))))
        return np.asarray(np.load(path))


def _solve(gas: Gas, turbulence_km_s: float) -> FloatArray:
    air = gas.atmosphere
    still = np.zeros_like(air.temperature_k)
    # Lightweaver counts all hydrogen as atoms or protons, so molecules are left out of its total.
    hydrogen_per_cm3 = gas.per_cm3[HYDROGEN] + gas.electrons_per_cm3
    atmosphere = lw.Atmosphere.make_1d(
        scale=lw.ScaleType.Geometric,
        depthScale=_heights_m(gas),
        temperature=np.maximum(air.temperature_k, _COOLEST_K),
        vlos=still,
        vturb=still + turbulence_km_s * 1e3,
        ne=gas.electrons_per_cm3 * _CM3_PER_M3,
        nHTot=hydrogen_per_cm3 * _CM3_PER_M3,
        convertScales=False,
    )
    atmosphere.quadrature(3)
    atoms = lw.RadiativeSet([H_6_atom(), CaII_atom()])
    atoms.set_active("Ca")
    populations = atoms.compute_eq_pops(atmosphere)
    # Its atom has no Ca I, so the number of ions comes from the full equation of state.
    calcium = populations.atomicPops["Ca"]
    scale = gas.per_cm3[CALCIUM_II] * _CM3_PER_M3 / calcium.nStar[:LEVELS].sum(axis=0)
    calcium.nStar *= scale
    calcium.nTotal *= scale
    calcium.pops *= scale
    with warnings.catch_warnings(action="ignore"):
        context = lw.Context(atmosphere, atoms.compute_wavelength_grid(), populations)
    lw.iterate_ctx_se(
        context,
        quiet=True,
        popsTol=POPULATION_TOLERANCE,
        JTol=RADIATION_TOLERANCE,
        NmaxIter=MOST_ITERATIONS,
    )
    found, in_lte = calcium.n[:LEVELS], calcium.nStar[:LEVELS]
    return np.asarray(found / in_lte * in_lte.sum(axis=0) / found.sum(axis=0))


def _heights_m(gas: Gas) -> FloatArray:
    air = gas.atmosphere
    density = (air.density_g_cm3[1:] + air.density_g_cm3[:-1]) / 2
    depths_cm = np.append(0.0, np.cumsum(np.diff(air.column_mass_g_cm2) / density))
    return np.asarray((depths_cm[-1] - depths_cm) / constants.CM_PER_KM * 1e3)
