//! The sections of a recipe, and the ranges that their settings must lie in.

use serde::{Deserialize, Serialize};

use super::Recipe;

/// The widest search for a velocity that a recipe may ask for. Templates reach just beyond it.
pub const MAX_SEARCH_RANGE_KM_S: f64 = 1100.0;

/// The fastest rotation that a template may have. Libraries reach far enough beyond the band for it.
pub const MAX_VSINI_KM_S: f64 = 600.0;

/// The pseudo-continuum.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Normalisation {
    /// Samples this far below the polynomial are lines.
    pub clip_below_sigma: f64,
    /// Samples this far above it are spikes.
    pub clip_above_sigma: f64,
    /// The rise across the band, as a share of the continuum, that marks a cool star.
    pub positive_gradient: f64,
    /// Noisier spectra are divided by a constant.
    pub min_snr: f64,
    /// Whether noise that has to be estimated may vary along a spectrum, as it does over a blaze.
    pub noise_follows_wavelength: bool,
    /// A reduced spectrum's order has its blaze divided out if it falls below this share of its
    /// peak. With 0, none has.
    pub blaze_below: f64,
}

/// Sky residuals in reduced spectra.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Sky {
    /// Whether sky residuals are looked for and removed.
    pub enabled: bool,
    /// The share of the template's chi-square that the sky's pattern must explain to be subtracted.
    pub min_explained_share: f64,
    /// The significance that the sky's pattern must have to be subtracted.
    pub pattern_sigma: f64,
    /// The rms that the sky's pattern must have to be subtracted, in units of the continuum. A
    /// fainter one may be a fault of the template.
    pub min_pattern_rms: f64,
    /// The least residual of an outlier, in units of the continuum.
    pub min_residual: f64,
    /// The least residual of an outlier, in units of the noise.
    pub outlier_sigma: f64,
    /// Sky lines lose weight if outliers crowd on them with this significance.
    pub crowding_sigma: f64,
}

/// Template selection and generation.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TemplateSettings {
    /// The gravity that is taken for a star of which only the temperature is given.
    pub default_logg: f64,
    /// The metallicity that is taken for a star of which only the temperature is given.
    pub default_fe_h: f64,
    /// The rotation of every template.
    pub vsini_km_s: f64,
    /// DetermineAP is not tried on a raw transit whose external G_RVS is fainter than this.
    pub determine_ap_grvs_mag: f64,
    /// The temperature that is taken for such a transit, with the default gravity and metallicity.
    pub default_teff_k: f64,
}

/// Single-transit analysis.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Sta {
    /// Velocities are sought this far to each side of 0.
    pub search_range_km_s: f64,
    /// CCDs that all agree within this are never ambiguous.
    pub ambiguous_difference_km_s: f64,
    /// CCDs are ambiguous only if two differ by this many times the error of their difference.
    pub ambiguous_difference_sigma: f64,
    /// Whether the product of the velocity and the correction, over c, is added to their sum.
    pub exact_barycentric_correction: bool,
}

/// The fits that go beyond the paper.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Fit {
    /// Whether each star gets its own template, and each velocity comes from a weighted fit.
    pub enabled: bool,
    /// The library's best nodes that each ranking offers to the template's blend.
    pub nodes: usize,
    /// A sharper spectrum is smoothed to this for the fits. The three methods take it at the RVS's.
    pub max_resolving_power: f64,
    /// The continuum has a degree for each such length of spectrum.
    pub continuum_span_km_s: f64,
    /// A sample loses weight from this far off the model, and has none at twice that.
    pub outlier_sigma: f64,
    /// If most of a star's transits have a peak less significant than this, their sum is measured.
    pub combine_below_sigma: f64,
    /// Whether the model grid is fitted too, which gives the star's parameters and often its template.
    pub model_grid: bool,
    /// Whether the interstellar band at 862.3 nm is fitted with the continuum.
    pub interstellar_band: bool,
    /// A hot star is taken to rotate at least this fast, unless its spectrum rules that out; 0 for never.
    pub hot_star_vsini_km_s: f64,
}

