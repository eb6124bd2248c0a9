//! TodCorLight and TodCorHeavy: is the spectrum better described by two stars than by one? ("TodCor")
//!
//! Each finds a first solution in Fourier space, refines it by Levenberg-Marquardt, and compares the
//! two models by an F-test. TodCorLight tries the star's own template, and only what it suspects
//! goes on to TodCorHeavy, which tries the paper's 28.

mod first_solution;
mod refinement;

use std::slice;
use std::sync::Arc;

use first_solution::{FirstSolution, Merger};
use refinement::{Component, StarsFit, refine};
use statrs::distribution::{ContinuousCDF, FisherSnedecor};

use crate::instrument::LineSpread;
use crate::recipe::TodCor;
use crate::spectra::Spectrum;
use crate::steps::templates::{RotationLadder, Template, Templates};
use crate::transit::DoubleLined;
use crate::units::SpectroscopicVelocity;

/// First solutions and TodCorLight are rough, so they need come only within this share of the limits.
const LENIENCY: f64 = 0.7;
/// TodCorHeavy refines this many of the best first solutions of each model.
const FINALISTS: usize = 3;
/// The two halves of one rotating star lie closer than this many times their own rotation.
const HALVES_PER_VSINI: f64 = 2.0;
/// A second star adds a velocity, a rotation and a brightness.
const ADDED_PARAMETERS: f64 = 3.0;

/// What a model's first solution explains, and its stars.
type Start = (f64, Vec<Component>);

/// The two stars in the `spectra` of a transit, if there are two. TodCorLight tries `own_nodes`,
/// and one star fits best at `shift_km_s`. `fitted` is the star's own template, if it has one.
pub fn todcor(
    spectra: &[Spectrum],
    templates: &Templates,
    own_nodes: &[usize],
    fitted: Option<&Arc<Template>>,
    shift_km_s: f64,
    settings: &TodCor,
) -> Option<DoubleLined> {
    let merger = Merger::new(
        spectra,
        templates.spectrograph().band(),
        shift_km_s,
        settings.max_separation_km_s,
    );
    let attempt = |node: usize| {
        let ladder = RotationLadder::new(templates, node, &spectra[0].line_spread);
        Some((merger.solve(&ladder, |pair| is_within_limits(pair, settings, LENIENCY))?, ladder))
    };
    let own: Vec<_> = own_nodes.iter().filter_map(|&node| attempt(node)).collect();
    let mut promising =
        own.iter().filter(|(first, _)| first.double.is_some() && first.gain > ADDED_PARAMETERS);
    let light =
        Test { spectra, settings, confidence: settings.light_confidence, leniency: LENIENCY };
    promising.find_map(|it| light.best_models(&[it]))?;

    let nodes = templates.library().nodes().iter().enumerate();
    let others = nodes.filter(|(other, it)| it.in_paper_28 && !own_nodes.contains(other));
    let others: Vec<_> = others.filter_map(|(node, _)| attempt(node)).collect();
    let tried: Vec<_> = others.iter().chain(&own).collect();
    let heavy = Test { confidence: settings.heavy_confidence, leniency: 1.0, ..light };
    let [_, (double, ladder)] = heavy.through_own_line_spreads(heavy.best_models(&tried)?)?;
    let pair = double_lined(&double, ladder.node)?;

    // Two broad stars can mimic one rotator better than any single node does, but not its own template.
    let separation = (pair.velocities[0].km_s - pair.velocities[1].km_s).abs();
    if let Some(fitted) = fitted
        && separation < HALVES_PER_VSINI * pair.vsini_km_s[0].max(pair.vsini_km_s[1])
    {
        let alone = Component { shift_km_s, rung: 0.0, strength: 1.0 };
        let single = refine(spectra, &[own.into_iter().next()?.1.held_at(fitted)], &[alone])?;
        return (f_test(&single, &double)? > settings.heavy_confidence).then_some(pair);
    }
    Some(pair)
}

/// A fit, and the ladder of its node.
type Model<'a> = (StarsFit, &'a RotationLadder<'a>);

/// The comparison of one star with two, as TodCorLight or as TodCorHeavy makes it.
#[derive(Clone, Copy)]
struct Test<'a> {
    spectra: &'a [Spectrum],
    settings: &'a TodCor,
    confidence: f64,
    leniency: f64,
}

