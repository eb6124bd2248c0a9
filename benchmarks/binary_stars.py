"""Binaries with known orbits, as Gaia would see them. Nothing here comes from Triplet."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from astropy.table import Table
from astropy.time import Time
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline

Array = NDArray[np.float64]
# The days, from the archive's origin, on which one star is observed.
Cadence = Callable[[Generator], Array]
Star = Callable[[Array], Array]

LIGHT_KM_S = 299_792.458
MISSION_DAYS = (1666.0, 3674.0)
# The RVS has four of the seven rows of CCDs, and loses some time.
RVS_SHARE = 0.9 * 4 / 7
EPOCH_NM = 846 + 0.025 * np.arange(961)
# Stars at about the RVS's resolution, each with the velocity that its file shows.
REAL_STARS = {
    "gaia/Kepler-93.csv": 0.0,
    "gaia/HD176650.csv": 0.0,
    "gaia/GaiaDR3-1535964555128078720.csv": 0.0,
    "cuts/IMACS_HD26162.csv.gz": 1.3,
    "cuts/IMACS_HD21581.csv.gz": 1.3,
}


def clustered(random: Generator) -> Array:
    """Gives about 40 transits in 22 visits, 106.5 minutes or 6 hours apart within one."""
    visits = random.uniform(*MISSION_DAYS, 22)
    within = [[0, 0.074, 0.25, 0.324][: random.choice([1, 2, 2, 2, 1, 3])] for _ in visits]
    return np.sort(
        np.concatenate([visit + np.array(it) for visit, it in zip(visits, within, strict=True)])
    )


def scanning_law(random: Generator) -> Array:
    """Gives some of Gaia's real transits, of a random place that is left with 32 to 48."""
    import gaiascanlaw  # noqa: PLC0415 (the tests do without it)

    while True:
        place = random.uniform(0, 360), np.degrees(np.arcsin(random.uniform(-1, 1)))
        years, _ = gaiascanlaw.scanlaw(*place, tend=gaiascanlaw.tdr4)
        years = years[random.random(years.size) < RVS_SHARE]
        if 32 <= years.size <= 48:  # noqa: PLR2004
            # The table's decimal years are those of the calendar.
            return np.sort(Time(years, format="decimalyear", scale="tcb").jd - 2_455_197.5)


@dataclass
class Orbit:
    """A Keplerian orbit."""

    period: float
    eccentricity: float
    argument: float
    periastron: float
    systemic: float

    @classmethod
    def draw(cls, random: Generator, eccentricities: tuple[float, float] = (0, 0.6)) -> "Orbit":
        """Draws a period of 1 to 1000 days, and an eccentricity that does not depend on it."""
        period, eccentricity = 10 ** random.uniform(0, 3), random.uniform(*eccentricities)
        argument, phase = random.uniform(0, 2 * np.pi), random.random()
        return cls(period, eccentricity, argument, phase * period, random.normal(0, 30))

    def curve(self, days: Array) -> Array:
        """Gives the primary's velocity about the systemic one, over its semi-amplitude."""
        e, mean = self.eccentricity, 2 * np.pi * ((days - self.periastron) / self.period % 1)
        eccentric = np.full_like(mean, np.pi)
        for _ in range(30):
            eccentric -= (eccentric - e * np.sin(eccentric) - mean) / (1 - e * np.cos(eccentric))
        true = 2 * np.arctan(np.sqrt((1 + e) / (1 - e)) * np.tan(eccentric / 2))
        return np.asarray(np.cos(true + self.argument) + e * np.cos(self.argument))


def real_stars(folder: Path) -> list[Star]:
    """Reads the stars, each as its normalised flux at any wavelength at rest."""

    def read(file: str, km_s: float) -> Star:
        table = pd.read_csv(folder / file, comment="#").dropna(subset="flux").query("flux > 0")
        nm = table.filter(like="wave").iloc[:, 0].to_numpy() / (1 + km_s / LIGHT_KM_S)
        level = np.percentile(table.flux[(nm > EPOCH_NM[0]) & (nm < EPOCH_NM[-1])], 70)
        curve = CubicSpline(nm, table.flux / level)
        return lambda at: np.asarray(curve(np.clip(at, nm[0], nm[-1])))

    return [read(*star) for star in REAL_STARS.items()]


def epoch_spectra(
    random: Generator,
    source_id: int,
    days: Array,
    stars: list[tuple[Star, float, Array]],
    snr: float = 30,
) -> Table:
    """Gives a DR4 table for the sum of some stars, each with its light and its velocities.

    As in the archive, noisy pixels are interpolated onto the grid, and so neighbours share noise.
    """
    total, fluxes = sum(light for _, light, _ in stars), []
    for epoch in range(days.size):
        pixels = 845.9 + 0.0245 * (np.arange(992) + random.random())
        parts = (
            light * star(pixels / (1 + km_s[epoch] / LIGHT_KM_S)) for star, light, km_s in stars
        )
        fluxes.append(np.interp(EPOCH_NM, pixels, random.normal(sum(parts) / total, 1 / snr)))
    columns = {"source_id": [source_id] * days.size, "transit_id": np.arange(days.size)}
    spectra = {
        "flux": np.array(fluxes, "f4"),
        "flux_error": np.full(np.shape(fluxes), 1 / snr, "f4"),
    }
    return Table(columns | {"obs_time_rv": days} | spectra)