impl Fit {
    /// Whether the model grid is in use, which takes the other fits too.
    pub fn uses_model_grid(&self) -> bool {
        self.enabled && self.model_grid
    }
}

/// The search for a second star.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TodCor {
    /// The F-test's probability above which TodCorLight suspects two stars; 1 ends the search.
    pub light_confidence: f64,
    /// The F-test's probability above which TodCorHeavy accepts two stars.
    pub heavy_confidence: f64,
    /// Stars further apart than this are not accepted.
    pub max_separation_km_s: f64,
    /// Stars closer than this many times the faster rotation are not accepted.
    pub min_separation_per_vsini: f64,
    /// Ascending separations in km/s, each with the least brightness ratio that is accepted from there on.
    pub min_ratios: Vec<[f64; 2]>,
}

/// When to doubt a velocity. Residuals are in units of the continuum.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Quality {
    /// A correlation peak less significant than this could be chance.
    pub min_peak_sigma: f64,
    /// Residuals count only where they are this significant.
    pub residual_sigma: f64,
    /// The most structure that the template may leave.
    pub max_residual_rms: f64,
    /// The most that the variance of that structure may be, over the variance explained.
    pub max_unexplained_ratio: f64,
    /// The largest residual that any one sample may have, beyond its noise.
    pub max_local_residual: f64,
    /// The most that the median velocity may lie from both other methods, beyond its error.
    pub max_method_spread_km_s: f64,
    /// The least height of an emission line above the continuum and its surroundings.
    pub min_emission: f64,
    /// The least height of an emission line, in units of its noise.
    pub emission_sigma: f64,
    /// The most that the cores of Ca II may move a fitted velocity.
    pub max_core_shift_km_s: f64,
    /// The cores of Ca II are checked below this temperature. A hotter star has few other lines.
    pub core_check_teff_k: f64,
    /// The least share of the band that a whole spectrum covers.
    pub min_band_coverage: f64,
    /// The most light, as an equivalent width in nm, that a chromosphere may add to a core of Ca II.
    pub max_activity_nm: f64,
    /// A cooler template is flagged `outside_library`, since the models have no dust.
    pub coolest_teff_k: f64,
    /// A hotter template is flagged `outside_library`, since the models are in LTE and have no wind.
    pub hottest_teff_k: f64,
    /// A raw transit that is brighter than its external G_RVS by more than this is flagged `contaminated`.
    pub max_excess_mag: f64,
}

/// Multi-transit analysis.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Mta {
    /// Of two transits this close in time, the fainter is a duplicate.
    pub duplicate_window_s: f64,
    /// The calibration floor, added in quadrature to every source's error.
    pub error_floor_km_s: f64,
    /// Whether a robust weighted mean takes the place of the median.
    pub weighted_mean: bool,
    /// A transit this far from the others has no weight in that mean.
    pub outlier_sigma: f64,
    /// Below this probability of a constant velocity, the scatter enters its error.
    pub variable_p_value: f64,
    /// Whether the standards set the floors of transits and sources, where there are enough.
    pub floors_from_standards: bool,
    /// Whether a run keeps each star's mean spectrum.
    pub mean_spectra: bool,
    /// Whether contaminated transits are left out, where they are fewer than half of a star's.
    pub reject_contaminated: bool,
}

/// Which sources are fit to publish.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Publication {
    /// The fewest usable transits.
    pub min_transits: usize,
    /// A template this cool or cooler is not trusted.
    pub cool_teff_k: f64,
    /// A template this hot or hotter is not trusted.
    pub hot_teff_k: f64,
    /// A template this hot or hotter is not trusted for a star that is measured on its transits' sum.
    pub faint_hot_teff_k: f64,
    /// The faintest magnitude.
    pub faint_grvs_mag: f64,
    /// A star that is double-lined in this share of its transits is a binary.
    pub double_lined_share: f64,
    /// An error this large or larger excludes the source.
    pub max_error_km_s: f64,
    /// A velocity this large needs good spectra.
    pub extreme_velocity_km_s: f64,
    /// The combined signal-to-noise ratio of good spectra.
    pub extreme_velocity_min_snr: f64,
    /// Whether a star is excluded if half its transits fit poorly.
    pub exclude_poor_fit: bool,
    /// Whether a star is excluded if half its transits are contaminated.
    pub exclude_contaminated: bool,
}

