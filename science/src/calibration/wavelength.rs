//! The wavelength calibration of one unit: all 24 configurations are fitted, and fitted again
//! without the lines that stray and the standards that prove not to be.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use strum::IntoStaticStr;

use super::Calibrator;
use super::centroiding::{centroids, template_lines};
use super::dispersion_fit::{Lines, ReferenceLine, solve};
use crate::instrument::{Configuration, LineSpread};
use crate::recipe::Calibration;
use crate::reduction::CcdSpectrum;
use crate::statistics::{mean, median, robust_scatter};
use crate::units::{Obmt, SpectroscopicVelocity, shift_of_velocity};
use crate::{Pipeline, sta};

/// The Ca II triplet at least.
const MIN_LINES: usize = 3;
const MAX_PASSES: usize = 20;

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
    /// The mean time of the standards, which is when the solution holds.
    pub obmt: Option<Obmt>,
    /// Transits of standards that were used.
    pub standards: usize,
    /// Transits of standards that missed or varied.
    pub dropped_standards: usize,
    /// All the spectra that were used.
    pub calibrators: usize,
    /// The robust scatter of the standards about their known velocities.
    pub standard_scatter_km_s: Option<f64>,
}

/// One spectrum of one calibrator, with its lines.
pub(super) struct Measured<'a> {
    pub calibrator: &'a Calibrator,
    pub spectrum: &'a CcdSpectrum,
    pub lines: Lines,
}

/// Centroids the lines of every spectrum that its template describes.
pub(super) fn measure<'a>(pipeline: &Pipeline, calibrators: &'a [Calibrator]) -> Vec<Measured<'a>> {
    let recipe = pipeline.recipe();
    let mut line_lists = BTreeMap::new();
    let mut measure = |calibrator: &'a Calibrator, spectrum: &'a CcdSpectrum| {
        let (node, line_spread) = (calibrator.node?, LineSpread::on_ground(spectrum.configuration));
        let templates = [pipeline.templates().get(node, &line_spread)];
        let normalised = [spectrum.normalised(line_spread, &recipe.normalisation)?];
        let analysis = sta::analyse(&normalised, &templates, recipe);
        let shift =
            shift_of_velocity(analysis.velocity.filter(|_| analysis.flags.is_empty())?.km_s);

        let wanted = line_lists.entry(node).or_insert_with(|| template_lines(&templates[0]));
        let matched = sta::matched(&normalised[0], &templates[0], shift);
        let lines = centroids(spectrum, &matched.orders[0].samples, shift, &templates[0], wanted);
        let known = calibrator.star.standard.map(|standard| SpectroscopicVelocity {
            km_s: standard.km_s - calibrator.barycentric_correction_km_s,
            error_km_s: standard.error_km_s.hypot(recipe.calibration.wavelength_error_km_s),
        });
        (lines.len() >= MIN_LINES).then_some(Measured {
            calibrator,
            spectrum,
            lines: Lines { lines, known },
        })
    };
    let spectra =
        calibrators.iter().flat_map(|it| it.spectra.iter().map(move |spectrum| (it, spectrum)));
    spectra.filter_map(|(calibrator, spectrum)| measure(calibrator, spectrum)).collect()
}

