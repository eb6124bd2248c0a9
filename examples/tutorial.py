"""A tour of the Python package, on simulated stars whose velocities are known.

Run it as a script, or cell by cell in Jupyter, VS Code or Spyder. It needs matplotlib.
"""

# %% [markdown]
# ## One spectrum
# A metal-poor giant that recedes at 42 km/s, as Gaia's RVS would see it at a signal-to-noise ratio
# of 50. Triplet must be told the medium, since air and vacuum wavelengths differ by 82 km/s.

# %%
import numpy as np
from astropy import units as u

import triplet

random = np.random.default_rng(1)
wavelength = np.linspace(846, 870, 961) * u.nm
NOISE = 0.02


def observe(km_s: float) -> np.typing.NDArray[np.float64]:
    """Give a noisy spectrum of the giant."""
    model = triplet.template(
        4800, 2.5, -0.5, radial_velocity=km_s, wavelength=wavelength, medium="vacuum"
    )
    return np.asarray(random.normal(model["flux"], NOISE))


fit = triplet.fit(wavelength, observe(42), NOISE, medium="vacuum")
print(fit)
print(fit.table["teff", "teff_error", "logg", "fe_h", "snr"])
fit.plot().savefig("fit.png")

# %% [markdown]
# ## Many spectra
# Give a row for each. They are measured on all cores, and one that is bad keeps its row. Always
# read `flags` and `rejected_because`: both are empty where a velocity can be trusted.

# %%
true_km_s = random.uniform(-200, 200, 200)
flux = np.array([observe(km_s) for km_s in true_km_s])
flux[3] = np.nan

rows = triplet.measure(wavelength, flux, NOISE, medium="vacuum")
print(rows["file", "radial_velocity", "radial_velocity_error", "flags", "rejected_because"][:5])

is_good = (rows["flags"] == "") & (rows["rejected_because"] == "")
residuals = (rows["radial_velocity"] - true_km_s) / rows["radial_velocity_error"]
print(f"The scatter is {residuals[is_good].std():.2f} times the errors.")
rows.write("velocities.fits", overwrite=True)

# %% [markdown]
# ## Several epochs of each star
# `combine` fits one template to all the spectra of a star. Here the first star is constant, and the
# second has a companion, which shows in `rv_chisq_pvalue`. The telescope's own motion is taken out
# by a correction for each spectrum.

# %%
days = np.sort(random.uniform(0, 400, 12))
correction_km_s = 25 * np.sin(2 * np.pi * days / 365.25)
orbit_km_s = 8 * np.sin(2 * np.pi * days / 37)
seen_km_s = np.concatenate([-15 - correction_km_s, 60 + orbit_km_s - correction_km_s])

result = triplet.combine(
    wavelength,
    [observe(km_s) for km_s in seen_km_s],
    NOISE,
    medium="vacuum",
    source_id=np.repeat([1, 2], 12),
    bjd_tdb=np.tile(2_460_000 + days, 2),
    barycentric_correction=np.tile(correction_km_s, 2),
)
print(result.sources["source_id", "radial_velocity", "rv_chisq_pvalue", "rv_amplitude_robust"])

# %% [markdown]
# A star that varies gets an orbit, which can be trusted if its `flags` are empty. `triplet.orbit`
# solves any table of velocities in the same way.

# %%
print(result.orbits["source_id", "period", "semi_amplitude_primary", "rival_period", "flags"])

# %% [markdown]
# ## Other settings
# A recipe holds every setting. `dr2` follows Sartoretti et al. (2018) to the letter.

# %%
recipe = triplet.Recipe("dr2", sta={"search_range_km_s": 500 * u.km / u.s})
print(
    triplet.measure(wavelength, flux[:3], NOISE, medium="vacuum", recipe=recipe)["radial_velocity"]
)
