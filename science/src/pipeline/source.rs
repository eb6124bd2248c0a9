//! All the transits of one star: CombineTemplate, and then single-transit analysis of each or, for
//! a faint star, of their sum.

use super::{Pipeline, StarTemplate};
use crate::fit::{MeanSpectrum, Observed, Stack};
use crate::mta::{self, MeasuredSource};
use crate::spectrum::Spectrum;
use crate::sta::{self, SingleTransit};
use crate::statistics::median;
use crate::templates::{Blend, combine_template};
use crate::transit::{CalibratedTransit, Extraction, Rejection, Transit, TransitResult};
use crate::units::shift_of_velocity;

impl Pipeline {
    /// Measures all the transits of one star, and gives its mean spectrum if the recipe asks for it.
    /// The result does not depend on their order. There must be at least one.
    pub fn measure_source(
        &self,
        transits: Vec<CalibratedTransit>,
    ) -> (MeasuredSource, Option<MeanSpectrum>) {
        let (mut results, extractions): (Vec<_>, Vec<_>) =
            in_order_and_once(transits).into_iter().map(unmeasured).unzip();
        let votes = extractions.iter().flatten().map(|it| it.vote);
        let is_given = votes.clone().any(|vote| vote.correlation.is_none());
        let Some(node) = combine_template(votes) else {
            return (MeasuredSource { transits: results, combined: None }, None);
        };

        let mut star = StarTemplate::of_node(&self.templates, node);
        if self.recipe.fit.enabled {
            let sight = |(result, extraction): (&TransitResult, _)| {
                Some(self.sight(&result.transit, Option::as_ref(extraction)?, &star))
            };
            let sightings: Vec<_> = results.iter().zip(&extractions).filter_map(sight).collect();
            // No template finds an emission-line star, however bright.
            let emitting = extractions
                .iter()
                .flatten()
                .filter(|it| sta::has_emission(&it.spectra, &self.recipe.quality));
            if sightings.len() > 1
                && median(sightings.iter().map(|it| it.peak_sigma))
                    < self.recipe.fit.combine_below_sigma
                && 2 * emitting.count() < sightings.len()
            {
                return self.measure_together(results, &extractions, is_given.then_some(node));
            }
            star = self.own_template(&sightings, star, is_given);
        }
        for (result, extraction) in results.iter_mut().zip(&extractions) {
            let Some(extraction) = extraction else { continue };
            let transit = std::mem::take(&mut result.transit);
            *result = self.analyse(transit, &extraction.spectra, extraction.sharpest(), &star);
        }
        mta::reject_unusable(&mut results, &self.recipe.mta);
        let shift =
            |it: &TransitResult| Some(shift_of_velocity(it.analysis.as_ref()?.velocity?.km_s));
        let mean_spectrum = self.mean_spectrum(&results, &extractions, &star, shift);
        (MeasuredSource { transits: results, combined: None }, mean_spectrum)
    }

    /// Adds the transits in the barycentric frame, and measures the sum as one spectrum.
    fn measure_together(
        &self,
        mut results: Vec<TransitResult>,
        extractions: &[Option<Extraction>],
        given_node: Option<usize>,
    ) -> (MeasuredSource, Option<MeanSpectrum>) {
        mta::reject_unusable(&mut results, &self.recipe.mta);
        let correction = |it: &TransitResult| it.transit.correction_as_shift_km_s();
        let aligned: Vec<_> = used(&results, extractions)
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
            return (MeasuredSource { transits: results, combined: None }, None);
        };

        let sum = [spectrum];
        let node = given_node.unwrap_or_else(|| self.templates.determine_ap(&sum).node);
        let mut star = StarTemplate::of_node(&self.templates, node);
        let (start, _) = sta::highest_peak(&sum, &star.for_each(&sum), &self.recipe.sta);
        let search = self.search(given_node.is_some());
        if let Some(fitted) = search.fit(&sum, &kernel, aligned.len(), Blend::of_node(node), start)
        {
            star = StarTemplate::fitted(&self.templates, &fitted);
        }
        let frame = used(&results, extractions).map(|(it, _)| it.transit.reported_frame()).max();
        let transit = Transit { frame: frame.unwrap_or_default(), ..Transit::default() };
        star.see_as(&sum[0].line_spread, &kernel);
        let combined = self.analyse(transit, &sum, &sum, &star);

        results
            .iter_mut()
            .filter(|it| it.analysis.is_some())
            .for_each(|it| it.template = combined.template);
        let velocity = combined.velocity().filter(|_| combined.rejected_because.is_none());
        let shift = |it: &TransitResult| Some(shift_of_velocity(velocity?.km_s) - correction(it));
        let mean_spectrum = self.mean_spectrum(&results, extractions, &star, shift);
        (MeasuredSource { transits: results, combined: Some(combined) }, mean_spectrum)
    }

    fn mean_spectrum(
        &self,
        results: &[TransitResult],
        extractions: &[Option<Extraction>],
        star: &StarTemplate<'_>,
        shift_km_s: impl Fn(&TransitResult) -> Option<f64>,
    ) -> Option<MeanSpectrum> {
        let aligned = used(results, extractions)
            .filter(|_| self.recipe.mta.mean_spectra)
            .filter_map(|(result, spectra)| {
                let (shift, templates) = (shift_km_s(result)?, star.roughly_for_each(spectra));
                Some((Observed::on_templates(spectra, &templates, shift, &self.recipe.fit), shift))
            });
        MeanSpectrum::of(&aligned.collect::<Vec<_>>())
    }
}

fn in_order_and_once(mut transits: Vec<CalibratedTransit>) -> Vec<CalibratedTransit> {
    transits.sort_by(|a, b| {
        let (a, b) = (&a.transit, &b.transit);
        let time = |transit: &Transit| transit.obmt.map_or(f64::INFINITY, |obmt| obmt.0);
        time(a).total_cmp(&time(b)).then((a.transit_id, &a.file).cmp(&(b.transit_id, &b.file)))
    });
    for i in 1..transits.len() {
        let [earlier, later] = [i - 1, i].map(|i| &transits[i].transit);
        if (earlier.transit_id, earlier.obmt) == (later.transit_id, later.obmt) {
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
