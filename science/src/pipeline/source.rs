//! All the transits of one star: CombineTemplate, and then single-transit analysis of each or, for
//! a faint star, of their sum.

use std::cmp::Ordering;

use super::{Pipeline, StarTemplate};
use crate::fit::{MeanSpectrum, Observed, Stack};
use crate::mta::{self, MeasuredSource};
use crate::spectrum::Spectrum;
use crate::sta::{self, SingleTransit};
use crate::statistics::median;
use crate::templates::{Blend, combine_template};
use crate::transit::{CalibratedTransit, Extraction, Rejection, Transit, TransitResult};
use crate::units::shift_of_velocity;

/// A measured star, with what it was measured from.
pub(super) struct Star<'a> {
    pub source: MeasuredSource,
    /// One for each transit.
    pub extractions: Vec<Option<Extraction>>,
    pub template: Option<StarTemplate<'a>>,
}

impl Star<'_> {
    /// Where the template lies in one of its transits.
    pub fn shift_km_s(&self, result: &TransitResult) -> Option<f64> {
        let Some(combined) = &self.source.combined else {
            return own_shift_km_s(result);
        };
        let velocity = combined.velocity().filter(|_| combined.rejected_because.is_none())?;
        Some(shift_of_velocity(velocity.km_s) - result.transit.correction_as_shift_km_s())
    }
}

impl Pipeline {
    /// Measures all the transits of one star, and gives its mean spectrum if the recipe asks for it.
    /// The result does not depend on their order. There must be at least one.
    pub fn measure_source(
        &self,
        transits: Vec<CalibratedTransit>,
    ) -> (MeasuredSource, Option<MeanSpectrum>) {
        let star = self.measure_star(transits);
        let mean_spectrum = self.recipe.mta.mean_spectra.then(|| self.mean_spectrum(&star));
        (star.source, mean_spectrum.flatten())
    }

    /// Adds transits to a star without its earlier spectra, unless [`Recipe::needs_all_spectra`].
    /// They take the template that all the votes now give, and the earlier ones keep theirs.
    ///
    /// [`Recipe::needs_all_spectra`]: crate::Recipe::needs_all_spectra
    pub fn extend_source(&self, source: &mut MeasuredSource, transits: Vec<CalibratedTransit>) {
        let (mut results, mut extractions): (Vec<_>, Vec<_>) =
            in_order_and_once(transits).into_iter().map(unmeasured).unzip();
        for (result, extraction) in results.iter_mut().zip(&mut extractions) {
            let is_copy = |it: &TransitResult| is_same(&it.transit, &result.transit);
            source
                .transits
                .retain(|it| !is_copy(it) || it.rejected_because != Some(Rejection::Uncalibrated));
            for earlier in source
                .transits
                .iter_mut()
                .filter(|it| is_same(&it.transit, &result.transit))
                .collect::<Vec<_>>()
            {
                if earlier.analysis.is_none() && extraction.is_some() {
                    earlier.rejected_because = Some(Rejection::Resubmitted);
                } else if earlier.rejected_because != Some(Rejection::Resubmitted) {
                    (result.rejected_because, result.analysis) =
                        (Some(Rejection::Resubmitted), None);
                    *extraction = None;
                }
            }
        }
        source.votes.extend(extractions.iter().flatten().map(|it| it.vote));
        if let Some(node) = combine_template(source.votes.iter().copied()) {
            self.analyse_each(
                &mut results,
                &extractions,
                &StarTemplate::of_node(&self.templates, node),
            );
        }
        source.transits.extend(results);
        source.transits.sort_by(|a, b| order(&a.transit, &b.transit));
        mta::reject_unusable(&mut source.transits, &self.recipe.mta);
    }

