//! The wavelength calibration of one unit: the standards are vetted, and each
//! of the 24 configurations is fitted, and fitted again without the lines that stray
//! ("Wavelength calibration").

use serde::{Deserialize, Serialize};
use strum::IntoStaticStr;

use super::centroiding::{CentroidedSpectrum, MIN_LINES, by_configuration};
use super::dispersion_fit::{ReferenceLine, equations, solve};
use super::standards;
use crate::numerics::least_squares::NormalEquations;
use crate::numerics::statistics::{mean, range, robust_scatter};
use crate::recipe::Calibration;
use crate::units::Obmt;

const CLIPPING_PASSES: usize = 3;

/// Why a unit has no wavelength solution in some configuration. The trend bridges it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
#[non_exhaustive]
pub enum UnitFlag {
    /// There are too few transits of standards.
    TooFewStandards,
    /// The standards do not reach across the CCD.
    NarrowCoverage,
}

/// The wavelength calibration of one configuration in one unit.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct WavelengthSolution {
    /// The five coefficients, or why there are none.
    pub coefficients: Result<[f64; 5], UnitFlag>,
    /// The normal equations that the coefficients solve.
    pub equations: NormalEquations,
    /// The mean time of the standards, which is when the solution holds.
    pub obmt: Option<Obmt>,
    /// Transits of standards that were used.
    pub standards: usize,
    /// Transits of standards that were off their known velocity, or varied.
    pub dropped_standards: usize,
    /// All the spectra that were used.
    pub calibrators: usize,
    /// The robust scatter of the standards about their known velocities.
    pub standard_scatter_km_s: Option<f64>,
    /// The share of the CCD's width that the standards span.
    pub coverage: f64,
    /// The robust scatter of the lines about the velocities of their spectra.
    pub line_scatter_km_s: Option<f64>,
}

/// A solution for each configuration, in order. Each star's spectra must stand together.
pub(super) fn solve_unit(
    measured: &mut [CentroidedSpectrum<'_>],
    settings: &Calibration,
) -> Vec<WavelengthSolution> {
    let solve_all = |measured: &[CentroidedSpectrum<'_>]| -> Vec<WavelengthSolution> {
        by_configuration(measured).map(|spectra| solve_one(&spectra, settings)).collect()
    };
    standards::vet(measured, settings);
    for _ in 0..CLIPPING_PASSES {
        clip_lines(measured, &solve_all(measured), settings);
    }
    solve_all(measured)
}

fn solve_one(measured: &[&CentroidedSpectrum<'_>], settings: &Calibration) -> WavelengthSolution {
    let standards: Vec<_> = measured.iter().filter(|it| it.lines.known.is_some()).collect();
    let listed = measured.iter().filter(|it| it.calibrator.star.standard.is_some());
    let stars = standards.chunk_by(|a, b| a.calibrator.source_id == b.calibrator.source_id);
    let coverage = range(standards.iter().map(|it| it.spectrum.across));
    let equations = equations(measured.iter().map(|it| &it.lines));
    let coefficients =
        if standards.len() < settings.min_standards || stars.count() < standards::MIN_STARS {
            Err(UnitFlag::TooFewStandards)
        } else if coverage < settings.min_standard_coverage {
            Err(UnitFlag::NarrowCoverage)
        } else {
            solve(&equations).ok_or(UnitFlag::TooFewStandards)
        };
    let residuals = |coefficients| {
        standards.iter().filter_map(|it| it.lines.residual_km_s(&coefficients)).collect::<Vec<_>>()
    };
    let line_residuals = |coefficients| {
        measured.iter().flat_map(|it| it.lines.residuals_km_s(coefficients)).collect::<Vec<_>>()
    };
    WavelengthSolution {
        coverage: coverage.max(0.0),
        line_scatter_km_s: coefficients.ok().map(|found| robust_scatter(&line_residuals(found))),
        coefficients,
        equations,
        obmt: (!standards.is_empty())
            .then(|| Obmt(mean(standards.iter().map(|it| it.spectrum.obmt.0)))),
        standards: standards.len(),
        dropped_standards: listed.count() - standards.len(),
        calibrators: measured.len(),
        standard_scatter_km_s: coefficients.ok().map(|found| robust_scatter(&residuals(found))),
    }
}

/// The dispersion law of a spectrum's configuration, if `solutions` has one.
pub(super) fn coefficients_of(
    centroided: &CentroidedSpectrum<'_>,
    solutions: &[WavelengthSolution],
) -> Option<[f64; 5]> {
    solutions[centroided.spectrum.configuration.index()].coefficients.ok()
}

/// Drops the worst line of each spectrum, if it strays from the others.
fn clip_lines(
    measured: &mut [CentroidedSpectrum<'_>],
    solutions: &[WavelengthSolution],
    settings: &Calibration,
) {
    for it in measured.iter_mut().filter(|it| it.lines.lines.len() > MIN_LINES) {
        let Some(coefficients) = coefficients_of(it, solutions) else { continue };
        let velocity = it.lines.velocity_km_s(&coefficients);
        let sigmas = |line: &ReferenceLine| {
            (line.velocity_km_s(&coefficients) - velocity).abs() / line.error_km_s()
        };
        let worst =
            it.lines.lines.iter().map(sigmas).enumerate().max_by(|a, b| a.1.total_cmp(&b.1));
        if let Some((line, _)) = worst.filter(|&(_, sigmas)| sigmas > settings.line_clip_sigma) {
            it.lines.lines.remove(line);
        }
    }
}
