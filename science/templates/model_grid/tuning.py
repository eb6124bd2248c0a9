"""Tunes oscillator strengths on the spectra of stars whose parameters are known.

Gauss-Newton steps move every visible feature at once. Each is held near its listed value, so a
blend that the spectra cannot part keeps its proportions. No wavelength is changed.
"""

import csv
from collections.abc import Mapping, Sequence
from itertools import compress
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import binary_dilation, binary_erosion, gaussian_filter1d
from scipy.optimize import minimize

from template_grid.errors import InputError
from template_grid.line_lists import HOTTEST_WITH_MOLECULE_K
from template_grid.spectral_line import SpectralLine
from template_grid.wavelengths import (
    ANGSTROM_PER_NM,
    SAMPLE_STEP_KM_S,
    SPEED_OF_LIGHT_KM_S,
    FloatArray,
    air_to_vacuum,
    vacuum_samples_angstrom,
    vacuum_to_air,
)

from .axes import Star
from .calcium import TRIPLET_LEVELS
from .corrections import Feature, corrected, feature_of
from .metal_lines import LineTable
from .synthesis import Background, MetalLines, Synthesiser, is_triplet, normalised_flux

STEPS = 4
LONGEST_STEP_DEX = 0.5
TRIAL_DEX = 0.1
# How well the list knows an atom's line, and a molecule's line beside the others of that molecule.
ATOM_PRIOR_DEX = 0.4
MOLECULE_PRIOR_DEX = 0.15
# The triplet is known from the laboratory, and so are C I and N I, which matter in hotter stars.
LABORATORY_PRIOR_DEX = 0.03
# What the models can match in one angstrom of spectrum, as a share of the continuum.
MODEL_ERROR = 0.003
# A feature is tuned if the optical depth at its centre reaches this.
LEAST_STRENGTH = 0.03
# Features this far apart are tried in one synthesis.
APART_ANGSTROM = 7.0
CONTINUUM_TERMS = 10
# The chromosphere fills the triplet's cores.
CORE_ANGSTROM = 1.2
_MARGIN_SAMPLES = 200
_GAP_EDGE_SAMPLES = 30


class Benchmark:
    """One observed spectrum at rest, and its star."""

    def __init__(self, path: Path, background: Background, weight: float) -> None:
        try:
            nm, flux = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(0, 1), unpack=True)
        except (OSError, ValueError) as cause:
            raise InputError(
                f"{path}: {cause}; give a CSV file of vacuum wavelengths in nm, and fluxes"
            ) from cause
        angstrom, self._samples = nm * ANGSTROM_PER_NM, vacuum_samples_angstrom()
        blue, red = self._samples[[_MARGIN_SAMPLES, -_MARGIN_SAMPLES]]
        kept = (angstrom > blue) & (angstrom < red) & ~_in_gap(flux)
        kept &= ~_in_core(vacuum_to_air(angstrom))
        self.angstrom, self._flux = angstrom[kept], flux[kept] / np.median(flux[kept])
        self.weight = np.sqrt(weight * np.median(np.diff(self.angstrom))) / MODEL_ERROR
        across = np.interp(self.angstrom, (blue, red), (-1, 1))
        self._polynomials = np.polynomial.legendre.legvander(across, CONTINUUM_TERMS - 1)
        self.background = background
        self._shift_and_width_km_s = np.array([0.0, 10.0])

    def seen(self, spectrum: FloatArray, km_s: FloatArray | None = None) -> FloatArray:
        """Return a spectrum at the observed wavelengths, shifted and broadened as they are."""
        shift, width = self._shift_and_width_km_s if km_s is None else km_s
        broadened = gaussian_filter1d(spectrum, abs(width) / SAMPLE_STEP_KM_S)
        at_rest = self.angstrom / (1 + shift / SPEED_OF_LIGHT_KM_S)
        return np.asarray(np.interp(at_rest, self._samples, broadened))

    def match(self, spectrum: FloatArray) -> FloatArray:
        """Fit the shift, the broadening and the continuum, and return the residuals."""

        def residuals(km_s: FloatArray) -> FloatArray:
            return self.beyond_continuum(self._flux, self.seen(spectrum, km_s))

        start = self._shift_and_width_km_s
        simplex = {"initial_simplex": start + np.eye(3, 2), "xatol": 0.01}
        best = minimize(
            lambda it: residuals(it).std(), start, method="Nelder-Mead", options=simplex
        )
        self._shift_and_width_km_s = best.x
        return residuals(best.x)

    def beyond_continuum(self, values: FloatArray, model: FloatArray) -> FloatArray:
        """Return what of `values` no continuum on `model` can make up for."""
        terms = self._polynomials * model[:, None]
        return np.asarray(values - terms @ np.linalg.lstsq(terms, values)[0])


def _in_core(air_angstrom: FloatArray) -> NDArray[np.bool_]:
    return np.asarray(np.abs(air_angstrom[:, None] - [*TRIPLET_LEVELS]).min(axis=1) < CORE_ANGSTROM)


def _in_gap(flux: FloatArray) -> NDArray[np.bool_]:
    """Mark the gaps between detectors, which are filled with a constant, and their uneven edges."""
    filled = binary_erosion(np.append(np.diff(flux) == 0, False), iterations=2)
    return np.asarray(binary_dilation(filled, iterations=_GAP_EDGE_SAMPLES))


