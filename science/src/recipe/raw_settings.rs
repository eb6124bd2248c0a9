//! The sections of a recipe that only raw data need.

use serde::{Deserialize, Serialize};

/// Which raw transits are processed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Selection {
    /// The faintest external G_RVS.
    pub faint_external_grvs_mag: f64,
    /// The barycentric correction is not interpolated across a longer gap.
    pub max_correction_gap_s: f64,
    /// The attitude is not interpolated across a longer gap.
    pub max_attitude_gap_s: f64,
    /// The ephemeris is not interpolated across a longer gap.
    pub max_ephemeris_gap_s: f64,
    /// The prescan level is not interpolated across a longer gap, but is held for half this time.
    pub max_prescan_gap_s: f64,
}

/// From windows to spectra. Each step can be switched off, to see what it does.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Reduction {
    /// Subtract the uniform bias.
    pub prescan_bias: bool,
    /// Subtract the bias non-uniformity.
    pub bias_non_uniformity: bool,
    /// Leave out windows with a saturated sample.
    pub saturation: bool,
    /// Turn ADU into electrons.
    pub gain: bool,
    /// Subtract the dark current.
    pub dark_current: bool,
    /// Subtract the scatter map.
    pub background: bool,
    /// Leave out windows on a bad column.
    pub cosmetics: bool,
    /// Extract 2D windows by Horne's method, and not as a plain sum.
    pub optimal_extraction: bool,
    /// Replace cosmic rays from the other CCDs.
    pub cosmic_rays: bool,
    /// A window on more straylight than this, in electrons per pixel per exposure, is left out.
    pub max_background: f64,
    /// A sample this far above what is expected holds a cosmic ray.
    pub cosmic_ray_sigma: f64,
    /// Keep a spectrum that is too faint to show its own level, even if its total flux is negative.
    pub keep_faint_spectra: bool,
    /// Calibrate the profile across scan. With it, separate overlapping windows, take out the catalogue's
    /// neighbours, and make up for the light that misses a window.
    pub deblend: bool,
    /// Subtract the background that the dark ends of a window show and the scatter map lacks.
    pub local_background: bool,
    /// Measure the charge that traps hold back, and put it back.
    pub charge_traps: bool,
}

/// Self-calibration.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Calibration {
    /// The length of a calibration unit.
    pub unit_revolutions: f64,
    /// The virtual objects that a cell of the scatter map should hold.
    pub scatter_per_cell: usize,
    /// The faintest external G_RVS of a calibrator.
    pub calibrator_grvs_mag: f64,
    /// A wavelength calibrator is hotter than this, unless it is a standard.
    pub calibrator_cool_teff_k: f64,
    /// A wavelength calibrator is cooler than this, unless it is a standard.
    pub calibrator_hot_teff_k: f64,
    /// How wrong the first guess may be without making lines look like cosmic rays.
    pub first_guess_error_km_s: f64,
    /// A standard with a larger residual, or that varies by more, is dropped from the unit.
    pub max_standard_miss_km_s: f64,
    /// The fewest transits of standards in one wavelength solution.
    pub min_standards: usize,
    /// The least share of the CCD's width that they must span.
    pub min_standard_coverage: f64,
    /// A line this far from the others of its spectrum is left out.
    pub line_clip_sigma: f64,
    /// A unit this far from the trend of the others is left out.
    pub trend_clip_sigma: f64,
    /// Where most standards have a larger residual on the trended scale, no transit is measured.
    pub suspect_miss_km_s: f64,
    /// The fewest spectra in one fitted LSF.
    pub min_line_spread_spectra: usize,
    /// The uncertainty of one transit's wavelength scale.
    pub wavelength_error_km_s: f64,
    /// Whether each epoch takes its own scatter map, scaled from unit to unit.
    pub straylight_follows_time: bool,
    /// Whether each epoch takes its own fitted LSF, with a trend in its width.
    pub line_spread_follows_time: bool,
    /// How long a wavelength trend serves after it has become level.
    pub max_level_revolutions: f64,
}
