//! The paper's three workflows for raw windows that need templates: CalibrationPreparation,
//! Calibration and FullExtraction. A worker calls each for one task of a run.

use std::collections::HashMap;

use super::Pipeline;
use super::calibrators::LocatedSpectrum;
use crate::spectra::Spectrum;
use crate::steps::calibration::{self, Calibrator, ReferenceSpectrum, UnitCalibration};
use crate::steps::deblending::Member;
use crate::steps::full_extraction::{FinalCalibrations, NormalisedTransit, Refinements};
use crate::steps::ingestion::{CalibrationUnit, Circumstances, IngestedTransit, Mission};
use crate::steps::reduction::{ChargeTraps, Particulars, Reducer};
use crate::steps::verification::Summary;
use crate::transit::{
    AnnotatedTransit, CalibratedTransit, Extraction, GivenParameters, Rejection, TemplateVote,
};

impl Pipeline {
    /// CalibrationPreparation: reduces a bright transit on the first-guess wavelength scale and gives
    /// it a template, or says why nothing of it is usable.
    #[doc(hidden)]
    pub fn prepare_calibrator(
        &self,
        reducer: &Reducer<'_>,
        ingested: &IngestedTransit,
    ) -> Result<Calibrator, Rejection> {
        self.prepare_calibrator_with(None, reducer, ingested)
    }

    /// Prepares a calibrator, after putting back the charge that `traps` have held.
    #[doc(hidden)]
    pub fn prepare_calibrator_with(
        &self,
        traps: Option<&ChargeTraps>,
        reducer: &Reducer<'_>,
        ingested: &IngestedTransit,
    ) -> Result<Calibrator, Rejection> {
        let IngestedTransit { transit, star, windows, .. } = ingested;
        let recipe = self.recipe();
        let first_guess =
            |configuration, _: &_| Some(reducer.instrument.optics(configuration).first_guess);
        let error_km_s = recipe.calibration.first_guess_error_km_s;
        let windows = windows.as_ref().map_err(|&rejection| rejection)?;
        let (particulars, fov) = (Particulars { outline: None, traps }, transit.fov.unwrap_or(1));
        let spectra = reducer.reduce_with(particulars, windows, fov, first_guess, error_km_s)?;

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

    /// FullExtraction of one transit alone, with the paper's calibrations.
    #[doc(hidden)]
    pub fn extract_raw(
        &self,
        calibrations: &FinalCalibrations<'_>,
        ingested: IngestedTransit,
    ) -> CalibratedTransit {
        let group = [Member::new(ingested, Circumstances::default())];
        self.extract_group(calibrations, Refinements::default(), &group, &mut Summary::default())
            .remove(0)
            .calibrated
    }

    /// FullExtraction: reduces the members of a group with the final calibrations. Each that is not
    /// lent gets the library node that suits it, or the reason why it will never be measured.
    #[doc(hidden)]
    pub fn extract_group(
        &self,
        calibrations: &FinalCalibrations<'_>,
        refinements: Refinements<'_>,
        group: &[Member],
        summary: &mut Summary,
    ) -> Vec<AnnotatedTransit> {
        let extract = |(member, normalised): (&Member, NormalisedTransit)| {
            let NormalisedTransit { transit, spectra, annotation, ends } = normalised;
            summary.add_window_ends(&transit, &ends);
            let extraction = spectra.map(|spectra| Extraction {
                vote: self.vote_of_raw(&spectra, &member.ingested, summary),
                spectra,
                sharper: None,
            });
            AnnotatedTransit { calibrated: CalibratedTransit { transit, extraction }, annotation }
        };
        let each = group.iter().zip(calibrations.normalised(refinements, group));
        each.filter(|it| !it.0.is_lent).map(extract).collect()
    }

    /// A catalogue's parameters if the method takes them, or else DetermineAP's. A star that is too faint
    /// for that gets the defaults. Where both are known, DetermineAP is verified against the catalogue.
    fn vote_of_raw(
        &self,
        spectra: &[Spectrum],
        ingested: &IngestedTransit,
        summary: &mut Summary,
    ) -> TemplateVote {
        let (settings, listed) = (&self.recipe().templates, ingested.star.parameters);
        let found = (ingested.external_grvs_mag <= settings.determine_ap_grvs_mag)
            .then(|| self.vote(spectra, None));
        if let Some((vote, listed)) = found.zip(listed) {
            summary.add_vote(
                self.templates().library().nodes()[vote.node].parameters.teff,
                listed.teff,
            );
        }
        let given =
            self.method().catalogue_parameters(listed).map(|it| self.vote(spectra, Some(it)));
        given.or(found).unwrap_or_else(|| {
            let defaults =
                GivenParameters { teff: settings.default_teff_k, logg: None, fe_h: None };
            TemplateVote { correlation: Some(0.0), ..self.vote(spectra, Some(defaults)) }
        })
    }
}
