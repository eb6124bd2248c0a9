"""The flux that leaves a plane-parallel atmosphere."""

import math

import numpy as np
from numba import njit

from template_grid.wavelengths import FloatArray

LIMB_ANGLE_COUNT = 3
# Nothing from below this optical depth gets out.
OPAQUE = 14.0


def emergent_flux(column_mass: FloatArray, opacity: FloatArray, source: FloatArray) -> FloatArray:
    """Return the flux over pi. The 2-D arrays have a row for each layer, outermost first."""
    abscissae, weights = np.polynomial.legendre.leggauss(LIMB_ANGLE_COUNT)
    mu = (abscissae + 1) / 2
    by_wavelength = (np.ascontiguousarray(it.T) for it in (opacity, source))
    return np.asarray(_intensities(column_mass, *by_wavelength, mu) @ (weights * mu))


@njit(fastmath=True)  # type: ignore[untyped-decorator]
def _intensities(
    column_mass: FloatArray, opacity: FloatArray, source: FloatArray, mu: FloatArray
) -> FloatArray:
    """Integrate by parts, with a source function that is linear between the layers."""
    intensities = np.empty((len(opacity), len(mu)))
    for sample, (kappa, emitted) in enumerate(zip(opacity, source)):  # noqa: B905
        for ray, cosine in enumerate(mu):
            depth = kappa[0] * column_mass[0] / cosine
            passed = math.exp(-depth)
            total = emitted[0]
            for layer in range(1, len(column_mass)):
                mass = column_mass[layer] - column_mass[layer - 1]
                step = (kappa[layer] + kappa[layer - 1]) / 2 * mass / cosine
                lost = -math.expm1(-step) if step > 1e-3 else step * (1 - step / 2)  # noqa: PLR2004
                total += (emitted[layer] - emitted[layer - 1]) * passed * lost / step
                passed *= 1 - lost
                depth += step
                if depth > OPAQUE:
                    break
            intensities[sample, ray] = total
    return intensities
