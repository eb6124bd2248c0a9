//! CalibrationPreparation: bright transits are reduced on the first-guess wavelength scale, and
//! given a template ("Selection of calibrator stars").

use serde::{Deserialize, Serialize};

use crate::Pipeline;
use crate::ingestion::{AuxiliaryStar, IngestedTransit};
use crate::instrument::LineSpread;
use crate::recipe::Calibration;
use crate::reduction::{CcdSpectrum, Reducer};
use crate::transit::Rejection;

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
    /// Its template's node, if the star is a standard or has the narrow lines that wavelengths need.
    pub node: Option<usize>,
    /// On the first-guess scale.
    pub spectra: Vec<CcdSpectrum>,
}

/// Whether a transit has passed ingestion and is bright enough to calibrate with.
pub fn is_bright(ingested: &IngestedTransit, settings: &Calibration) -> bool {
    ingested.windows.is_ok() && ingested.external_grvs_mag <= settings.calibrator_grvs_mag
}

/// Prepares a bright transit, or says why nothing of it is usable.
pub fn prepare(
    pipeline: &Pipeline,
    reducer: &Reducer<'_>,
    ingested: &IngestedTransit,
) -> Result<Calibrator, Rejection> {
    let IngestedTransit { transit, star, windows, .. } = ingested;
    let recipe = pipeline.recipe();
    let first_guess =
        |configuration, _: &_| Some(reducer.instrument.optics(configuration).first_guess);
    let error_km_s = recipe.calibration.first_guess_error_km_s;
    let windows = windows.as_ref().map_err(|&rejection| rejection)?;
    let spectra = reducer.reduce(windows, transit.fov.unwrap_or(1), first_guess, error_km_s)?;

    // The CCDs' first guesses may disagree, and would smear the lines if they were merged.
    let one = spectra[spectra.len() / 2].normalised(LineSpread::NOMINAL, &recipe.normalisation);
    let node = pipeline.vote(&[one.ok_or(Rejection::NegativeFlux)?], star.parameters).node;
    let template_teff = pipeline.templates().library().nodes()[node].parameters.teff;
    let teff = star.parameters.map_or(template_teff, |given| given.teff);
    let has_narrow_lines = recipe.calibration.calibrator_cool_teff_k < teff
        && teff < recipe.calibration.calibrator_hot_teff_k;
    Ok(Calibrator {
        source_id: transit.source_id,
        transit_id: transit.transit_id,
        star: *star,
        barycentric_correction_km_s: transit
            .barycentric_correction_km_s
            .ok_or(Rejection::NoBarycentricCorrection)?,
        node: (has_narrow_lines || star.standard.is_some()).then_some(node),
        spectra,
    })
}