def read_benchmarks(table: Path, synthesiser: Synthesiser) -> list[Benchmark]:
    """Read a table of `file`, `teff`, `logg`, `fe_h`, `alpha_fe` and `weight`, and its spectra."""
    lines = MetalLines(synthesiser.cool_lines)
    with table.open(newline="") as file:
        _header, *rows = csv.reader(file)
    try:
        listed = [(name, Star(*map(float, star)), float(weight)) for name, *star, weight in rows]
    except (TypeError, ValueError) as cause:
        raise InputError(
            f"{table}: {cause}; give each row a file, teff, logg, fe_h, alpha_fe and weight"
        ) from cause
    return [
        Benchmark(table.parent / name, synthesiser.background(star, lines), weight)
        for name, star, weight in listed
    ]


def tune(lines: Sequence[SpectralLine], stars: Sequence[Benchmark]) -> dict[Feature, float]:
    """Return the corrections to log gf that fit the stars best."""
    strengths = np.max([_strengths(lines, star) for star in stars], axis=0)
    # Fainter lines change nothing, and leaving them out makes each synthesis quick.
    visible = list(compress(lines, strengths > LEAST_STRENGTH / 30))
    hidden = _in_core(np.array([it.air_angstrom for it in lines])) & ~np.array(
        [*map(is_triplet, lines)]
    )
    strong = list(compress(lines, (strengths > LEAST_STRENGTH) & ~hidden))
    # None of the stars is observed sharply enough to part the lines of TiO.
    priors = {feature_of(it): _prior_dex(it) for it in strong if it.species.formula != "TiO"}
    priors[Feature("CN 1", 0.0)] = ATOM_PRIOR_DEX
    broad = {feature_of(line) for line in strong if is_triplet(line)} | {Feature("CN 1", 0.0)}
    groups = [[it] for it in sorted(broad)] + _spread_out(sorted(set(priors) - broad))
    features = [feature for group in groups for feature in group]

    dex, stiffness = np.zeros(len(features)), np.array([priors[it] for it in features]) ** -2.0
    for _ in range(STEPS):
        curvature, gradient = np.diag(stiffness), -stiffness * dex
        for star in stars:
            residuals, slopes = _linearised(
                star, visible, dict(zip(features, dex, strict=True)), groups
            )
            print(f"  residuals of {residuals.std():.2%}", flush=True)
            curvature += star.weight**2 * slopes.T @ slopes
            gradient += star.weight**2 * slopes.T @ residuals
        dex += np.clip(np.linalg.solve(curvature, gradient), -LONGEST_STEP_DEX, LONGEST_STEP_DEX)
    return dict(zip(features, dex.tolist(), strict=True))


def _prior_dex(line: SpectralLine) -> float:
    if is_triplet(line) or line.species.formula in {"C", "N"}:
        return LABORATORY_PRIOR_DEX
    return MOLECULE_PRIOR_DEX if line.species.formula in HOTTEST_WITH_MOLECULE_K else ATOM_PRIOR_DEX


def _strengths(lines: Sequence[SpectralLine], star: Benchmark) -> FloatArray:
    """Return each line's optical depth at its centre, down to where the continuum forms."""
    gas, turbulence = star.background.gas, star.background.microturbulence_km_s
    mass = np.gradient(gas.atmosphere.column_mass_g_cm2)
    above = np.cumsum(mass * gas.continuous_cm2_g[:, 0]) < 1
    peaks, _ = LineTable(lines).centres(gas, turbulence)
    return np.asarray((mass * above) @ peaks)


def _spread_out(features: Sequence[Feature]) -> list[list[Feature]]:
    """Sort features into few groups, in each of which they lie well apart."""
    groups: list[list[Feature]] = []
    for feature in sorted(features, key=lambda it: it.air_angstrom):
        roomy = (it for it in groups if feature.air_angstrom - it[-1].air_angstrom > APART_ANGSTROM)
        if (group := next(roomy, None)) is None:
            groups.append([feature])
        else:
            group.append(feature)
    return groups


def _linearised(
    star: Benchmark,
    lines: Sequence[SpectralLine],
    dex: Mapping[Feature, float],
    groups: Sequence[Sequence[Feature]],
) -> tuple[FloatArray, FloatArray]:
    """Return the residuals, and a column for each feature of their slope by its log gf."""
    now = corrected(lines, dex)
    spectrum = normalised_flux(star.background, MetalLines(now))
    residuals, slopes = star.match(spectrum), []
    for group in groups:
        tried = MetalLines(corrected(now, dict.fromkeys(group, TRIAL_DEX)))
        change = star.seen(normalised_flux(star.background, tried) - spectrum) / TRIAL_DEX
        centres = air_to_vacuum(np.array([it.air_angstrom or 1e4 for it in group]))
        nearest = np.abs(star.angstrom[:, None] - centres).argmin(axis=1)
        slopes += [np.where(nearest == index, change, 0) for index in range(len(group))]
    return residuals, star.beyond_continuum(np.transpose(slopes), star.seen(spectrum))
