//! The section of a recipe that verification needs.

use serde::{Deserialize, Serialize};

/// Where a figure's size makes a check warn, and fail. If `fail` is the lower, small values are bad.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Limits {
    /// The first limit.
    pub warn: f64,
    /// The second.
    pub fail: f64,
}

impl Limits {
    /// 1 if large values are bad, and -1 if small ones are.
    pub fn sense(self) -> f64 {
        if self.fail < self.warn { -1.0 } else { 1.0 }
    }
}

/// The thresholds of automated verification.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Verification {
    /// A statistic of fewer items gets no verdict.
    pub min_count: u64,
    /// A statistic must pass a limit by this many times its error.
    pub noise_sigma: f64,
    /// The least significance of a jump, or of a stretch of bad attitude.
    pub event_sigma: f64,
    /// The faintest star in the residuals overall, by time, and by field of view and row.
    pub bright_grvs_mag: f64,
    /// The share of the transits that ingestion loses.
    pub lost_at_ingestion: Limits,
    /// The share of the transits that calibration preparation loses, or that full extraction does.
    pub lost_at_extraction: Limits,
    /// The share of the transits that single-transit analysis loses.
    pub lost_at_analysis: Limits,
    /// The transits of standards in a unit's median solution.
    pub standards: Limits,
    /// The share of the CCD that they span.
    pub coverage: Limits,
    /// The share of a unit's configurations without a solution.
    pub unsolved_share: Limits,
    /// The scatter of the lines about the solution.
    pub line_residual_km_s: Limits,
    /// An undeclared jump. One below the first limit is not proposed.
    pub jump_km_s: Limits,
    /// Undeclared bad attitude in one epoch.
    pub bad_attitude_revolutions: Limits,
    /// The median difference between two methods.
    pub method_difference_km_s: Limits,
    /// The median residual of bright stars.
    pub offset_km_s: Limits,
    /// The median residual of one catalogue or one magnitude, which may have a zero point of its own.
    pub sample_offset_km_s: Limits,
    /// The scatter of bright stars' transits about their known velocities.
    pub transit_scatter_km_s: Limits,
    /// The scatter of bright stars' combined velocities about their known ones.
    pub source_scatter_km_s: Limits,
    /// External over internal precision.
    pub error_ratio: Limits,
    /// The share of the windows in which the scatter map has failed.
    pub uneven_background_share: Limits,
    /// The number of undeclared hot columns.
    pub hot_columns: Limits,
    /// The configurations of one epoch whose fitted LSF is not believed.
    pub rejected_lsfs: Limits,
    /// The median of the internal less the external G_RVS.
    pub magnitude_offset: Limits,
    /// The scatter of that difference.
    pub magnitude_scatter: Limits,
    /// The share of the stars that are not published, for a fault of their data.
    pub lost_sources: Limits,
}
