//! FullExtraction: every transit is reduced with the final calibrations and normalised
//! ("Cleaning and reducing the RVS spectra").

use super::calibration::{ConfigurationTrend, EpochCalibration, WAVEBAND_NM};
use crate::instrument::{Configuration, Dispersion, Instrument, LineSpread, LineSpreadTable};
use crate::numerics::statistics::median;
use crate::recipe::Recipe;
use crate::spectra::Spectrum;
use crate::steps::ingestion::{IngestedTransit, Mission, PlacedWindow, TrendingEpoch};
use crate::steps::reduction::{CcdSpectrum, Reducer};
use crate::transit::{Rejection, Transit};
use crate::units::Obmt;

/// The G_RVS of one electron a second, as PyGaia has it. It serves where none was measured.
const NOMINAL_ZERO_POINT: f64 = 21.317;

/// All that self-calibration has found.
#[derive(Clone, Copy)]
pub struct FinalCalibrations<'a> {
    /// The dataset's description.
    pub mission: &'a Mission,
    /// The reduction, with the calibrations of the detector.
    pub reducer: Reducer<'a>,
    /// The trends.
    pub epochs: &'a [EpochCalibration],
}

/// The tables that [`LineSpread::on_ground`] and [`LineSpread::in_flight`] stand for. Where no LSF
/// was fitted, the on-ground one stands in.
pub fn line_spreads(instrument: &Instrument, epochs: &[EpochCalibration]) -> Vec<LineSpreadTable> {
    let on_ground = |configuration| instrument.optics(configuration).line_spread.clone();
    let mut tables: Vec<_> = Configuration::all().map(on_ground).collect();
    // Epochs without data have tables too, so that late data do not move the others.
    let last = epochs.iter().map(|it| it.epoch.0).max().unwrap_or(0);
    for (epoch, configuration) in
        (1..=last).flat_map(|epoch| Configuration::all().map(move |it| (epoch, it)))
    {
        let calibration = epochs.iter().find(|it| it.epoch.0 == epoch);
        let trend = calibration.and_then(|it| it.trends[configuration.index()].as_ref());
        tables.push(match trend.and_then(|it| it.line_spread.clone()) {
            Some(profile) => LineSpreadTable { bands: vec![(WAVEBAND_NM, profile)] },
            None => on_ground(configuration),
        });
    }
    tables
}

impl FinalCalibrations<'_> {
    /// The normalised spectra of a transit, or the reason why it has none. The transit gains its
    /// magnitude and the error of its wavelength scale.
    pub(crate) fn normalised_spectra(
        &self,
        ingested: IngestedTransit,
        recipe: &Recipe,
    ) -> (Transit, Result<Vec<Spectrum>, Rejection>) {
        let IngestedTransit { mut transit, unit, windows, external_grvs_mag, .. } = ingested;
        let epoch = unit.epoch();
        transit.wavelength_error_km_s = recipe.calibration.wavelength_error_km_s;
        let spectra = windows.and_then(|windows| {
            if transit.obmt.is_some_and(|time| self.is_suspect(time)) {
                return Err(Rejection::SuspectCalibration);
            }
            let reduced = self.reduce(&windows, transit.fov.unwrap_or(1), epoch)?;
            let magnitude =
                median(reduced.iter().filter_map(|spectrum| self.grvs_mag(spectrum, epoch)));
            transit.grvs_mag = magnitude.is_finite().then_some(magnitude);

            let normalise = |it: &CcdSpectrum| {
                let line_spread = self.line_spread(it, epoch);
                if !(recipe.reduction.keep_faint_spectra && it.is_noisy(&recipe.normalisation)) {
                    return it.normalised(line_spread, &recipe.normalisation);
                }
                let zero_point = self.zero_point(it, epoch).unwrap_or(NOMINAL_ZERO_POINT);
                let per_second = 10_f64.powf(0.4 * (zero_point - external_grvs_mag));
                Some(it.on_expected_level(
                    line_spread,
                    per_second * self.mission.instrument.exposure_s,
                ))
            };
            let spectra: Vec<Spectrum> = reduced.iter().filter_map(normalise).collect();
            if spectra.is_empty() { Err(Rejection::NegativeFlux) } else { Ok(spectra) }
        });
        (transit, spectra)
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
                coefficients: self.trend(epoch, configuration)?.dispersion_at(placed.obmt),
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

    /// DR2 took the first epoch's LSF until the first decontamination, and the on-ground one after it.
    fn line_spread(&self, spectrum: &CcdSpectrum, epoch: TrendingEpoch) -> LineSpread {
        let configuration = spectrum.configuration;
        if self.reducer.recipe.calibration.line_spread_follows_time {
            let width =
                self.trend(epoch, configuration).and_then(|it| it.line_spread_width.as_ref());
            LineSpread::in_flight(
                configuration,
                epoch.0,
                width.map_or(1.0, |it| it.at(spectrum.obmt)),
            )
        } else if self.mission.timeline.precedes_decontamination(epoch) {
            let first = self.epochs.iter().map(|it| it.epoch).min().unwrap_or(epoch);
            LineSpread::in_flight(configuration, first.0, 1.0)
        } else {
            LineSpread::on_ground(configuration)
        }
    }

    fn grvs_mag(&self, spectrum: &CcdSpectrum, epoch: TrendingEpoch) -> Option<f64> {
        Some(
            spectrum.instrumental_mag(self.mission.instrument.exposure_s)?
                + self.zero_point(spectrum, epoch)?,
        )
    }

    fn zero_point(&self, spectrum: &CcdSpectrum, epoch: TrendingEpoch) -> Option<f64> {
        Some(self.trend(epoch, spectrum.configuration)?.zero_point.as_ref()?.at(spectrum.obmt))
    }

    fn trend(
        &self,
        epoch: TrendingEpoch,
        configuration: Configuration,
    ) -> Option<&ConfigurationTrend> {
        self.epochs.iter().find(|it| it.epoch == epoch)?.trends[configuration.index()].as_ref()
    }
}
