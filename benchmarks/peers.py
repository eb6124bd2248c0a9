"""The open tools that Triplet is timed against. Each prepares its templates before it is timed."""

import itertools
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import astropy.units as u
import numpy as np
from astropy.io import fits
from astropy.nddata import StdDevUncertainty
from rvspecfit import spec_fit, utils, vel_fit
from scipy import fft
from specutils import Spectrum
from specutils.analysis import template_correlate
from stars import LIGHT_KM_S, NOISE, STAR, WAVELENGTH_NM, Array, node, star

# From spectra, a row each, to their velocities.
Tool = Callable[[Array], Array]

RANGE_KM_S = 1000.0
LOG_STEP = np.log(WAVELENGTH_NM[-1] / WAVELENGTH_NM[0]) / (WAVELENGTH_NM.size - 1)
ERRORS = np.full_like(WAVELENGTH_NM, NOISE)


def vertex(curves: Array) -> Array:
    """Gives the place of each row's peak, from a parabola through its top three points."""
    top = 1 + curves[:, 1:-1].argmax(axis=1)
    left, middle, right = (curves[np.arange(top.size), top + by] for by in (-1, 0, 1))
    return np.asarray(top + (left - right) / (2 * (left - 2 * middle + right)))


def numpy_fft() -> Tool:
    """Least squares against one template, by one transform of all the spectra at once."""
    count, reach = WAVELENGTH_NM.size, int(RANGE_KM_S / LIGHT_KM_S / LOG_STEP) + 1
    even_nm = WAVELENGTH_NM[0] * np.exp(LOG_STEP * np.arange(-reach, count + reach))
    depth = star(even_nm) - 1
    length = fft.next_fast_len(depth.size, real=True)
    transform = fft.rfft(depth, length)
    penalty = np.convolve(depth**2, np.ones(count), "valid") / 2
    place = np.interp(even_nm[reach:-reach], WAVELENGTH_NM, np.arange(count))
    before = np.minimum(place.astype(int), count - 2)
    share = place - before

    def measure(flux: Array) -> Array:
        even = (1 - share) * flux[:, before] + share * flux[:, before + 1] - 1
        products = fft.irfft(transform * fft.rfft(even, length).conj(), length)
        lags = reach - vertex(products[:, : penalty.size] - penalty)
        return np.asarray(LIGHT_KM_S * np.expm1(lags * LOG_STEP))

    return measure


def specutils() -> Tool:
    """`template_correlate` by FFT and with no taper, which is its fastest and best."""
    template_nm = np.arange(840.0, 876.0, 0.005)
    template = Spectrum(spectral_axis=template_nm * u.nm, flux=(star(template_nm) - 1) * u.Jy)

    def measure(flux: Array) -> float:
        observed = Spectrum(
            spectral_axis=WAVELENGTH_NM * u.nm,
            flux=(flux - 1) * u.Jy,
            uncertainty=StdDevUncertainty(ERRORS),
        )
        curve, lags = template_correlate(observed, template, apodization_window=None, method="fft")
        near = np.abs(lags.value) < RANGE_KM_S
        place = vertex(curve.value[None, near])[0]
        return float(np.interp(place, np.arange(near.sum()), lags.value[near]))

    return one_by_one(measure)


def rvspecfit(folder: Path) -> tuple[Tool, Tool]:
    """Its chi-square scan of one template, and its fit of four stellar parameters."""
    settings = {"config": rvspecfit_library(folder), "options": {"npoly": 3}}
    truth = dict(zip(("teff", "logg", "feh", "alpha"), (*STAR, 0.0), strict=True))

    def data(flux: Array) -> list[Any]:
        return [spec_fit.SpecData("rvs", 10 * WAVELENGTH_NM, flux, ERRORS)]

    def scan(flux: Array) -> float:
        observed, found = data(flux), 0.0
        for reach, step in ((RANGE_KM_S, LIGHT_KM_S * LOG_STEP), (4.0, 0.4)):
            trials = found + np.arange(-reach, reach + step / 2, step)
            best = spec_fit.find_best(observed, trials, [tuple(truth.values())], **settings)
            found = float(best["best_vel"])
        return found

    def fit(flux: Array) -> float:
        return float(vel_fit.process(data(flux), dict(truth), **settings)["vel"])

    return one_by_one(scan), one_by_one(fit)


def rvspecfit_library(folder: Path) -> object:
    """Builds 81 templates around the star. The depth of the lines stands in for [alpha/Fe]."""
    (folder / "specs").mkdir(parents=True)
    angstrom = np.arange(8350.0, 8810.0, 0.02)
    fits.writeto(folder / "wave.fits", angstrom)
    axes = (5000.0, 5500.0, 6000.0), (2.5, 3.5, 4.5), (-0.5, 0.0, 0.5), (-0.2, 0.0, 0.2)
    for number, (teff, logg, fe_h, alpha) in enumerate(itertools.product(*axes)):
        flux = np.interp(angstrom / 10, *node((teff, logg, fe_h))) ** (1 + alpha)
        cards = {"PHXTEFF": teff, "PHXLOGG": logg, "PHXM_H": fe_h, "PHXALPHA": alpha}
        # It multiplies by the wavelength, to count photons.
        fits.writeto(folder / f"specs/{number}.fits", flux / angstrom, fits.Header(cards))
    # The nodes are already broadened, so the resolution is as high as it can be.
    for name, *flags in map(
        str.split,
        [
            "rvs_read_grid --prefix ./ --templdb files.db",
            "rvs_make_interpol --setup rvs --lambda0 8420 --lambda1 8740 --step 0.05 --resol 70000"
            " --templprefix ./ --oprefix ./ --wavefile wave.fits --nthreads 1",
            "rvs_make_nd --setup rvs --prefix ./ --regulargrid",
        ],
    ):
        command = [str(Path(sys.executable).with_name(name)), *flags]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
    (folder / "config.yaml").write_text(f"template_lib: {folder.resolve()}\n")
    return utils.read_config(str(folder / "config.yaml"))


def one_by_one(measure: Callable[[Array], float]) -> Tool:
    """Makes a tool of a function that takes one spectrum."""
    return lambda flux: np.array([measure(row) for row in flux])
