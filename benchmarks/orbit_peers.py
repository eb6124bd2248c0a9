"""Triplet's orbits beside those of astropy's periodogram and radvel's fit, on the same velocities.

Usage: python benchmarks/orbit_peers.py. It needs the package, pandas, radvel and gaiascanlaw.
"""

import time
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
import radvel
from astropy.timeseries import LombScargle
from binary_stars import Cadence, scanning_law
from orbit_trials import is_right_period, single_lined_velocities

import triplet

STARS = 100
SHORTEST_DAYS = 0.2
ELEMENTS = {
    "per1": "period",
    "tp1": "t_periastron",
    "e1": "eccentricity",
    "w1": "arg_periastron",
    "k1": "semi_amplitude_primary",
    "gamma": "center_of_mass_velocity",
}


def radvel_fit(
    star: pd.DataFrame, start: dict[str, float], methods: tuple[str, ...] = ("Powell",)
) -> dict[str, float]:
    """Gives radvel's most likely elements, with no jitter and no trend. Angles are in radians."""
    given = radvel.Parameters(1, basis="per tp e w k")
    for name in ("per1", "tp1", "e1", "w1", "k1"):
        given[name] = radvel.Parameter(value=start[name])
    parameters = given.basis.to_any_basis(given, "per tc secosw sesinw k")
    for name in ("dvdt", "curv"):
        parameters[name] = radvel.Parameter(value=0.0, vary=False)
    parameters["jit"] = radvel.Parameter(value=0.0, vary=False)
    parameters["gamma"] = radvel.Parameter(value=start["gamma"])
    columns = (star[name].to_numpy() for name in ("time", "rv", "rv_error"))
    likelihood = radvel.likelihood.RVLikelihood(radvel.RVModel(parameters), *columns)
    posterior = radvel.posterior.Posterior(likelihood)
    posterior.priors.append(radvel.prior.EccentricityPrior(1))
    for method in methods:
        # It gives every optimiser an option that only Powell's knows.
        with warnings.catch_warnings(action="ignore"):
            best = radvel.fitting.maxlike_fitting(posterior, verbose=False, method=method).params
    elements = best.basis.to_synth(best)
    return {name: elements[name].value for name in ELEMENTS}


def blind_period(star: pd.DataFrame) -> float:
    """Gives the period of radvel's fit from the highest peak of astropy's periodogram."""
    periodogram = LombScargle(star.time, star.rv, star.rv_error)
    frequencies, power = periodogram.autopower(maximum_frequency=1 / SHORTEST_DAYS)
    frequency = frequencies[np.nanargmax(power)]
    days = star.time.mean() + np.linspace(0, 1 / frequency, 100)
    sinusoid = periodogram.model(days, frequency)
    circle = {"per1": 1 / frequency, "tp1": days[sinusoid.argmax()], "e1": 0.05, "w1": 0.0}
    sizes = {"k1": np.ptp(sinusoid) / 2, "gamma": sinusoid.mean()}
    return radvel_fit(star, circle | sizes)["per1"]


def departures_from_radvel(cadence: Cadence, count: int) -> pd.DataFrame:
    """Gives the size of each element less radvel's, over its error.

    radvel starts from Triplet's period and periastron, and from the truth for the rest.
    """
    velocities, truth = single_lined_velocities(cadence, count, (0.15, 0.6))
    rows = triplet.orbit(velocities).to_pandas()
    departures = []
    for source_id, row in rows.query(
        "nss_solution_type == 'SB1' and rv_n_outliers == 0"
    ).iterrows():
        true = truth.loc[source_id]
        shape = {"e1": true.eccentricity, "w1": true.argument, "k1": true.k1}
        start = {"per1": row.period, "tp1": row.t_periastron} | shape
        star = velocities[velocities.source_id == source_id]
        # Its default optimiser alone can stop an error short of its own maximum.
        theirs = radvel_fit(star, start | {"gamma": true.systemic}, ("Nelder-Mead", "Powell") * 2)
        # Angles and times of periastron count only within one turn.
        theirs["w1"] = np.degrees(theirs["w1"])
        for name, turn in [("w1", 360), ("tp1", theirs["per1"])]:
            theirs[name] += turn * round((row[ELEMENTS[name]] - theirs[name]) / turn)
        departures.append(
            {
                own: abs(row[own] - theirs[name]) / row[f"{own}_error"]
                for name, own in ELEMENTS.items()
            }
        )
    return pd.DataFrame(departures)


def compare_searches(velocities: pd.DataFrame, truth: pd.DataFrame) -> None:
    """Prints the processor time of a blind orbit by each tool, and how often it is right."""
    searches: dict[str, Callable[[], pd.Series]] = {
        "Triplet": lambda: triplet.orbit(velocities, threads=1).to_pandas().period,
        "astropy and radvel": lambda: velocities.groupby("source_id").apply(blind_period),
    }
    for name, search in searches.items():
        began = time.process_time()
        right = is_right_period(search(), truth).mean()
        print(
            f"{name}: {1000 * (time.process_time() - began) / len(truth):.1f} ms, {right:.1%} right"
        )


def main() -> None:
    """Prints the agreement, and then the speed and the success of each blind search."""
    departures = departures_from_radvel(scanning_law, STARS)
    print(f"The largest departures from radvel, in errors, of {len(departures)} orbits:")
    print(departures.max().round(3).to_string())

    for eccentricities in [(0, 0.6), (0, 0.9)]:
        print(f"With eccentricities of {eccentricities}:")
        compare_searches(*single_lined_velocities(scanning_law, 3 * STARS, eccentricities))


if __name__ == "__main__":
    main()
