//! The wavelength calibration of one unit: the lines are centroided, the standards vetted, and each
//! of the 24 configurations is fitted, and fitted again without the lines that stray
//! ("Wavelength calibration").

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use strum::IntoStaticStr;

use super::centroiding::{centroids, template_lines};
use super::dispersion_fit::{Lines, ReferenceLine, equations, solve};
use super::{Calibrator, standards};
use crate::instrument::{Configuration, LineSpread};
use crate::least_squares::NormalEquations;
use crate::recipe::Calibration;
use crate::reduction::CcdSpectrum;
use crate::spectrum::Spectrum;
use crate::statistics::{mean, range, robust_scatter};
use crate::templates::Template;
use crate::units::{Obmt, shift_of_velocity};
use crate::{Pipeline, sta};

/// As many as the Ca II triplet has.
const MIN_LINES: usize = 3;
const CLIPPING_PASSES: usize = 3;
const BROADENINGS_KM_S: [f64; 7] = [0.0, 8.0, 12.0, 15.0, 18.0, 22.0, 27.0];
/// The broadenings are tried on at most this many of a unit's spectra.
const BROADENING_SAMPLE: usize = 60;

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
    /// What they solve.
    pub equations: NormalEquations,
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
    /// The share of the CCD's width that the standards span.
    pub coverage: f64,
    /// The robust scatter of the lines about the velocities of their spectra.
    pub line_scatter_km_s: Option<f64>,
}

/// One spectrum of one calibrator, with its lines.
pub(super) struct Measured<'a> {
    pub calibrator: &'a Calibrator,
    pub spectrum: &'a CcdSpectrum,
    pub lines: Lines,
}

/// A spectrum that its template describes, and the shift between them.
struct Located<'a> {
    calibrator: &'a Calibrator,
    spectrum: &'a CcdSpectrum,
    node: usize,
    shift_km_s: f64,
}

impl<'a> Located<'a> {
    fn new(
        pipeline: &Pipeline,
        calibrator: &'a Calibrator,
        spectrum: &'a CcdSpectrum,
    ) -> Option<Self> {
        let (recipe, node) = (pipeline.recipe(), calibrator.node?);
        let normalised = normalised(pipeline, spectrum)?;
        let template = pipeline.templates().get(node, &LineSpread::NOMINAL);
        let analysis = sta::analyse(std::slice::from_ref(&normalised), &[template], recipe);
        let shift_km_s =
            shift_of_velocity(analysis.velocity.filter(|_| analysis.flags.is_empty())?.km_s);
        Some(Self { calibrator, spectrum, node, shift_km_s })
    }

    /// Made anew each time, since to keep it would double a unit's memory.
    fn normalised(&self, pipeline: &Pipeline) -> Spectrum {
        normalised(pipeline, self.spectrum).expect("it was normalised to be located")
    }

    fn template(&self, pipeline: &Pipeline, broadening_km_s: f64) -> Arc<Template> {
        let line_spread = LineSpread::on_ground(self.spectrum.configuration);
        pipeline.templates().rotating(self.node, &line_spread, broadening_km_s)
    }
}

fn normalised(pipeline: &Pipeline, spectrum: &CcdSpectrum) -> Option<Spectrum> {
    let line_spread = LineSpread::on_ground(spectrum.configuration);
    spectrum.normalised(line_spread, &pipeline.recipe().normalisation)
}

/// Centroids the lines of every spectrum that its template describes.
pub(super) fn measure<'a>(pipeline: &Pipeline, calibrators: &'a [Calibrator]) -> Vec<Measured<'a>> {
    let spectra =
        calibrators.iter().flat_map(|it| it.spectra.iter().map(move |spectrum| (it, spectrum)));
    let located: Vec<_> = spectra
        .filter_map(|(calibrator, spectrum)| Located::new(pipeline, calibrator, spectrum))
        .collect();
    let templates = match pipeline.recipe().fit.enabled {
        true => own_templates(pipeline, &located),
        false => node_templates(pipeline, &located),
    };
    let measure = |(it, (template, wanted)): (&Located<'a>, WithLines)| {
        let matched = sta::matched(&it.normalised(pipeline), &template, it.shift_km_s);
        let lines =
            centroids(it.spectrum, &matched.orders[0].samples, it.shift_km_s, &template, &wanted);
        (lines.len() >= MIN_LINES).then_some(Measured {
            calibrator: it.calibrator,
            spectrum: it.spectrum,
            lines: Lines { lines, known: None },
        })
    };
    located.iter().zip(templates).filter_map(measure).collect()
}

