"""The atmosphere of any star, interpolated among the MARCS or the ATLAS9 models."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from template_grid.atmospheres import HOTTEST_MARCS_K, Atmosphere, AtmosphereCatalogue
from template_grid.elements import SYMBOLS
from template_grid.nodes import Node
from template_grid.wavelengths import FloatArray

from .axes import Star

ALPHA_ELEMENTS = ("O", "Ne", "Mg", "Si", "S", "Ar", "Ca", "Ti")
# The models have [alpha/Fe] = 0. Mg and Si give most of the electrons, so a star with more of them
# has the structure of a model whose metallicity is higher by this share of its [alpha/Fe].
ALPHA_SHARE_OF_METALLICITY = 0.625
# The first dredge-up turns carbon into nitrogen. It sets in between these two gravities.
DREDGE_UP_LOGG = (2.8, 3.6)
DREDGE_UP_DEX = {"C": -0.15, "N": 0.3}
# The models end where the cores of Ca II are still opaque, so isothermal layers go on top.
EXTRA_LAYERS = 7
EXTRA_LAYER_DEX = 0.4

_SOLAR_MODEL = Node(5750, 4.5, 0.0)


class Structures:
    """Interpolates the logarithms of the gas's properties, layer by layer."""

    def __init__(self, wheel_folder: Path) -> None:
        self._catalogue = AtmosphereCatalogue(wheel_folder)

    def of(self, star: Star) -> Atmosphere:
        """Return the star's atmosphere, with its own abundances."""
        metallicity = star.fe_h + ALPHA_SHARE_OF_METALLICITY * star.alpha_fe
        models = self._catalogue.nodes(marcs=star.teff_k <= HOTTEST_MARCS_K)
        logs = self._interpolate(np.array(models), (star.teff_k, star.logg, metallicity))
        # Below the coolest model, its temperatures are scaled down.
        logs[1] += np.log10(min(1.0, star.teff_k / min(node.teff_k for node in models)))
        mass, temperature, electrons, particles, density = 10 ** _with_extra_layers(logs)
        return Atmosphere(mass, temperature, electrons, particles, density, self._abundances(star))

    def _interpolate(self, nodes: FloatArray, wanted: tuple[float, ...]) -> FloatArray:
        """Go linearly along one axis after another, which allows for holes in the models' grid."""
        if not wanted:
            model = self._catalogue.for_node(Node(round(nodes[0, 0]), *nodes[0, 1:]))
            return np.log10([
                model.column_mass_g_cm2, model.temperature_k, model.electrons_per_cm3,
                model.other_particles_per_cm3, model.density_g_cm3,
            ])  # fmt: skip
        column = nodes[:, -len(wanted)]
        parts = [
            weight * self._interpolate(nodes[column == value], wanted[1:])
            for value, weight in interpolation_weights(np.unique(column).tolist(), wanted[0])
        ]
        return np.asarray(np.sum(parts, axis=0))

    def _abundances(self, star: Star) -> FloatArray:
        dex = self._catalogue.for_node(_SOLAR_MODEL).abundances_dex.copy()
        dex[SYMBOLS.index("Li") :] += star.fe_h
        dex[[SYMBOLS.index(element) for element in ALPHA_ELEMENTS]] += star.alpha_fe
        for element, change in DREDGE_UP_DEX.items():
            dex[SYMBOLS.index(element)] += np.interp(star.logg, DREDGE_UP_LOGG, (change, 0.0))
        return dex


def interpolation_weights(axis: Sequence[float], wanted: float) -> list[tuple[float, float]]:
    """Return the one or two values of an axis that lie around `wanted`, each with its weight."""
    weights = (float(np.interp(wanted, axis, row)) for row in np.eye(len(axis)))
    return [(value, weight) for value, weight in zip(axis, weights, strict=True) if weight > 0]


def microturbulence_km_s(star: Star) -> float:
    """Return a smooth run through the values that are measured for such stars."""
    dwarf = np.interp(star.teff_k, (3000, 5000, 5800, 6500, 7500), (0.6, 0.75, 1.0, 1.5, 2.0))
    giant = np.interp(star.logg, (0.0, 1.5, 2.5, 3.5, 4.5), (2.2, 1.65, 1.4, 1.1, 0.0))
    return float(max(dwarf, giant + np.interp(star.teff_k, (5000, 7000), (0.0, 0.8))))


def _with_extra_layers(logs: FloatArray) -> FloatArray:
    """In an isothermal layer every density goes as the column mass."""
    rise = -EXTRA_LAYER_DEX * np.arange(EXTRA_LAYERS, 0, -1)
    return np.hstack([logs[:, :1] + np.outer([1, 0, 1, 1, 1], rise), logs])
