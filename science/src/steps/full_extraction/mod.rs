//! FullExtraction: every transit is reduced with the final calibrations and normalised
//! ("Cleaning and reducing the RVS spectra").

mod group;
mod transits;
mod window_ends;

pub(crate) use transits::NormalisedTransit;
pub use window_ends::WindowEnds;

use super::calibration::{ConfigurationTrend, EpochCalibration, WAVEBAND_NM};
use crate::instrument::{Configuration, Dispersion, Instrument, LineSpread, LineSpreadTable};
use crate::steps::deblending::AcrossScanProfile;
use crate::steps::ingestion::{Mission, PlacedWindow, TrendingEpoch};
use crate::steps::reduction::{CcdSpectrum, ChargeTraps, Reducer};
use crate::transit::Rejection;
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

/// The calibrations that go beyond the paper's. Each is of one epoch.
#[derive(Clone, Copy, Default)]
pub struct Refinements<'a> {
    /// The charge traps.
    pub traps: &'a [ChargeTraps],
    /// The profiles across scan.
    pub profiles: &'a [AcrossScanProfile],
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
    /// The cleaned spectra of a transit, on the trended wavelength scale.
    pub fn reduce(
        &self,
        windows: &[PlacedWindow],
        fov: u8,
        epoch: TrendingEpoch,
    ) -> Result<Vec<CcdSpectrum>, Rejection> {
        let dispersion = |configuration, placed: &PlacedWindow| {
            self.dispersion(epoch, configuration, placed.obmt)
        };
        self.reducer.reduce(
            windows,
            fov,
            dispersion,
            self.reducer.recipe.calibration.wavelength_error_km_s,
        )
    }

    fn dispersion(
        &self,
        epoch: TrendingEpoch,
        configuration: Configuration,
        time: Obmt,
    ) -> Option<Dispersion> {
        let trend = self.trend(epoch, configuration)?;
        trend.serves(time, &self.reducer.recipe.calibration).then(|| Dispersion {
            pivot: self.mission.instrument.optics(configuration).first_guess.pivot,
            coefficients: trend.dispersion_at(time),
        })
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

    /// The electrons that a star of this magnitude gives in the band.
    fn expected_electrons(
        &self,
        epoch: TrendingEpoch,
        configuration: Configuration,
        time: Obmt,
        grvs_mag: f64,
    ) -> f64 {
        let zero_point = self.zero_point(epoch, configuration, time).unwrap_or(NOMINAL_ZERO_POINT);
        10_f64.powf(0.4 * (zero_point - grvs_mag)) * self.mission.instrument.exposure_s
    }

    fn zero_point(
        &self,
        epoch: TrendingEpoch,
        configuration: Configuration,
        time: Obmt,
    ) -> Option<f64> {
        Some(self.trend(epoch, configuration)?.zero_point.as_ref()?.at(time))
    }

    fn trend(
        &self,
        epoch: TrendingEpoch,
        configuration: Configuration,
    ) -> Option<&ConfigurationTrend> {
        self.epochs.iter().find(|it| it.epoch == epoch)?.trends[configuration.index()].as_ref()
    }
}
