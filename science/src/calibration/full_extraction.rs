//! FullExtraction: every transit is reduced with the final calibrations, and votes for a template.

use super::line_spread_fit::WAVEBAND_NM;
use super::{ConfigurationTrend, EpochCalibration};
use crate::Pipeline;
use crate::ingestion::{IngestedTransit, Mission, PlacedWindow, TrendingEpoch};
use crate::instrument::{
    Configuration, Dispersion, Instrument, LineSpread, LineSpreadTable, Profile,
};
use crate::reduction::{CcdSpectrum, Reducer};
use crate::spectrum::Spectrum;
use crate::statistics::median;
use crate::transit::{CalibratedTransit, Extraction, Rejection};
use crate::units::Obmt;

/// All that self-calibration has found.
#[derive(Clone, Copy)]
pub struct FinalCalibrations<'a> {
    /// The dataset's description.
    pub mission: &'a Mission,
    /// It holds the calibrations of the detector.
    pub reducer: Reducer<'a>,
    /// The trends.
    pub epochs: &'a [EpochCalibration],
}

/// The tables that [`LineSpread::on_ground`] and [`LineSpread::in_flight`] stand for. As in DR2, the
/// in-flight LSF is that of the first epoch; where none was fitted, the on-ground one stands in.
pub fn line_spreads(instrument: &Instrument, epochs: &[EpochCalibration]) -> Vec<LineSpreadTable> {
    let first = epochs.iter().min_by_key(|calibration| calibration.epoch);
    let fitted = |configuration: Configuration| -> Option<Profile> {
        first?.trends[configuration.index()].as_ref()?.line_spread.clone()
    };
    let on_ground = |configuration| instrument.optics(configuration).line_spread.clone();
    let in_flight = |configuration| match fitted(configuration) {
        Some(profile) => LineSpreadTable { bands: vec![(WAVEBAND_NM, profile)] },
        None => on_ground(configuration),
    };
    Configuration::all().map(on_ground).chain(Configuration::all().map(in_flight)).collect()
}

impl FinalCalibrations<'_> {
    /// Makes a transit ready for single-transit analysis, or gives the reason why it never will be.
    pub fn extract(&self, pipeline: &Pipeline, ingested: IngestedTransit) -> CalibratedTransit {
        let IngestedTransit { mut transit, unit, star, windows, .. } = ingested;
        let (recipe, epoch) = (pipeline.recipe(), unit.epoch());
        transit.wavelength_error_km_s = recipe.calibration.wavelength_error_km_s;
        let extraction = windows.and_then(|windows| {
            if transit.obmt.is_some_and(|time| self.is_suspect(time)) {
                return Err(Rejection::SuspectCalibration);
            }
            let reduced = self.reduce(&windows, transit.fov.unwrap_or(1), epoch)?;
            let magnitude =
                median(reduced.iter().filter_map(|spectrum| self.grvs_mag(spectrum, epoch)));
            transit.grvs_mag = magnitude.is_finite().then_some(magnitude);

            let line_spread = match self.mission.timeline.precedes_decontamination(epoch) {
                true => LineSpread::in_flight,
                false => LineSpread::on_ground,
            };
            let normalise = |it: &CcdSpectrum| {
                it.normalised(line_spread(it.configuration), &recipe.normalisation)
            };
            let spectra: Vec<Spectrum> = reduced.iter().filter_map(normalise).collect();
            if spectra.is_empty() {
                return Err(Rejection::NegativeFlux);
            }
            Ok(Extraction { vote: pipeline.vote(&spectra, star.parameters), spectra })
        });
        CalibratedTransit { transit, extraction }
    }

    /// The cleaned spectra of a transit, on the trended wavelength scale.
    pub fn reduce(
        &self,
        windows: &[PlacedWindow],
        fov: u8,
        epoch: TrendingEpoch,
    ) -> Result<Vec<CcdSpectrum>, Rejection> {
        let dispersion = |configuration, placed: &PlacedWindow| {
            Some(Dispersion {
                pivot: self.mission.instrument.optics(configuration).first_guess.pivot,
                coefficients: self
                    .trend(epoch, configuration)?
                    .dispersion
                    .each_ref()
                    .map(|it| it.at(placed.obmt)),
            })
        };
        self.reducer.reduce(
            windows,
            fov,
            dispersion,
            self.reducer.recipe.calibration.wavelength_error_km_s,
        )
    }

    fn is_suspect(&self, time: Obmt) -> bool {
        self.epochs
            .iter()
            .flat_map(|it| &it.suspect_intervals)
            .any(|&(start, end)| start <= time && time <= end)
    }

    fn grvs_mag(&self, spectrum: &CcdSpectrum, epoch: TrendingEpoch) -> Option<f64> {
        let zero_point = self.trend(epoch, spectrum.configuration)?.zero_point.as_ref()?;
        Some(
            spectrum.instrumental_mag(self.mission.instrument.exposure_s)?
                + zero_point.at(spectrum.obmt),
        )
    }

    fn trend(
        &self,
        epoch: TrendingEpoch,
        configuration: Configuration,
    ) -> Option<&ConfigurationTrend> {
        self.epochs.iter().find(|it| it.epoch == epoch)?.trends[configuration.index()].as_ref()
    }
}