    pub(super) fn measure_star(&self, transits: Vec<CalibratedTransit>) -> Star<'_> {
        let (results, extractions): (Vec<_>, Vec<_>) =
            in_order_and_once(transits).into_iter().map(unmeasured).unzip();
        let votes = extractions.iter().flatten().map(|it| it.vote).collect();
        let mut source = MeasuredSource { transits: results, combined: None, votes };
        let template = self.measure_with_votes(&mut source, &extractions);
        Star { source, extractions, template }
    }

    /// Gives the template that it used.
    fn measure_with_votes(
        &self,
        source: &mut MeasuredSource,
        extractions: &[Option<Extraction>],
    ) -> Option<StarTemplate<'_>> {
        let node = combine_template(source.votes.iter().copied())?;
        let is_given = source.votes.iter().any(|vote| vote.correlation.is_none());
        let mut star = StarTemplate::of_node(&self.templates, node);
        if self.recipe.fit.enabled {
            let sight = |(result, extraction): (&TransitResult, _)| {
                Some(self.sight(&result.transit, Option::as_ref(extraction)?, &star))
            };
            let sightings: Vec<_> =
                source.transits.iter().zip(extractions).filter_map(sight).collect();
            // No template finds an emission-line star, however bright.
            let emitting = extractions
                .iter()
                .flatten()
                .filter(|it| sta::has_emission(&it.spectra, &self.recipe.quality));
            let peaks: Vec<f64> = sightings.iter().map(|it| it.peak_sigma).collect();
            if are_faint(&peaks, self.recipe.fit.combine_below_sigma)
                && 2 * emitting.count() < sightings.len()
            {
                return self.measure_together(source, extractions, is_given.then_some(node));
            }
            star = self.own_template(&sightings, star, is_given);
        }
        self.analyse_each(&mut source.transits, extractions, &star);
        mta::reject_unusable(&mut source.transits, &self.recipe.mta);
        Some(star)
    }

    fn analyse_each(
        &self,
        results: &mut [TransitResult],
        extractions: &[Option<Extraction>],
        star: &StarTemplate<'_>,
    ) {
        for (result, extraction) in results.iter_mut().zip(extractions) {
            let Some(extraction) = extraction else { continue };
            let transit = std::mem::take(&mut result.transit);
            *result = self.analyse(transit, &extraction.spectra, extraction.sharpest(), star);
        }
    }

    /// Adds the transits in the barycentric frame, and measures the sum as one spectrum.
    fn measure_together(
        &self,
        source: &mut MeasuredSource,
        extractions: &[Option<Extraction>],
        given_node: Option<usize>,
    ) -> Option<StarTemplate<'_>> {
        let results = &mut source.transits;
        mta::reject_unusable(results, &self.recipe.mta);
        let correction = |it: &TransitResult| it.transit.correction_as_shift_km_s();
        let aligned: Vec<_> = used(results, extractions)
            .map(|(it, spectra)| (Observed::levelled(spectra), -correction(it)))
            .collect();
        let Some(Stack { spectrum, kernel }) = Stack::of(
            aligned.iter().map(|(it, shift)| (it, *shift)),
            &self.templates,
            &self.recipe.normalisation,
        ) else {
            results
                .iter_mut()
                .for_each(|it| _ = it.rejected_because.get_or_insert(Rejection::NoFlux));
            return None;
        };

        let sum = [spectrum];
        let node = given_node.unwrap_or_else(|| self.templates.determine_ap(&sum).node);
        let mut star = StarTemplate::of_node(&self.templates, node);
        let (start, _) = sta::highest_peak(&sum, &star.for_each(&sum), &self.recipe.sta);
        let search = self.search(given_node.is_some());
        if let Some(fitted) = search.fit(&sum, &kernel, aligned.len(), Blend::of_node(node), start)
        {
            star = star.fitted(&fitted);
        }
        let frame = used(results, extractions).map(|(it, _)| it.transit.reported_frame()).max();
        let transit = Transit { frame: frame.unwrap_or_default(), ..Transit::default() };
        star.see_as(&sum[0].line_spread, &kernel);
        let combined = self.analyse(transit, &sum, &sum, &star);

        results
            .iter_mut()
            .filter(|it| it.analysis.is_some())
            .for_each(|it| it.template = combined.template);
        source.combined = Some(combined);
        Some(star)
    }

    fn mean_spectrum(&self, star: &Star<'_>) -> Option<MeanSpectrum> {
        let template = star.template.as_ref()?;
        let aligned =
            used(&star.source.transits, &star.extractions).filter_map(|(result, spectra)| {
                let (shift, templates) =
                    (star.shift_km_s(result)?, template.roughly_for_each(spectra));
                Some((Observed::on_templates(spectra, &templates, shift, &self.recipe.fit), shift))
            });
        MeanSpectrum::of(&aligned.collect::<Vec<_>>())
    }
}

/// Where the template lies in a transit that has a velocity of its own.
pub(super) fn own_shift_km_s(result: &TransitResult) -> Option<f64> {
    Some(shift_of_velocity(result.analysis.as_ref()?.velocity?.km_s))
}

/// Whether transits with these peaks must be added. Not if a few clear ones would make the sum.
fn are_faint(peaks_sigma: &[f64], limit_sigma: f64) -> bool {
    let weight_from =
        |least: f64| peaks_sigma.iter().filter(|&&it| it >= least).map(|it| it * it).sum::<f64>();
    peaks_sigma.len() > 1
        && median(peaks_sigma.iter().copied()) < limit_sigma
        && 2.0 * weight_from(2.0 * limit_sigma) <= weight_from(0.0)
}

fn order(a: &Transit, b: &Transit) -> Ordering {
    let time = |transit: &Transit| transit.obmt.map_or(f64::INFINITY, |obmt| obmt.0);
    time(a).total_cmp(&time(b)).then((a.transit_id, &a.file).cmp(&(b.transit_id, &b.file)))
}

fn is_same(a: &Transit, b: &Transit) -> bool {
    (a.transit_id, a.obmt) == (b.transit_id, b.obmt)
}

/// Of the copies of a transit, a usable one counts. A copy that awaited its calibration is no transit
/// of its own, since a daily run extracts it again.
fn in_order_and_once(mut transits: Vec<CalibratedTransit>) -> Vec<CalibratedTransit> {
    let awaits = |it: &CalibratedTransit| matches!(it.extraction, Err(Rejection::Uncalibrated));
    let worth = |it: &CalibratedTransit| (it.extraction.is_err(), awaits(it));
    transits.sort_by(|a, b| order(&a.transit, &b.transit).then(worth(a).cmp(&worth(b))));
    transits.dedup_by(|later, earlier| awaits(later) && is_same(&later.transit, &earlier.transit));
    for i in 1..transits.len() {
        if is_same(&transits[i - 1].transit, &transits[i].transit) {
            transits[i].extraction = Err(Rejection::Resubmitted);
        }
    }
    transits
}

fn unmeasured(
    CalibratedTransit { transit, extraction }: CalibratedTransit,
) -> (TransitResult, Option<Extraction>) {
    let rejected_because = extraction.as_ref().err().copied();
    let analysis = extraction.as_ref().ok().map(|it| SingleTransit::without_velocity(&it.spectra));
    (TransitResult { transit, template: None, analysis, rejected_because }, extraction.ok())
}

fn used<'a>(
    results: &'a [TransitResult],
    extractions: &'a [Option<Extraction>],
) -> impl Iterator<Item = (&'a TransitResult, &'a [Spectrum])> {
    let used = results.iter().zip(extractions).filter(|(it, _)| it.rejected_because.is_none());
    used.filter_map(|(result, extraction)| Some((result, &extraction.as_ref()?.spectra[..])))
}
