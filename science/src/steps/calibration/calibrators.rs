//! The bright transits that the instrument is calibrated with ("Selection of calibrator stars").

use serde::{Deserialize, Serialize};

use crate::recipe::Calibration;
use crate::steps::ingestion::{AuxiliaryStar, IngestedTransit};
use crate::steps::reduction::CcdSpectrum;

/// One transit of a bright star, ready to calibrate with.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Calibrator {
    /// The star.
    pub source_id: i64,
    /// The transit.
    pub transit_id: i64,
    /// What the auxiliary catalogues say of it.
    pub star: AuxiliaryStar,
    /// What to add to its Gaia-centric velocity.
    pub barycentric_correction_km_s: f64,
    /// The calibrator's template's node, if the star is a standard or has the narrow lines that wavelengths need.
    pub node: Option<usize>,
    /// The calibrator's spectra, on the first-guess wavelength scale.
    pub spectra: Vec<CcdSpectrum>,
}

/// Whether a transit has passed ingestion and is bright enough to calibrate with.
pub fn is_bright(ingested: &IngestedTransit, settings: &Calibration) -> bool {
    ingested.windows.is_ok() && ingested.external_grvs_mag <= settings.calibrator_grvs_mag
}
