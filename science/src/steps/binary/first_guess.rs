//! Where two tied stars lie in all of a star's spectra: TodCor, summed over the epochs, on a grid of
//! systemic velocities, mass ratios and brightness ratios.

use super::correlation::{Correlation, FINE_STEP_KM_S, Lines};
use super::{Exposure, Tie};
use crate::numerics::statistics::percentile;
use crate::steps::templates::Template;

/// The secondary's amplitude over the primary's runs from the first in so many steps of this factor.
const AMPLITUDE_RATIOS: (f64, i32, f64) = (0.5, 14, 1.17);
/// The secondary's shares of the light.
const SHARES: [f32; 3] = [0.15, 0.3, 0.47];
/// One of the stars lies within so many fine steps of an epoch's highest peak.
const NEAR_PEAK: isize = 11;
/// Systemic velocities are tried this far beyond most of the star's own, in steps of at least this
/// size, and at most so many.
const BEYOND_KM_S: f64 = 10.0;
const LEAST_STEP_KM_S: f64 = 4.0;
const MOST_STEPS: f64 = 24.0;
/// No star is sought further than this from the median velocity.
const MAX_REACH_KM_S: f64 = 600.0;

/// The ties that are tried, and how far from `centre_km_s` they can put a star.
struct Trials {
    centre_km_s: f64,
    reach_km_s: f64,
    /// The systemic velocity in fine steps from the centre, and the ratio of the amplitudes.
    ties: Vec<(f32, f32)>,
}

impl Trials {
    /// For a star that has shown these barycentric shifts.
    fn around(shifts_km_s: &[f64]) -> Self {
        let at = |percent| percentile(shifts_km_s.iter().copied(), percent);
        let (centre_km_s, least, greatest) =
            (at(50.0), at(8.0) - BEYOND_KM_S, at(92.0) + BEYOND_KM_S);
        let step = ((greatest - least) / MOST_STEPS).max(LEAST_STEP_KM_S);
        let systemic = (0..=((greatest - least) / step) as i32)
            .map(|i| (least + step * f64::from(i) - centre_km_s) / FINE_STEP_KM_S);
        let (first, count, factor) = AMPLITUDE_RATIOS;
        let ratios = (0..count).map(|i| (first * factor.powi(i)) as f32);
        let ties = systemic.flat_map(|it| ratios.clone().map(move |ratio| (it as f32, ratio)));
        let reach_km_s = (2.5 * (greatest - least) + 50.0).min(MAX_REACH_KM_S);
        Self { centre_km_s, reach_km_s, ties: ties.collect() }
    }

    fn tie(
        &self,
        (systemic, ratio): (f32, f32),
        share: f64,
        lags: impl Iterator<Item = f64>,
    ) -> Tie {
        let km_s = |lag: f64| self.centre_km_s + FINE_STEP_KM_S * lag;
        Tie {
            systemic_km_s: km_s(systemic.into()),
            amplitude_ratio: ratio.into(),
            strengths: [1.0 - share, share],
            shifts_km_s: lags.map(km_s).collect(),
        }
    }
}

/// The best tie for two stars that are both like `template`. The star has shown `shifts_km_s`, of either.
pub(crate) fn first_guess(
    exposures: &[Exposure<'_>],
    template: &Template,
    shifts_km_s: &[f64],
) -> Option<Tie> {
    let (trials, band) = (Trials::around(shifts_km_s), template.spectrograph().band());
    let star = Lines::of_template(template, trials.centre_km_s, band);
    let correlated = |exposure: &Exposure<'_>| {
        let lines = Lines::of_exposure(exposure, band);
        let products = lines.correlation(&star, trials.reach_km_s);
        (products.peak(), products, lines.weight as f32)
    };
    let epochs = Vec::from_iter(exposures.iter().map(correlated));
    let blends = SHARES.map(|share| Blend::of(&star, share, 2.0 * trials.reach_km_s));
    let score = |(blend, tie): (&Blend, (f32, f32))| -> f32 {
        epochs
            .iter()
            .map(|(peak, products, weight)| weight * blend.best(products, *peak, tie).0)
            .sum()
    };
    let tried = blends.iter().flat_map(|blend| trials.ties.iter().map(move |&tie| (blend, tie)));
    let (_, (blend, tie)) = tried.map(|it| (score(it), it)).max_by(|a, b| a.0.total_cmp(&b.0))?;
    let lags = epochs.iter().map(|(peak, products, _)| blend.best(products, *peak, tie).1 as f64);
    Some(trials.tie(tie, blend.share.into(), lags))
}

