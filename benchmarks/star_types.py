"""Prints the accuracy of the `triplet` on PATH on real stars, by type of star.

    python benchmarks/star_types.py SKY SPECTRA

SKY holds the labelled stars, with `labels.csv`, and SPECTRA those of `truth.csv`. docs/accuracy.md
credits them. Stars that the model grid was tuned on, or whose label is doubtful, are left out.
"""

import io
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import median_abs_deviation

LIGHT_KM_S = 299_792.458
TUNED_ON = r"Sun_|HD26162|HD107328|HD161096|M[2468]_\+0\.5"
# Collections that share a zero point, which their F, G and K stars give.
WITH_ZERO_POINT = ("stelib", "mastar", "sdss_coadds", "lamost_dr1")
FGK_K = (3900, 7200)
# Each type by its label, and by the template's temperature in K for a star that has none.
TYPES = {
    "O to B2, Wolf-Rayet, white dwarf": (r"O|B[0-2]|W|D", 20_000),
    "B3 to B9": (r"B", 10_000),
    "A": (r"A|sdA", FGK_K[1]),
    "F, G, K": (r"[FGK]|sdF", FGK_K[0]),
    "M0 to M4": (r"M[0-4]", 3100),
    "M5 to M7": (r"M[5-7]", 2600),
    "M8 to L": (r"M|L", 0),
}
HOT_COMPOSITES = r"MaStarHC_(?:35|70|71|78|79|80|81|82|84|85|87)"
WRONG_SIGMA = 3
NOISY_COPIES, NOISY_SNR = 20, 30
PARAMETERS = ("teff", "logg", "fe_h")


def measure(listed: pd.DataFrame) -> pd.DataFrame:
    """Gives the listed stars, each with its row of `triplet measure`."""
    given = listed.filter(["file", "medium", "frame", "resolution", "barycentric_correction"])
    with tempfile.NamedTemporaryFile("w", suffix=".csv") as file:
        given.to_csv(file.name, index=False)
        printed = subprocess.check_output(["triplet", "measure", "--list", file.name], text=True)
    rows = pd.read_csv(io.StringIO(printed))
    stars = listed.drop(columns=given.columns.drop("file")).merge(rows, on="file")
    return stars.assign(flagged=stars["flags"].notna())


def labelled_stars(sky: Path, spectra: Path) -> pd.DataFrame:
    """Measures every star, and judges it by the truth and its collection's zero point."""
    labels, truth = pd.read_csv(sky / "labels.csv"), pd.read_csv(spectra / "truth.csv")
    labels = labels[labels.note != "the stated velocity is doubtful"]
    others = pd.DataFrame({
        "file": truth.file,
        "barycentric_correction": truth.barycentric_correction.replace(0, np.nan),
        "true_velocity": truth.radial_velocity,
        "true_velocity_error": truth.tolerance / 2,
    }).dropna(subset="true_velocity")  # fmt: skip
    listed = pd.concat(
        it.assign(name=it.file, file=f"{folder.resolve()}/" + it.file)
        for it, folder in ((labels, sky), (others, spectra))
    )
    stars = measure(listed[~listed.name.str.contains(TUNED_ON)])
    stars["collection"] = stars.name.str.split("/").str[0]
    residual = stars.radial_velocity - stars.true_velocity
    is_fgk = stars.rv_template_teff.between(*FGK_K) & ~stars.flagged
    zero_points = residual[is_fgk].groupby(stars.collection).median().filter(WITH_ZERO_POINT)
    stars["zero_point"] = stars.collection.map(zero_points).fillna(0)
    return judged(stars)


def judged(stars: pd.DataFrame) -> pd.DataFrame:
    """Adds each star's type, its residual, and whether that is beyond both errors together."""
    residual = stars.radial_velocity - stars.true_velocity - stars.zero_point
    error = np.hypot(stars.radial_velocity_error, stars.true_velocity_error)
    label = stars.spectral_type.fillna("")
    matches = [
        label.str.match(pattern) | ((label == "") & (stars.rv_template_teff >= coolest_k))
        for pattern, coolest_k in TYPES.values()
    ]
    return stars.assign(
        type=pd.Categorical(np.select(matches, list(TYPES), ""), categories=list(TYPES)),
        residual=residual,
        wrong=~(residual.abs() < WRONG_SIGMA * error),
    )


