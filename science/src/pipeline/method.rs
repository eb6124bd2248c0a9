//! All that differs between the paper's way to a velocity and ours.

use super::calibrators::{LocatedSpectrum, TemplateWithLines};
use super::star::Star;
use super::star_template::StarTemplate;
use crate::spectra::{ReducedSpectrum, Spectrum, SpectrumError};
use crate::transit::{
    AtmosphericParameters, CalibratedTransit, Extraction, GivenParameters, Transit, TransitResult,
};

/// One way from spectra to velocities. Its templates live for `'a`.
pub(super) trait Method<'a> {
    /// Cleans and normalises a reduced spectrum, and finds the library node that suits it.
    fn extract(
        &self,
        spectrum: &ReducedSpectrum,
        given: Option<GivenParameters>,
    ) -> Result<Extraction, SpectrumError>;

    /// Single-transit analysis with a template that is already chosen.
    fn analyse_transit(
        &self,
        transit: Transit,
        extraction: &Extraction,
        template: &StarTemplate<'_>,
    ) -> TransitResult;

    /// Measures one reduced spectrum on its own.
    fn measure_spectrum(
        &self,
        transit: Transit,
        spectrum: &ReducedSpectrum,
        given: Option<GivenParameters>,
    ) -> Result<Measurement<'a>, SpectrumError>;

    /// Measures all the transits of a star, and gives the template that it used.
    fn measure_star(&self, star: &mut Star) -> Option<StarTemplate<'a>>;

    /// What becomes of a catalogue's parameters when the template of a raw transit is chosen.
    fn catalogue_parameters(&self, listed: Option<GivenParameters>) -> Option<GivenParameters>;

    /// For each spectrum of a calibrator, the template that its lines are centroided with.
    fn calibrator_templates(&self, spectra: &[LocatedSpectrum<'_>]) -> Vec<TemplateWithLines>;

    /// Repeats the measurement of one of a star's transits, whose template a run has `recorded`.
    fn measure_again(
        &self,
        transits: Vec<CalibratedTransit>,
        transit_id: i64,
        recorded: AtmosphericParameters,
    ) -> Option<Measurement<'a>>;
}

/// A transit's result, with what it was read from.
pub(super) struct Measurement<'a> {
    pub result: TransitResult,
    pub spectra: Vec<Spectrum>,
    pub template: StarTemplate<'a>,
    /// Where the template lies in the spectra, if a velocity was found.
    pub shift_km_s: Option<f64>,
}

impl<'a> Measurement<'a> {
    /// The measurement of a transit that was analysed on its own.
    pub fn alone(
        result: TransitResult,
        extraction: Extraction,
        template: StarTemplate<'a>,
    ) -> Self {
        Self { shift_km_s: result.shift_km_s(), result, spectra: extraction.spectra, template }
    }
}
