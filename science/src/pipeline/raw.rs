//! The paper's three workflows for raw windows that need templates: CalibrationPreparation,
//! Calibration and FullExtraction. A worker calls each for one task of a run.

use std::collections::HashMap;

use super::Pipeline;
use super::calibrators::LocatedSpectrum;
use crate::steps::calibration::{self, Calibrator, ReferenceSpectrum, UnitCalibration};
use crate::steps::full_extraction::FinalCalibrations;
use crate::steps::ingestion::{CalibrationUnit, IngestedTransit, Mission};
use crate::steps::reduction::Reducer;
use crate::transit::{CalibratedTransit, Extraction, Rejection};

impl Pipeline {
    /// CalibrationPreparation: reduces a bright transit on the first-guess wavelength scale and gives
    /// it a template, or says why nothing of it is usable.
    #[doc(hidden)]
    pub fn prepare_calibrator(
        &self,
        reducer: &Reducer<'_>,
        ingested: &IngestedTransit,
    ) -> Result<Calibrator, Rejection> {
        let IngestedTransit { transit, star, windows, .. } = ingested;
        let recipe = self.recipe();
        let first_guess =
            |configuration, _: &_| Some(reducer.instrument.optics(configuration).first_guess);
        let error_km_s = recipe.calibration.first_guess_error_km_s;
        let windows = windows.as_ref().map_err(|&rejection| rejection)?;
        let spectra = reducer.reduce(windows, transit.fov.unwrap_or(1), first_guess, error_km_s)?;

        // The CCDs' first guesses may disagree, and would smear the lines if they were merged.
        let nominal = self.templates().spectrograph().nominal_line_spread();
        let one = spectra[spectra.len() / 2].normalised(nominal, &recipe.normalisation);
        let node = self.vote(&[one.ok_or(Rejection::NegativeFlux)?], star.parameters).node;
        let template_teff = self.templates().library().nodes()[node].parameters.teff;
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

    /// Calibration of one unit: centroids the lines of its calibrators, and fits the wavelengths, the
    /// LSF and the zero point. `references` holds high-resolution spectra, by source id.
    #[doc(hidden)]
    pub fn calibrate_unit(
        &self,
        mission: &Mission,
        unit: CalibrationUnit,
        mut calibrators: Vec<Calibrator>,
        references: &HashMap<i64, ReferenceSpectrum>,
    ) -> UnitCalibration {
        // A fixed order makes the result the same to the bit, however the unit was cut into batches.
        calibrators.sort_by_key(|calibrator| (calibrator.source_id, calibrator.transit_id));
        calibrators.dedup_by_key(|calibrator| (calibrator.source_id, calibrator.transit_id));
        let (recipe, templates) = (self.recipe(), self.templates());
        let located: Vec<_> = calibrators
            .iter()
            .flat_map(|it| it.spectra.iter().map(move |spectrum| (it, spectrum)))
            .filter_map(|(it, spectrum)| LocatedSpectrum::new(it, spectrum, templates, recipe))
            .collect();
        let with_templates = located.iter().zip(self.method().calibrator_templates(&located));
        let centroided =
            with_templates.filter_map(|(it, template)| it.centroided(template)).collect();
        let settings = &recipe.calibration;
        calibration::calibrate_unit(mission, unit, &calibrators, centroided, references, settings)
    }

    /// FullExtraction: reduces a transit with the final calibrations and finds the library node that
    /// suits it, or gives the reason why it will never be measured.
    #[doc(hidden)]
    pub fn extract_raw(
        &self,
        calibrations: &FinalCalibrations<'_>,
        ingested: IngestedTransit,
    ) -> CalibratedTransit {
        let given = self.method().catalogue_parameters(ingested.star.parameters);
        let (transit, spectra) = calibrations.normalised_spectra(ingested, self.recipe());
        let with_vote = |spectra: Vec<_>| Extraction {
            vote: self.vote(&spectra, given),
            spectra,
            sharper: None,
        };
        CalibratedTransit { transit, extraction: spectra.map(with_vote) }
    }
}