/// A solution for each configuration, in order.
pub(super) fn solve_unit(
    measured: &mut [Measured<'_>],
    settings: &Calibration,
) -> Vec<WavelengthSolution> {
    let solve_all = |measured: &[Measured<'_>]| -> Vec<WavelengthSolution> {
        let of = |configuration| {
            measured.iter().filter(move |it| it.spectrum.configuration == configuration)
        };
        Configuration::all()
            .map(|configuration| solve_one(&of(configuration).collect::<Vec<_>>(), settings))
            .collect()
    };
    for _ in 0..MAX_PASSES {
        let solutions = solve_all(measured);
        if !drop_standards(measured, &solutions, settings)
            && !clip_lines(measured, &solutions, settings)
        {
            return solutions;
        }
    }
    solve_all(measured)
}

fn solve_one(measured: &[&Measured<'_>], settings: &Calibration) -> WavelengthSolution {
    let standards: Vec<_> = measured.iter().filter(|it| it.lines.known.is_some()).collect();
    let listed = measured.iter().filter(|it| it.calibrator.star.standard.is_some());
    let coverage = range(standards.iter().map(|it| it.spectrum.across));
    let coefficients = if standards.len() < settings.min_standards {
        Err(UnitFlag::TooFewStandards)
    } else if coverage < settings.min_standard_coverage {
        Err(UnitFlag::NarrowCoverage)
    } else {
        solve(measured.iter().map(|it| &it.lines)).ok_or(UnitFlag::TooFewStandards)
    };
    let misses = |coefficients| {
        standards.iter().filter_map(|it| it.miss_km_s(&coefficients)).collect::<Vec<_>>()
    };
    WavelengthSolution {
        coefficients,
        obmt: (!standards.is_empty())
            .then(|| Obmt(mean(standards.iter().map(|it| it.spectrum.obmt.0)))),
        standards: standards.len(),
        dropped_standards: listed.count() - standards.len(),
        calibrators: measured.len(),
        standard_scatter_km_s: coefficients.ok().map(|found| robust_scatter(&misses(found))),
    }
}

impl Measured<'_> {
    pub fn coefficients(&self, solutions: &[WavelengthSolution]) -> Option<[f64; 5]> {
        solutions[self.spectrum.configuration.index()].coefficients.ok()
    }

    fn miss_km_s(&self, coefficients: &[f64; 5]) -> Option<f64> {
        Some(self.lines.velocity_km_s(coefficients) - self.lines.known?.km_s)
    }
}

/// Demotes standards that miss their velocity, or vary between transits. A bad standard moves the
/// others too, so only the worst go in one pass. It tells whether any did.
fn drop_standards(
    measured: &mut [Measured<'_>],
    solutions: &[WavelengthSolution],
    settings: &Calibration,
) -> bool {
    let mut misses = BTreeMap::<i64, BTreeMap<i64, Vec<f64>>>::new();
    for it in &*measured {
        if let Some(miss) = it.coefficients(solutions).and_then(|found| it.miss_km_s(&found)) {
            let Calibrator { source_id, transit_id, .. } = *it.calibrator;
            misses.entry(source_id).or_default().entry(transit_id).or_default().push(miss);
        }
    }
    let fault = |transits: BTreeMap<i64, Vec<f64>>| {
        let misses: Vec<f64> = transits.into_values().map(median).collect();
        range(misses.iter().copied()).max(median(misses).abs())
    };
    let faults: BTreeMap<i64, f64> =
        misses.into_iter().map(|(star, transits)| (star, fault(transits))).collect();
    let worst = faults.values().copied().fold(0.0, f64::max);
    let limit = settings.max_standard_miss_km_s.max(0.6 * worst);
    for it in measured {
        it.lines
            .known
            .take_if(|_| faults.get(&it.calibrator.source_id).is_some_and(|&fault| fault > limit));
    }
    worst > limit
}

/// Drops the worst line of each spectrum, if it strays from the others. It tells whether any did.
fn clip_lines(
    measured: &mut [Measured<'_>],
    solutions: &[WavelengthSolution],
    settings: &Calibration,
) -> bool {
    let mut has_clipped = false;
    for it in measured.iter_mut().filter(|it| it.lines.lines.len() > MIN_LINES) {
        let Some(coefficients) = it.coefficients(solutions) else { continue };
        let velocity = it.lines.velocity_km_s(&coefficients);
        let sigmas = |line: &ReferenceLine| {
            (line.velocity_km_s(&coefficients) - velocity).abs() / line.error_km_s()
        };
        let worst =
            it.lines.lines.iter().map(sigmas).enumerate().max_by(|a, b| a.1.total_cmp(&b.1));
        if let Some((line, _)) = worst.filter(|&(_, sigmas)| sigmas > settings.line_clip_sigma) {
            it.lines.lines.remove(line);
            has_clipped = true;
        }
    }
    has_clipped
}

fn range(values: impl Iterator<Item = f64> + Clone) -> f64 {
    values.clone().fold(f64::NEG_INFINITY, f64::max) - values.fold(f64::INFINITY, f64::min)
}
