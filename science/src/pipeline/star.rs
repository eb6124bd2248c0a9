//! All the transits of one star while they are measured: in order of time, each once, and each with
//! its result so far.

use std::cmp::Ordering;

use super::star_template::StarTemplate;
use crate::recipe::{Fit, Mta};
use crate::spectra::Spectrum;
use crate::steps::fit::{MeanSpectrum, Observed};
use crate::steps::mta::{self, MeasuredSource};
use crate::transit::{
    CalibratedTransit, Extraction, Rejection, SingleTransit, TemplateVote, Transit, TransitResult,
};
use crate::units::shift_of_velocity;

/// A star's results, with what they are measured from.
pub(super) struct Star {
    pub source: MeasuredSource,
    /// The mean spectra of its two stars, if a joint fit has parted them.
    pub separated_spectra: Option<MeanSpectrum>,
    /// One for each of the source's transits; none for a transit that has no spectra.
    extractions: Vec<Option<Extraction>>,
}

impl Star {
    /// A star none of whose transits has been measured yet.
    pub fn of(transits: Vec<CalibratedTransit>) -> Self {
        let (transits, extractions): (Vec<_>, Vec<_>) =
            in_order_and_once(transits).into_iter().map(unmeasured).unzip();
        let votes = extractions.iter().flatten().map(|it| it.vote).collect();
        let source = MeasuredSource { votes, ..MeasuredSource::of(transits) };
        Self { source, separated_spectra: None, extractions }
    }

    /// The template that each transit with spectra has voted for.
    pub fn votes(&self) -> impl Iterator<Item = TemplateVote> {
        self.extractions.iter().flatten().map(|it| it.vote)
    }

    /// Whether a user or a catalogue gave the parameters of any transit.
    pub fn has_given_parameters(&self) -> bool {
        self.votes().any(|vote| vote.correlation.is_none())
    }

    /// The transits that have spectra.
    pub fn extracted(&self) -> impl Iterator<Item = (&TransitResult, &Extraction)> {
        let each = self.source.transits.iter().zip(&self.extractions);
        each.filter_map(|(result, extraction)| Some((result, extraction.as_ref()?)))
    }

    /// The transits that have spectra and are not rejected.
    pub fn used(&self) -> impl Iterator<Item = (&TransitResult, &[Spectrum])> {
        let used = self.extracted().filter(|(result, _)| result.rejected_because.is_none());
        used.map(|(result, extraction)| (result, &extraction.spectra[..]))
    }

    /// The places of the transits that have spectra and are `wanted`, and of those the ones in the best frame.
    pub fn comparable(&self, wanted: impl Fn(&TransitResult) -> bool) -> Vec<usize> {
        let transits = &self.source.transits;
        let mut places = Vec::from_iter(0..transits.len());
        places.retain(|&place| self.extractions[place].is_some() && wanted(&transits[place]));
        let frame = |&place: &usize| transits[place].transit.reported_frame();
        let best = places.iter().map(frame).max();
        places.retain(|place| Some(frame(place)) == best);
        places
    }

    /// One transit's result, and its spectra at their sharpest.
    pub fn transit(&self, place: usize) -> (&TransitResult, &[Spectrum]) {
        let spectra = self.extractions[place].as_ref().map(Extraction::sharpest);
        (&self.source.transits[place], spectra.unwrap_or_default())
    }

    /// Gives each of the [extracted](Self::extracted) transits in turn the result of `analyse`.
    pub fn analyse_each(&mut self, mut analyse: impl FnMut(Transit, &Extraction) -> TransitResult) {
        for (result, extraction) in self.source.transits.iter_mut().zip(&self.extractions) {
            let Some(extraction) = extraction else { continue };
            *result = analyse(std::mem::take(&mut result.transit), extraction);
        }
    }

    /// Rejects the transits that multi-transit analysis cannot use.
    pub fn reject_unusable(&mut self, settings: &Mta) {
        mta::reject_unusable(&mut self.source.transits, settings);
    }

    /// Rejects every transit that has no reason of its own yet.
    pub fn reject_all(&mut self, reason: Rejection) {
        for result in &mut self.source.transits {
            result.rejected_because.get_or_insert(reason);
        }
    }

    /// Records the analysis of the sum of the transits, whose template becomes theirs too.
    pub fn take_combined(&mut self, combined: TransitResult) {
        for result in self.source.transits.iter_mut().filter(|it| it.analysis.is_some()) {
            result.template = combined.template;
        }
        self.source.combined = Some(combined);
    }