def noisy_late_dwarfs(stars: pd.DataFrame) -> pd.DataFrame:
    """Measures shifted and noisy copies of the composites from M5 on."""
    late = stars[(stars.collection == "sdss_coadds") & stars.spectral_type.str.match("M[5-9]|L")]
    copies = late.loc[late.index.repeat(NOISY_COPIES)].reset_index()
    random = np.random.default_rng(15)
    copies["true_velocity"] = random.uniform(-200, 200, len(copies))
    with tempfile.TemporaryDirectory() as folder:
        files = [f"{folder}/{number}.csv" for number in copies.index]
        for file, copy in zip(files, copies.itertuples(), strict=True):
            spectrum = pd.read_csv(copy.file)
            spectrum["wavelength_vac_nm"] *= 1 + copy.true_velocity / LIGHT_KM_S
            spectrum["flux_error"] = spectrum.flux.median() / NOISY_SNR
            spectrum["flux"] += random.normal(0, spectrum.flux_error)
            spectrum.to_csv(file, index=False)
        labels = copies[["spectral_type", "true_velocity", "true_velocity_error", "zero_point"]]
        return judged(measure(labels.assign(file=files, resolution=2000)))


def by_type(stars: pd.DataFrame) -> pd.DataFrame:
    """Counts the stars of each type, and sums up the velocities of those that have no flag."""
    every, plain = (it.groupby("type", observed=True) for it in (stars, stars[~stars.flagged]))
    return pd.DataFrame({
        "Stars": every.size(),
        "Flagged": every.flagged.sum(),
        "Wrong, no flag": plain.wrong.sum(),
        "Median residual": plain.residual.median(),
        "Scatter": plain.residual.agg(scatter),
        "Quoted error": plain.radial_velocity_error.median(),
        "Truth's error": plain.true_velocity_error.median(),
    })  # fmt: skip


def hot_composites(stars: pd.DataFrame) -> pd.DataFrame:
    """Gives the hot MaStar composites against H-alpha, less the median of the cool ones."""
    mastar = stars[stars.collection == "mastar"]
    offset = mastar.radial_velocity - mastar.halpha_velocity
    is_hot = mastar.name.str.contains(HOT_COMPOSITES)
    residual = offset[is_hot] - offset[mastar.rv_template_teff.between(*FGK_K) & ~is_hot].median()
    sigma = residual / np.hypot(mastar.radial_velocity_error, mastar.true_velocity_error)[is_hot]
    return pd.DataFrame({"residual": residual, "sigma": sigma})


def parameter_residuals(stars: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Compares the parameters of F, G and K stars with published ones, by resolving power."""
    literature = pd.read_csv(Path(__file__).with_name("literature.csv"), index_col="file")
    known = literature.add_prefix("true_").combine_first(stars.set_index("name"))
    known = known[known.true_teff.between(*FGK_K)]
    groups = {
        "6000 or more": known.loc[literature.index],
        "2800 (STELIB)": known[known.collection == "stelib"],
        "2000 (SDSS)": known[known.collection == "sdss_coadds"],
    }

    def summary(group: pd.DataFrame, name: str) -> dict[str, float]:
        residual = (group[name] - group[f"true_{name}"]).dropna()
        return {
            "Stars": len(residual),
            "Median residual": residual.median(),
            "Scatter": scatter(residual),
            "Standard deviation": residual.std(),
            "Quoted error": group[f"{name}_error"].median(),
        }

    return {
        power: pd.DataFrame({name: summary(group, name) for name in PARAMETERS}).T
        for power, group in groups.items()
    }


def scatter(values: "pd.Series[float]") -> float:
    """Gives the standard deviation that the median absolute deviation implies."""
    return float(median_abs_deviation(values, scale="normal"))


def main() -> None:
    """Prints every table."""
    stars = labelled_stars(*map(Path, sys.argv[1:]))
    is_lamost = stars.collection == "lamost_dr1"
    tables = {
        "All but LAMOST": by_type(stars[~is_lamost]),
        "LAMOST": by_type(stars[is_lamost]),
        f"Late dwarfs, shifted and at S/N {NOISY_SNR}": by_type(noisy_late_dwarfs(stars)),
        "Hot MaStar composites": hot_composites(stars).describe().loc[["min", "50%", "max"]],
    }
    tables |= {f"Parameters at R = {it}": table for it, table in parameter_residuals(stars).items()}
    for title, table in tables.items():
        print(f"\n{title}\n{table.round(2).to_string()}")


if __name__ == "__main__":
    main()