impl Test<'_> {
    /// The best single star and the best pair among `tried`, if the pair passes.
    fn best_models<'a>(
        &self,
        tried: &[&'a (FirstSolution, RotationLadder<'a>)],
    ) -> Option<[Model<'a>; 2]> {
        let best = |start: &dyn Fn(&FirstSolution) -> Option<Start>| {
            let mut starts: Vec<_> =
                tried.iter().filter_map(|&(first, ladder)| Some((start(first)?, ladder))).collect();
            starts.sort_by(|a, b| b.0.0.total_cmp(&a.0.0));
            let fits =
                starts.into_iter().take(FINALISTS).filter_map(|((_, components), ladder)| {
                    Some((refine(self.spectra, slice::from_ref(ladder), &components)?, ladder))
                });
            fits.min_by(|a, b| a.0.chi_square.total_cmp(&b.0.chi_square))
        };
        let double = best(&|first| first.double.map(|(explained, pair)| (explained, pair.into())));
        let double = double.filter(|it| self.is_within_limits(&it.0))?;
        let single = best(&|first| Some((first.single.0, vec![first.single.1])))?;
        self.passed([single, double])
    }

    /// Fits and tests both models again with each CCD's own LSF, for which the search took the nominal one.
    fn through_own_line_spreads<'a>(&self, models: [Model<'a>; 2]) -> Option<[Model<'a>; 2]> {
        if !matches!(self.spectra[0].line_spread, LineSpread::Tabulated { .. }) {
            return Some(models);
        }
        let [single, double] = models.map(|(fit, ladder)| {
            let own = Vec::from_iter(self.spectra.iter().map(|it| ladder.through(&it.line_spread)));
            Some((refine(self.spectra, &own, &fit.components)?, ladder))
        });
        self.passed([single?, double.filter(|it| self.is_within_limits(&it.0))?])
    }

    fn passed<'a>(&self, [single, double]: [Model<'a>; 2]) -> Option<[Model<'a>; 2]> {
        let is_passed = f_test(&single.0, &double.0)? > self.confidence
            && double_lined(&double.0, double.1.node).is_some();
        is_passed.then_some([single, double])
    }

    fn is_within_limits(&self, double: &StarsFit) -> bool {
        is_within_limits(
            &[double.components[0], double.components[1]],
            self.settings,
            self.leniency,
        )
    }
}

/// The two stars of a fit with the templates of `node`, the brighter first.
fn double_lined(double: &StarsFit, node: usize) -> Option<DoubleLined> {
    let mut order = [0, 1];
    order.sort_by(|&a, &b| double.components[b].strength.total_cmp(&double.components[a].strength));
    let pair = order.map(|i| double.components[i]);
    let [primary, secondary] = order.map(|i| {
        SpectroscopicVelocity::of_shift(
            double.components[i].shift_km_s,
            double.shift_error_km_s(i)?,
        )
    });
    Some(DoubleLined {
        velocities: [primary?, secondary?],
        vsini_km_s: pair.map(|star| RotationLadder::vsini_km_s(star.rung)),
        vsini_errors_km_s: [double.vsini_error_km_s(order[0])?, double.vsini_error_km_s(order[1])?],
        brightness_ratio: pair[1].strength / pair[0].strength,
        brightness_ratio_error: double.ratio_error(order)?,
        node,
        unexplained_rms: double.unexplained_rms,
    })
}

/// The probability that chance would improve the fit by less.
fn f_test(single: &StarsFit, double: &StarsFit) -> Option<f64> {
    let freedom = double.degrees_of_freedom;
    let ratio =
        (single.chi_square - double.chi_square) / ADDED_PARAMETERS / (double.chi_square / freedom);
    Some(
        FisherSnedecor::new(ADDED_PARAMETERS, freedom)
            .ok()?
            .cdf(Some(ratio).filter(|it| it.is_finite())?.max(0.0)),
    )
}

/// Whether the stars lie far enough apart, and the fainter is bright enough at that separation.
fn is_within_limits([a, b]: &[Component; 2], settings: &TodCor, leniency: f64) -> bool {
    let separation = (a.shift_km_s - b.shift_km_s).abs();
    let least_ratio = settings.min_ratios.iter().rfind(|limit| separation >= limit[0]);
    let (fainter, brighter) = (a.strength.min(b.strength), a.strength.max(b.strength));
    let rotation = RotationLadder::vsini_km_s(a.rung.max(b.rung));
    separation <= settings.max_separation_km_s
        && separation >= leniency * settings.min_separation_per_vsini * rotation
        && fainter > 0.0
        && least_ratio.is_some_and(|limit| fainter >= leniency * limit[1] * brighter)
}
