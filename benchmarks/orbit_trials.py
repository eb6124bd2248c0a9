"""How often Triplet solves binaries rightly, from velocities and from sums of real spectra.

Usage: python benchmarks/orbit_trials.py [SPECTRA_FOLDER]
It needs the package, pandas and gaiascanlaw.
"""

import sys
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd
from astropy.table import Table, vstack
from binary_stars import Cadence, Orbit, Star, epoch_spectra, real_stars, scanning_law

import triplet

STARS = 1000
PAIRS = 200
# A period is right if the cycles drift by less than this over the mission, or it is this near.
DRIFT_CYCLES = 0.1
PERIOD_SHARE = 0.01


def single_lined_velocities(
    cadence: Cadence,
    count: int,
    eccentricities: tuple[float, float] = (0, 0.6),
    *,
    moves: bool = True,
    wild: bool = False,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Gives velocities whose semi-amplitude is 5 to 40 times their error, or 0; and the truth."""
    random, tables, truth = np.random.default_rng(17), [], []
    for star in range(count):
        days, orbit = cadence(random), Orbit.draw(random, eccentricities)
        amplitude, errors = moves * 5 * 8 ** random.random(), random.uniform(0.8, 1.2, days.size)
        km_s = random.normal(orbit.systemic + amplitude * orbit.curve(days), errors)
        blunder = random.choice([-1, 1]) * 10 ** random.uniform(1, 2.7)
        km_s[random.integers(days.size)] += wild * blunder
        tables.append(
            pd.DataFrame({"source_id": star, "time": days, "rv": km_s, "rv_error": errors})
        )
        truth.append(asdict(orbit) | {"k1": amplitude, "span": np.ptp(days)})
    return pd.concat(tables), pd.DataFrame(truth).rename(columns={"period": "true_period"})


def is_right_period(period: pd.Series, truth: pd.DataFrame) -> pd.Series:
    """Tells for each star whether it moves, and with that period."""
    drift = abs(truth.span / period - truth.span / truth.true_period)
    is_near = abs(period / truth.true_period - 1) < PERIOD_SHARE
    return (truth.k1 > 0) & ((drift < DRIFT_CYCLES) | is_near)


def single_lined(
    cadence: Cadence, count: int, eccentricities: tuple[float, float] = (0, 0.6), **kinds: bool
) -> pd.DataFrame:
    """Solves such velocities, and tells which orbits without a flag are right and which wrong."""
    velocities, truth = single_lined_velocities(cadence, count, eccentricities, **kinds)
    rows = triplet.orbit(velocities).to_pandas()
    is_right = is_right_period(rows.period, truth)
    is_trusted = rows.period.notna() & (rows["flags"] == "")
    is_sure = is_right & ~rows["flags"].str.contains("ambiguous_period")
    outcomes = {"right": is_right & is_trusted, "wrong": ~is_right & is_trusted, "sure": is_sure}
    return rows.assign(k1=truth.k1, **outcomes)


def report_single_lined(title: str, rows: pd.DataFrame) -> None:
    """Prints the shares that are right, and wrong without a flag, and how honest the errors are."""
    right = rows[rows.right]
    residuals = (right.semi_amplitude_primary - right.k1) / right.semi_amplitude_primary_error
    shares = f"right {rows.right.mean():6.1%}, wrong {rows.wrong.mean():5.1%}"
    shares += f", right and not ambiguous {rows.sure.mean():6.1%}"
    print(f"{title:32}{shares}, K over its error {residuals.std():.2f}", flush=True)


def double_lined(
    cadence: Cadence,
    stars: list[Star],
    ratios: list[float],
    amplitudes: tuple[float, float] = (20, 70),
    seed: int = 17,
) -> pd.DataFrame:
    """Solves a sum of any two of `stars` at S/N 30 for each ratio of light; 0 is for one star."""
    random, tables, truth = np.random.default_rng(seed), [], []
    for source_id, ratio in enumerate(ratios):
        days, orbit, k1 = cadence(random), Orbit.draw(random), random.uniform(*amplitudes)
        # Near what the main sequence gives, of whose light the fourth root is the mass.
        k2 = k1 / min(max(ratio, 0.01) ** 0.25 * random.uniform(0.85, 1.15), 1)
        chosen = random.integers(len(stars), size=2)
        first, second = (stars[it] for it in chosen)
        swing = orbit.curve(days)
        parts = [
            (first, 1.0, orbit.systemic + k1 * swing),
            (second, ratio, orbit.systemic - k2 * swing),
        ]
        tables.append(epoch_spectra(random, source_id, days, parts))
        truth.append(
            {
                "true_period": orbit.period,
                "k1": k1,
                "k2": k2,
                "ratio": ratio,
                "stars": chosen,
                "systemic": orbit.systemic,
            }
        )
    found = triplet.combine(vstack(tables))
    sources = Table(
        found.sources[
            "radial_velocity",
            "radial_velocity_error",
            "double_lined_sigma",
            "brightness_ratio",
            "excluded_because",
        ]
    )
    rows = (
        pd.DataFrame(truth)
        .join(sources.to_pandas())
        .join(found.orbits.to_pandas().set_index("source_id"))
    )
    is_near = {
        name: abs(rows[name] / rows[true] - 1) < share
        for name, true, share in [
            ("period", "true_period", 0.01),
            ("semi_amplitude_primary", "k1", 0.03),
            ("semi_amplitude_secondary", "k2", 0.06),
        ]
    }
    is_double = rows.double_lined_sigma.notna() | rows.semi_amplitude_secondary.notna()
    return rows.assign(
        right=pd.DataFrame(is_near).all(axis=1) & (rows["flags"] == ""), double=is_double
    )


def report_double_lined(stars: list[Star]) -> None:
    """Prints the share that is right, the false alarms, and how faint a companion is found."""
    rows = double_lined(scanning_law, stars, list(np.linspace(0.15, 0.9, PAIRS)))
    print(f"Double-lined: right {rows.right.mean():.1%}, found {rows.double.mean():.1%}")
    right = rows[rows.right]
    for name, true in [
        ("semi_amplitude_primary", "k1"),
        ("semi_amplitude_secondary", "k2"),
        ("radial_velocity", "systemic"),
    ]:
        residuals = right[name] - right[true]
        width = (residuals / right[f"{name}_error"]).std()
        print(f"  {name}: rms {residuals.std():.2f} km/s, {width:.2f} errors")
    light = right.brightness_ratio / right.ratio
    print(f"  brightness_ratio over the true one: {light.median():.2f} +- {light.std():.2f}")
    singles = double_lined(scanning_law, stars, [0.0] * 2 * PAIRS, (3, 70))
    print(f"Single-lined and called double: {singles.double.sum()} of {len(singles)}", flush=True)
    for amplitudes in [(5, 10), (10, 20), (20, 70)]:
        rows = double_lined(
            scanning_law, stars, [0.01, 0.02, 0.03, 0.05, 0.1, 0.2, 0.5] * 20, amplitudes
        )
        print(
            f"Found, with K1 of {amplitudes} km/s:",
            rows.groupby("ratio").double.mean().to_dict(),
            flush=True,
        )


def main() -> None:
    """Prints every figure."""
    report_single_lined("e to 0.6", single_lined(scanning_law, STARS))
    report_single_lined("e to 0.9", single_lined(scanning_law, STARS, (0, 0.9)))
    report_single_lined("e to 0.6, one wild epoch", single_lined(scanning_law, STARS, wild=True))
    for wild in (False, True):
        rows = single_lined(scanning_law, STARS, moves=False, wild=wild)
        print(f"Constant, wild {wild}: {rows.wrong.sum()} of {STARS} get an orbit without a flag")
    if sys.argv[1:]:
        report_double_lined(real_stars(Path(sys.argv[1])))


if __name__ == "__main__":
    main()