/// The sum of two like stars at one share of the light.
struct Blend {
    share: f32,
    /// The inverse of its norm, by the lag from the first star to the second.
    scales: Vec<f32>,
}

impl Blend {
    fn of(star: &Lines, share: f32, reach_km_s: f64) -> Self {
        let (shared, reach) =
            (star.correlation(star, reach_km_s), (reach_km_s / FINE_STEP_KM_S) as isize);
        let apart = ((1.0 - share).powi(2) + share.powi(2)) * shared.at(0);
        let scale = |lag| (apart + 2.0 * share * (1.0 - share) * shared.at(lag)).sqrt().recip();
        Self { share, scales: (-reach..=reach).map(scale).collect() }
    }

    /// The most that it explains of one epoch under a tie, and the primary's lag for that. Either star
    /// may be the one that makes the `peak`.
    fn best(
        &self,
        products: &Correlation,
        peak: isize,
        (systemic, ratio): (f32, f32),
    ) -> (f32, isize) {
        // Adding this before truncating rounds any lag to the nearest.
        const OFFSET: isize = 1 << 12;
        let opposite = |lag: isize, ratio: f32| {
            (OFFSET as f32 + 0.5 + systemic - ratio * (lag as f32 - systemic)) as i32 as isize
                - OFFSET
        };
        let (middle, mut best) = (self.scales.len() as isize / 2, (0.0, peak));
        let mut consider = |own: isize, other: isize| {
            let scale = self.scales.get((middle + other - own) as usize).unwrap_or(&0.0);
            let along =
                ((1.0 - self.share) * products.at(own) + self.share * products.at(other)) * scale;
            if along > best.0 {
                best = (along, own);
            }
        };
        for lag in peak - NEAR_PEAK..=peak + NEAR_PEAK {
            consider(lag, opposite(lag, ratio));
            if self.share > SHARES[1] {
                consider(opposite(lag, ratio.recip()), lag);
            }
        }
        (best.0 * best.0, best.1)
    }
}

/// The best tie for a faint second star, in what the `models` of a single star at `shifts_km_s` leave.
/// It comes with its significance.
pub(crate) fn in_residuals(
    exposures: &[Exposure<'_>],
    models: &[Vec<f32>],
    shifts_km_s: &[f64],
    template: &Template,
) -> Option<(Tie, f64)> {
    let (trials, band) = (Trials::around(shifts_km_s), template.spectrograph().band());
    let star = Lines::of_template(template, trials.centre_km_s, band);
    let lags = || shifts_km_s.iter().map(|km_s| (km_s - trials.centre_km_s) / FINE_STEP_KM_S);
    let epochs =
        exposures.iter().zip(models).map(|(it, model)| Lines::of_residuals(it, model, band));
    let products =
        Vec::from_iter(epochs.map(|it| (it.correlation(&star, trials.reach_km_s), it.weight)));
    let sum = |&(systemic, ratio): &(f32, f32)| -> f64 {
        let opposite =
            |lag: f64| f64::from(systemic) - f64::from(ratio) * (lag - f64::from(systemic));
        let each = products.iter().zip(lags());
        each.map(|((it, weight), lag)| weight * f64::from(it.at(opposite(lag).round() as isize)))
            .sum()
    };
    let (most, &tie) =
        trials.ties.iter().map(|it| (sum(it), it)).max_by(|a, b| a.0.total_cmp(&b.0))?;
    let information =
        f64::from(star.correlation(&star, 0.0).at(0)) * products.iter().map(|it| it.1).sum::<f64>();
    Some((trials.tie(tie, most / information, lags()), most / information.sqrt()))
}
