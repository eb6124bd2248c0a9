//! A fit as it is drawn: the spectra with their template, and the correlation function.

use super::source::own_shift_km_s;
use super::{Pipeline, StarTemplate};
use crate::ingestion::{ReducedSpectrum, SpectrumError};
use crate::spectrum::{Spectrum, wavelength_nm};
use crate::sta;
use crate::templates::{AtmosphericParameters, GivenParameters};
use crate::transit::{CalibratedTransit, Transit, TransitResult};
use crate::units::{SpectroscopicVelocity, velocity_of_shift};

/// What a velocity was read from.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct FitView {
    /// One for each CCD or echelle order.
    pub spectra: Vec<ComparedSpectrum>,
    /// Velocities in the reported frame, each with its Pearson coefficient.
    pub correlation: Vec<(f64, f64)>,
}

/// Normalised samples, and the template at the measured velocity.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ComparedSpectrum {
    /// In vacuum, as observed.
    pub wavelength_nm: Vec<f64>,
    /// One for each wavelength.
    pub flux: Vec<f32>,
    /// Likewise.
    pub template: Vec<f32>,
}

impl Pipeline {
    /// [`Self::measure`], with the fit to draw.
    pub fn measure_and_view(
        &self,
        transit: Transit,
        spectrum: &ReducedSpectrum,
        given: Option<GivenParameters>,
    ) -> Result<(TransitResult, FitView), SpectrumError> {
        let extraction = self.extract(spectrum, given)?;
        let template = self.template_alone(&transit, &extraction, given.is_some());
        let result = self.analyse(transit, &extraction.spectra, extraction.sharpest(), &template);
        let view = self.view(&result, &extraction.spectra, &template, own_shift_km_s(&result));
        Ok((result, view))
    }

    /// The fit of one among all the `transits` of a star, unless it has no spectrum. A template that
    /// is a node of the library is taken to be the one `recorded`.
    pub fn view_transit(
        &self,
        transits: Vec<CalibratedTransit>,
        transit_id: i64,
        recorded: AtmosphericParameters,
    ) -> Option<FitView> {
        if !self.recipe.fit.enabled {
            let mut same = transits.into_iter().filter(|it| it.transit.transit_id == transit_id);
            let (transit, spectra) =
                same.find_map(|it| Some((it.transit, it.extraction.ok()?.spectra)))?;
            let node =
                StarTemplate::of_node(&self.templates, self.templates.library().nearest(recorded));
            let result = self.analyse(transit, &spectra, &spectra, &node);
            return Some(self.view(&result, &spectra, &node, own_shift_km_s(&result)));
        }
        let star = self.measure_star(transits);
        let each = star.source.transits.iter().zip(&star.extractions);
        let mut same = each.filter(|(it, _)| it.transit.transit_id == transit_id);
        let (result, extraction) = same.find_map(|(result, it)| Some((result, it.as_ref()?)))?;
        Some(self.view(
            result,
            &extraction.spectra,
            star.template.as_ref()?,
            star.shift_km_s(result),
        ))
    }

    /// Without a shift, the template is drawn at the highest peak.
    fn view(
        &self,
        result: &TransitResult,
        spectra: &[Spectrum],
        star: &StarTemplate<'_>,
        shift_km_s: Option<f64>,
    ) -> FitView {
        let (templates, settings) = (star.for_each(spectra), &self.recipe.sta);
        let shift_km_s =
            shift_km_s.unwrap_or_else(|| sta::highest_peak(spectra, &templates, settings).0);
        let mut compared = Vec::new();
        for (spectrum, template) in spectra.iter().zip(&templates) {
            for order in sta::matched(spectrum, template, shift_km_s).orders {
                let positions = order.samples.position_km_s.iter().map(|&it| f64::from(it));
                compared.push(ComparedSpectrum {
                    wavelength_nm: positions.clone().map(wavelength_nm).collect(),
                    template: positions.map(|it| template.at(it - shift_km_s)).collect(),
                    flux: order.samples.flux,
                });
            }
        }
        let reported = |(shift_km_s, pearson)| {
            let velocity =
                SpectroscopicVelocity { km_s: velocity_of_shift(shift_km_s), error_km_s: 0.0 };
            (result.transit.correct(velocity).km_s, pearson)
        };
        let correlation =
            sta::correlation_function(spectra, &templates, settings).map(reported).collect();
        FitView { spectra: compared, correlation }
    }
}
