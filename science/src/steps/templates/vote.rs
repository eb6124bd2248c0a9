//! A transit's vote for one of the paper's 28 templates ("Atmospheric parameters and template
//! selection").

use super::determine_ap::Candidates;
use super::generation::continuum_of;
use super::{LineMatch, Templates};
use crate::numerics::polynomial::Quadratic;
use crate::numerics::statistics::mean;
use crate::spectra::{Order, Spectrum};
use crate::steps::reduction::Gradient;
use crate::transit::{GivenParameters, TemplateVote};

/// An order that spans this share of the band has much the same pseudo-continuum as the whole.
const WHOLE_BAND: f64 = 0.9;
/// The bands of a late M star resemble a badly normalised continuum. So such a template wins only if it
/// leaves this share of the variance that the best of the paper's leaves.
const LATE_STAR_MARGIN: f64 = 0.85;

impl Templates {
    /// The vote of a transit whose parameters are given: the nearest node of the library.
    pub(crate) fn nearest_to(&self, given: GivenParameters) -> TemplateVote {
        let node = self.library().nearest(given.completed(&self.recipe.templates));
        TemplateVote { node, correlation: None }
    }

    /// DetermineAP: which of the paper's 28 templates correlates best with a transit's spectra.
    /// They are normalised as those were: over the band, and by a polynomial or by a constant.
    pub fn determine_ap(&self, spectra: &[Spectrum]) -> TemplateVote {
        self.determine_ap_and_shift(spectra).0
    }

    /// DetermineAP's vote, and the shift in km/s at which that template correlates best.
    pub(crate) fn determine_ap_and_shift(&self, spectra: &[Spectrum]) -> (TemplateVote, f64) {
        let band = self.spectrograph().band();
        let line_spread = &self.spectrograph().nominal_if_tabulated(&spectra[0].line_spread);
        let degrees =
            spectra.iter().flat_map(|ccd| &ccd.orders).map(|order| order.continuum_degree);
        let is_fitted = mean(degrees.map(|degree| degree.min(1) as f64)) >= 0.5;
        let renormalised = |node: usize| {
            let template = self.get(node, line_spread);
            let flux = |x: &[f32]| template.each_unnormalised(x, 0.0);
            let continuum = match is_fitted {
                true => continuum_of(
                    flux,
                    band.ends_km_s(),
                    Gradient::Instrumental,
                    &self.recipe.normalisation,
                ),
                false => Quadratic::constant(1.0),
            };
            (node, move |x| template.unnormalised(x) / continuum.at(x) as f32)
        };
        let candidates = self.candidates.get((line_spread.clone(), is_fitted), || {
            let tried = self.library().first_choices();
            Candidates::new(tried.map(renormalised), band, self.recipe.sta.search_range_km_s)
        });
        let is_short = |order: &Order| {
            let (first, last) = order.samples.span_km_s();
            last - first < WHOLE_BAND * band.width_km_s()
        };
        let mut best = (TemplateVote { node: 0, correlation: None }, 0.0);
        for (node, shift_km_s, mut correlation) in candidates.peaks(spectra) {
            // Each echelle order has a continuum of its own, which no template prepared once can share.
            if let [echelle] = spectra
                && echelle.orders.iter().any(is_short)
            {
                correlation =
                    LineMatch::new(echelle, &self.get(node, line_spread), shift_km_s).correlation();
            }
            let is_late = !self.library().nodes()[node].in_paper_28;
            let unexplained = |correlation: f64| 1.0 - correlation.max(0.0).powi(2);
            let to_beat = best.0.correlation.map_or(1.0, unexplained);
            if is_late
                && unexplained(correlation) > LATE_STAR_MARGIN * to_beat
                && self.library().nodes()[best.0.node].in_paper_28
            {
                continue;
            }
            if Some(correlation.max(0.0)) > best.0.correlation {
                best = (TemplateVote { node, correlation: Some(correlation.max(0.0)) }, shift_km_s);
            }
        }
        best
    }
}