    /// Where the template lies in one of the star's transits.
    pub fn shift_km_s(&self, result: &TransitResult) -> Option<f64> {
        let Some(combined) = &self.source.combined else { return result.shift_km_s() };
        let velocity = combined.velocity().filter(|_| combined.rejected_because.is_none())?;
        Some(shift_of_velocity(velocity.km_s) - result.transit.correction_as_shift_km_s())
    }

    /// The mean of the used spectra, each moved to rest.
    pub fn mean_spectrum(
        &self,
        template: &StarTemplate<'_>,
        settings: &Fit,
    ) -> Option<MeanSpectrum> {
        if self.separated_spectra.is_some() {
            return self.separated_spectra.clone();
        }
        let aligned = self.used().filter_map(|(result, spectra)| {
            let (shift_km_s, generated) =
                (self.shift_km_s(result)?, template.generate_roughly_for(spectra));
            let observed = Observed::on_templates(spectra, &generated, shift_km_s, settings);
            Some((result, (observed, shift_km_s)))
        });
        let (results, aligned): (Vec<_>, Vec<_>) = aligned.unzip();
        Some(MeanSpectrum::of(&aligned)?.with_deblended_ccds(self.deblended_ccds(&results)))
    }

    /// How many of the spectra of some of its transits were deblended.
    pub fn deblended_ccds(&self, results: &[&TransitResult]) -> usize {
        let annotations = results.iter().filter_map(|it| self.source.annotations.of(&it.transit));
        annotations.map(|it| usize::from(it.deblended_ccds)).sum()
    }

    /// Where a transit is both here and among the `earlier` ones, marks the copy that does not count.
    /// A new one that is usable corrects the earlier.
    pub fn settle_copies_with(&mut self, earlier: &mut Vec<TransitResult>) {
        let mut has_corrected = false;
        for (new, extraction) in self.source.transits.iter_mut().zip(&self.extractions) {
            let exposure = new.transit.exposure().filter(|_| extraction.is_some());
            let is_copy = |it: &TransitResult| {
                is_same(&it.transit, &new.transit)
                    || (exposure.is_some() && it.transit.exposure() == exposure)
            };
            earlier
                .retain(|it| !is_copy(it) || it.rejected_because != Some(Rejection::Uncalibrated));
            for copy in Vec::from_iter(earlier.iter_mut().filter(|it| is_copy(it))) {
                let is_settled = copy.rejected_because == Some(Rejection::Resubmitted);
                if extraction.is_some() {
                    has_corrected = true;
                    (copy.template, copy.analysis) = (None, None);
                    copy.rejected_because = Some(Rejection::Resubmitted);
                } else if !is_settled {
                    new.rejected_because = Some(Rejection::Resubmitted);
                }
            }
        }
        // Those that gave way to a copy that no longer counts are judged again.
        for result in earlier.iter_mut().filter(|it| has_corrected && it.analysis.is_some()) {
            result
                .rejected_because
                .take_if(|why| matches!(why, Rejection::Duplicate | Rejection::MixedFrame));
        }
    }

    /// Puts the results among the `earlier` ones, in order of time.
    pub fn add_to(self, earlier: &mut Vec<TransitResult>) {
        earlier.extend(self.source.transits);
        let is_copy = |it: &TransitResult| it.rejected_because == Some(Rejection::Resubmitted);
        earlier.sort_by(|a, b| order(&a.transit, &b.transit).then(is_copy(a).cmp(&is_copy(b))));
    }
}

fn order(a: &Transit, b: &Transit) -> Ordering {
    let time = |transit: &Transit| transit.obmt.map_or(f64::INFINITY, |obmt| obmt.0);
    time(a).total_cmp(&time(b)).then(a.transit_id.cmp(&b.transit_id))
}

fn is_same(a: &Transit, b: &Transit) -> bool {
    (a.transit_id, a.obmt) == (b.transit_id, b.obmt)
}

/// Of the copies of a transit, a usable one counts. A copy that awaited its calibration is no transit
/// of its own, since a daily run extracts it again.
fn in_order_and_once(mut transits: Vec<CalibratedTransit>) -> Vec<CalibratedTransit> {
    let awaits = |it: &CalibratedTransit| matches!(it.extraction, Err(Rejection::Uncalibrated));
    let is_copy = |it: &CalibratedTransit| matches!(it.extraction, Err(Rejection::Resubmitted));
    let worth = |it: &CalibratedTransit| (it.extraction.is_err(), awaits(it), is_copy(it));
    transits.sort_by(|a, b| {
        let of_copies = || (worth(a), &a.transit.file).cmp(&(worth(b), &b.transit.file));
        order(&a.transit, &b.transit).then_with(of_copies)
    });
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