/// Checks `section.setting` against a range, naming it on failure.
macro_rules! within {
    ($recipe:ident: $($section:ident.$setting:ident in $range:expr,)*) => {$(
        let (value, range) = ($recipe.$section.$setting, $range);
        if !range.contains(&value) {
            return Err(format!(
                "{}.{} is {value} but must lie between {} and {}",
                stringify!($section), stringify!($setting), range.start(), range.end(),
            ));
        }
    )*};
}

impl Recipe {
    pub(super) fn check_ranges(&self) -> Result<(), String> {
        within! { self:
            reduction.cosmic_ray_sigma in 2.0..=1000.0,
            calibration.unit_revolutions in 0.5..=1000.0,
            calibration.scatter_per_cell in 1..=1_000_000,
            calibration.first_guess_error_km_s in 0.0..=500.0,
            calibration.min_standards in 2..=1_000_000,
            calibration.line_clip_sigma in 2.0..=1000.0,
            calibration.trend_clip_sigma in 2.0..=1000.0,
            calibration.wavelength_error_km_s in 0.0..=100.0,
            normalisation.clip_below_sigma in 1.0..=100.0,
            normalisation.clip_above_sigma in 1.0..=100.0,
            normalisation.blaze_below in 0.0..=1.0,
            sky.min_explained_share in 0.0..=1.0,
            sky.pattern_sigma in 0.0..=1000.0,
            sky.min_pattern_rms in 0.0..=100.0,
            sky.min_residual in 0.0..=100.0,
            sky.outlier_sigma in 2.0..=1000.0,
            sky.crowding_sigma in 0.0..=1000.0,
            calibration.max_level_revolutions in 0.0..=f64::INFINITY,
            quality.max_excess_mag in 0.0..=f64::INFINITY,
            templates.default_teff_k in 1000.0..=200_000.0,
            templates.default_logg in -1.0..=10.0,
            templates.default_fe_h in -10.0..=2.0,
            templates.vsini_km_s in 0.0..=MAX_VSINI_KM_S,
            sta.search_range_km_s in 100.0..=MAX_SEARCH_RANGE_KM_S,
            fit.nodes in 1..=64,
            fit.max_resolving_power in 11_500.0..=50_000.0,
            fit.continuum_span_km_s in 200.0..=100_000.0,
            fit.outlier_sigma in 2.0..=1000.0,
            fit.hot_star_vsini_km_s in 0.0..=300.0,
            mta.outlier_sigma in 2.0..=1000.0,
            mta.variable_p_value in 0.0..=0.3,
            todcor.light_confidence in 0.0..=1.0,
            todcor.heavy_confidence in 0.0..=1.0,
            todcor.min_separation_per_vsini in 0.0..=100.0,
            todcor.max_separation_km_s in 0.0..=1000.0,
            quality.max_residual_rms in 0.0..=1.0,
            quality.min_emission in 0.0..=100.0,
            quality.min_band_coverage in 0.0..=1.0,
            quality.max_activity_nm in 0.0..=100.0,
            mta.duplicate_window_s in 0.0..=86_400.0,
            mta.error_floor_km_s in 0.0..=100.0,
            binary.min_sigma in 3.0..=1e6,
            orbit.constant_p_value in 0.0..=1.0,
            orbit.min_epochs in 7..=1_000_000,
            orbit.shortest_period_days in 0.001..=1e5,
            orbit.min_confidence in 0.0..=1.0,
            publication.double_lined_share in 0.0..=1.0,
            verification.noise_sigma in 0.0..=100.0,
            verification.event_sigma in 3.0..=1e6,
        }
        let limits = &self.todcor.min_ratios;
        if !limits.is_sorted_by(|a, b| a[0] < b[0])
            || limits.iter().any(|[_, ratio]| !(0.0..=1.0).contains(ratio))
        {
            return Err("todcor.min_ratios must have ascending separations, each with a ratio between 0 and 1".to_owned());
        }
        Ok(())
    }
}
