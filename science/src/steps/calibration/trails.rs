//! The charge traps, from the trails that cosmic rays leave in virtual objects. This is ours.
//!
//! A hit is a known, sharp packet of charge on an even background. What follows it, less what precedes
//! it, is the charge that the traps took from it.

use serde::{Deserialize, Serialize};

use crate::numerics::statistics::median;
use crate::spectra::runs;
use crate::steps::ingestion::{PlacedWindow, TrendingEpoch};
use crate::steps::reduction::{ChargeTraps, Reducer};

/// The retentions that are tried.
const RETENTIONS: [f64; 12] = [0.3, 0.4, 0.5, 0.55, 0.6, 0.65, 0.7, 0.75, 0.8, 0.85, 0.9, 0.93];
/// A hit's samples lie this far above the background, and its highest lies that far.
const HIT_SIGMA: f64 = 5.0;
const PEAK_SIGMA: f64 = 25.0;
const LONGEST_HIT: usize = 4;
/// The lines behind a hit that are fitted. The first may still hold some of the hit itself.
const TRAIL: std::ops::RangeInclusive<usize> = 2..=14;
/// Weaker evidence of traps is taken for none.
const MIN_SIGNIFICANCE: f64 = 5.0;

/// For each retention, the sums of a fit for the strength: of the model squared, and times the trail.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Trails([[f64; 2]; RETENTIONS.len()]);

impl Trails {
    /// Those of one virtual object, if it is 1D and has a lone, strong hit.
    pub fn of(reducer: &Reducer<'_>, placed: &PlacedWindow) -> Option<Self> {
        let electrons = reducer.electrons(placed).ok().filter(|_| placed.window.ac_samples == 1)?;
        let electrons = Vec::from_iter(electrons.into_iter().map(f64::from));
        let level = median(electrons.iter().copied()).max(0.0);
        let variance = level + reducer.instrument.detector(placed.window.ccd).read_noise.powi(2);
        let is_above = |sigma: f64, sample: &f64| *sample > level + sigma * variance.sqrt();
        let mut trails = None;
        for hit in runs(electrons.iter().map(|it| is_above(HIT_SIGMA, it))) {
            let before = electrons[..hit.start].last_chunk::<{ *TRAIL.end() }>();
            let after = electrons[hit.end..].first_chunk::<{ *TRAIL.end() }>();
            let (Some(before), Some(after)) = (before, after) else { continue };
            let hit = &electrons[hit];
            let is_lone = !before.iter().chain(after).any(|it| is_above(HIT_SIGMA, it));
            if !is_lone || hit.len() > LONGEST_HIT || !hit.iter().any(|it| is_above(PEAK_SIGMA, it))
            {
                continue;
            }
            // A background that slopes along the window would otherwise pass for a trail.
            let local = before.iter().sum::<f64>() / before.len() as f64;
            let Self(sums) = trails.get_or_insert_with(Self::default);
            for (retention, [squares, products]) in RETENTIONS.into_iter().zip(sums) {
                let held = hit
                    .iter()
                    .fold(0.0, |held, sample| retention * held + sample.sqrt() - level.sqrt());
                let model = |lag: usize| held * (1.0 - retention) * retention.powi(lag as i32 - 1);
                // The error of that local level is shared by the whole trail.
                let shared = TRAIL.map(model).sum::<f64>() / (TRAIL.count() + before.len()) as f64;
                for lag in TRAIL {
                    *squares += (model(lag) - shared) * model(lag) / variance;
                    *products += (model(lag) - shared) * (after[lag - 1] - local) / variance;
                }
            }
        }
        trails
    }
}

/// The traps that the trails of one epoch show, if they show any.
pub fn fit_charge_traps(epoch: TrendingEpoch, trails: &[Trails]) -> Option<ChargeTraps> {
    let fit = |(place, retention): (usize, f64)| {
        let [squares, products] =
            [0, 1].map(|sum| trails.iter().map(|it| it.0[place][sum]).sum::<f64>());
        let (strength, strength_error) = (products / squares, squares.sqrt().recip());
        ChargeTraps { epoch, strength, strength_error, retention }
    };
    let significance = |it: &ChargeTraps| it.strength / it.strength_error;
    let fits = RETENTIONS.into_iter().enumerate().map(fit);
    fits.filter(|it| significance(it) >= MIN_SIGNIFICANCE)
        .max_by(|a, b| significance(a).total_cmp(&significance(b)))
}