/// A spectrum's template, and the rest positions of the lines to centroid.
type WithLines = (Arc<Template>, Vec<f64>);

fn node_templates(pipeline: &Pipeline, located: &[Located<'_>]) -> Vec<WithLines> {
    let (broadening_km_s, mut line_lists) = (best_broadening(pipeline, located), BTreeMap::new());
    let with_lines = |it: &Located<'_>| {
        let template = it.template(pipeline, broadening_km_s);
        let lines = line_lists.entry(it.node).or_insert_with(|| template_lines(&template)).clone();
        (template, lines)
    };
    located.iter().map(with_lines).collect()
}

/// The scale should be set with the kind of template that will be measured on it.
fn own_templates(pipeline: &Pipeline, located: &[Located<'_>]) -> Vec<WithLines> {
    let of_star = |star: &[Located<'_>]| {
        let spectra: Vec<_> =
            star.iter().map(|it| (it.normalised(pipeline), it.shift_km_s)).collect();
        let templates = pipeline.calibrator_templates(&spectra, star[0].node);
        let lines = template_lines(&templates[0]);
        templates.into_iter().map(move |template| (template, lines.clone()))
    };
    located
        .chunk_by(|a, b| a.calibrator.source_id == b.calibrator.source_id)
        .flat_map(of_star)
        .collect()
}

/// The LSF is fitted only after the wavelengths, and templates that are sharper than the spectra
/// misplace blended lines. So they are broadened, as if by rotation, to suit a sample of the unit.
fn best_broadening(pipeline: &Pipeline, located: &[Located<'_>]) -> f64 {
    let sample = located.iter().step_by(1 + located.len() / BROADENING_SAMPLE);
    let likeness = |km_s: f64| -> f64 {
        sample
            .clone()
            .map(|it| {
                sta::correlation_of_lines(
                    &it.normalised(pipeline),
                    &it.template(pipeline, km_s),
                    it.shift_km_s,
                )
            })
            .sum()
    };
    let tried = BROADENINGS_KM_S.map(|km_s| (km_s, likeness(km_s)));
    tried.into_iter().max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0.0, |best| best.0)
}

/// The spectra of each configuration, in order.
pub(super) fn by_configuration<'a, 'b>(
    measured: &'a [Measured<'b>],
) -> impl Iterator<Item = Vec<&'a Measured<'b>>> {
    Configuration::all().map(move |wanted| {
        measured.iter().filter(|it| it.spectrum.configuration == wanted).collect()
    })
}

/// A solution for each configuration, in order. Each star's spectra must stand together.
pub(super) fn solve_unit(
    measured: &mut [Measured<'_>],
    settings: &Calibration,
) -> Vec<WavelengthSolution> {
    let solve_all = |measured: &[Measured<'_>]| -> Vec<WavelengthSolution> {
        by_configuration(measured).map(|spectra| solve_one(&spectra, settings)).collect()
    };
    standards::vet(measured, settings);
    for _ in 0..CLIPPING_PASSES {
        clip_lines(measured, &solve_all(measured), settings);
    }
    solve_all(measured)
}

fn solve_one(measured: &[&Measured<'_>], settings: &Calibration) -> WavelengthSolution {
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
    let misses = |coefficients| {
        standards.iter().filter_map(|it| it.lines.miss_km_s(&coefficients)).collect::<Vec<_>>()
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
        standard_scatter_km_s: coefficients.ok().map(|found| robust_scatter(&misses(found))),
    }
}

impl Measured<'_> {
    pub fn coefficients(&self, solutions: &[WavelengthSolution]) -> Option<[f64; 5]> {
        solutions[self.spectrum.configuration.index()].coefficients.ok()
    }
}

/// Drops the worst line of each spectrum, if it strays from the others.
fn clip_lines(
    measured: &mut [Measured<'_>],
    solutions: &[WavelengthSolution],
    settings: &Calibration,
) {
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
        }
    }
}
