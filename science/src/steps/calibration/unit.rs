//! Calibration of one unit: the wavelength solution, and then the LSF and the G_RVS zero point
//! ("Calibration of the RVS instrument").

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use super::wavelength::{self, WavelengthSolution};
use super::{Calibrator, CentroidedSpectrum, ReferenceSpectrum, StandardSpectrum, line_spread_fit};
use crate::instrument::{Configuration, Instrument};
use crate::numerics::least_squares::NormalEquations;
use crate::numerics::statistics::{mean, median, robust_scatter};
use crate::recipe::Calibration;
use crate::steps::ingestion::{CalibrationUnit, Mission};
use crate::units::{Obmt, shift_of_velocity};

/// What one unit's calibrators give.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct UnitCalibration {
    /// The unit.
    pub unit: CalibrationUnit,
    /// When it begins and ends.
    pub span: (Obmt, Obmt),
    /// In the order of [`Configuration::all`].
    pub solutions: Vec<ConfigurationSolution>,
    /// Every spectrum of a standard, to test the trend on.
    pub standards: Vec<StandardSpectrum>,
}

/// What one unit's calibrators give for one configuration.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ConfigurationSolution {
    /// The dispersion law.
    pub wavelength: WavelengthSolution,
    /// Absent without photometric standards.
    pub zero_point: Option<ZeroPoint>,
    /// The sums of the LSF's fit, which trending adds up.
    pub line_spread: NormalEquations,
    /// The spectra in those sums.
    pub line_spread_spectra: usize,
}

/// The G_RVS of a star that gives one electron a second in the band.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct ZeroPoint {
    /// The median over the spectra.
    pub mag: f64,
    /// The robust scatter of the spectra.
    pub scatter: f64,
    /// The mean time of the spectra.
    pub obmt: Obmt,
    /// The number of spectra.
    pub spectra: usize,
}

/// Calibrates a unit from its `calibrators`, and those of their spectra that could be centroided.
/// Both are in the order of the stars. `references` holds high-resolution spectra, by source id.
pub(crate) fn calibrate_unit(
    mission: &Mission,
    unit: CalibrationUnit,
    calibrators: &[Calibrator],
    mut measured: Vec<CentroidedSpectrum<'_>>,
    references: &HashMap<i64, ReferenceSpectrum>,
    settings: &Calibration,
) -> UnitCalibration {
    let instrument = &mission.instrument;
    let wavelengths = wavelength::solve_unit(&mut measured, settings);
    let line_spreads = fit_line_spreads(&measured, &wavelengths, instrument, references, settings);

    let solutions = Configuration::all().zip(wavelengths).zip(line_spreads).map(
        |((configuration, wavelength), (line_spread, line_spread_spectra))| ConfigurationSolution {
            wavelength,
            zero_point: zero_point(calibrators, configuration, instrument.exposure_s),
            line_spread,
            line_spread_spectra,
        },
    );
    UnitCalibration {
        unit,
        span: mission.timeline.span(unit, settings.unit_revolutions),
        solutions: solutions.collect(),
        standards: measured.iter().filter_map(|it| standard_spectrum(it, settings)).collect(),
    }
}

fn standard_spectrum(
    CentroidedSpectrum { calibrator, spectrum, lines }: &CentroidedSpectrum<'_>,
    settings: &Calibration,
) -> Option<StandardSpectrum> {
    let (standard, (terms, weight)) = (calibrator.star.standard?, lines.mean_equation());
    Some(StandardSpectrum {
        source_id: calibrator.source_id,
        transit_id: calibrator.transit_id,
        configuration: spectrum.configuration,
        obmt: spectrum.obmt,
        terms,
        known_km_s: standard.km_s - calibrator.barycentric_correction_km_s,
        error_km_s: settings
            .wavelength_error_km_s
            .hypot(standard.error_km_s)
            .hypot((weight * calibrator.spectra.len() as f64).sqrt().recip()),
        catalogue_error_km_s: standard.error_km_s,
        is_dropped: lines.known.is_none(),
    })
}

fn fit_line_spreads(
    measured: &[CentroidedSpectrum<'_>],
    wavelengths: &[WavelengthSolution],
    instrument: &Instrument,
    references: &HashMap<i64, ReferenceSpectrum>,
    settings: &Calibration,
) -> Vec<(NormalEquations, usize)> {
    let basis = &instrument.line_spread_basis;
    let mut fits = vec![(NormalEquations::new(basis.len()), 0); Configuration::COUNT];
    for star in measured.chunk_by(|a, b| a.calibrator.source_id == b.calibrator.source_id) {
        let Some(reference) = references.get(&star[0].calibrator.source_id) else { continue };
        let sharp = reference.unbroadened();
        let convolved = line_spread_fit::convolved(&sharp, basis);
        for it in star {
            let Some(coefficients) = wavelength::coefficients_of(it, wavelengths) else { continue };
            let mut spectrum = it.spectrum.clone();
            spectrum.dispersion.coefficients = coefficients;
            let shift_km_s = shift_of_velocity(it.lines.velocity_km_s(&coefficients));
            // The wavelengths were set with the on-ground LSF, so one that replaces it must share its centre.
            let on_ground = settings.line_spread_follows_time.then(|| {
                sharp.observed_through(&instrument.optics(spectrum.configuration).line_spread)
            });
            let typical = on_ground.as_ref().unwrap_or(&convolved[0]);
            let (equations, count) = &mut fits[spectrum.configuration.index()];
            *count += usize::from(
                line_spread_fit::add(
                    equations,
                    &spectrum.samples(),
                    shift_km_s,
                    typical,
                    &convolved,
                )
                .is_some(),
            );
        }
    }
    fits
}

/// Truncated windows lose flux, so they are left out.
fn zero_point(
    calibrators: &[Calibrator],
    configuration: Configuration,
    exposure_s: f64,
) -> Option<ZeroPoint> {
    let estimate = |calibrator: &Calibrator| {
        let spectrum = calibrator.spectra.iter().find(|it| {
            it.configuration == configuration && !it.is_truncated && it.total_flux() > 0.0
        })?;
        Some((
            calibrator.star.reference_grvs_mag? - spectrum.instrumental_mag(exposure_s)?,
            spectrum.obmt.0,
        ))
    };
    let (mags, times): (Vec<f64>, Vec<f64>) = calibrators.iter().filter_map(estimate).unzip();
    (!mags.is_empty()).then(|| ZeroPoint {
        scatter: robust_scatter(&mags),
        spectra: mags.len(),
        mag: median(mags),
        obmt: Obmt(mean(times)),
    })
}
