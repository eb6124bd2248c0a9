//! The Keplerian curve that suits a signal best at one frequency, on a grid of eccentricities and
//! times of periastron. Given those, the curve is linear in the cosine and the sine of the true anomaly.

use std::f64::consts::TAU;
use std::sync::LazyLock;

use super::kepler::true_anomaly;
use super::periodogram::{Signal, explained};
use crate::numerics::lanes::vectorised;

/// Each eccentricity, and the times of periastron that are tried with it in each period.
const GRID: [(f64, usize); 4] = [(0.2, 16), (0.45, 32), (0.68, 48), (0.85, 96)];
/// A phase is rounded to this share of the step between those times.
const SUBSTEPS: usize = 8;
/// So many times of periastron are tried at once.
const LANES: usize = 8;
/// A curve whose amplitude is this many times the rms rests on a periastron that was not seen.
const MAX_AMPLITUDE: f32 = 8.0;

/// The true anomaly at one eccentricity. Each row goes round twice, from one of the substeps on, so
/// that an epoch finds its anomalies at all the times of periastron side by side.
struct Anomalies {
    eccentricity: f64,
    steps: usize,
    cos: Vec<f32>,
    sin: Vec<f32>,
}

static ANOMALIES: LazyLock<[Anomalies; GRID.len()]> = LazyLock::new(|| {
    GRID.map(|(eccentricity, steps)| {
        let anomaly = |place: usize| {
            let step = (place % (2 * steps)) as f64
                + ((place / (2 * steps)) as f64 + 0.5) / SUBSTEPS as f64;
            let (sin, cos) = true_anomaly(TAU * step / steps as f64, eccentricity);
            (sin as f32, cos as f32)
        };
        let (sin, cos) = (0..SUBSTEPS * 2 * steps).map(anomaly).unzip();
        Anomalies { eccentricity, steps, cos, sin }
    })
});

/// A rough orbit.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Sketch {
    pub frequency: f64,
    pub eccentricity: f64,
    /// The argument of periastron, and the mean anomaly on day 0, in radians.
    pub argument: f64,
    pub mean_anomaly: f64,
    /// The share of the signal's variance that it explains.
    pub explained: f64,
}

/// The best curve at `frequency`.
pub(super) fn best_at(signal: &Signal, frequency: f64) -> Sketch {
    vectorised(
        #[inline(always)]
        || {
            let turn = |day: &f64| frequency * day - (frequency * day).floor();
            let phases: Vec<f64> = signal.days.iter().map(turn).collect();
            let mut starts = vec![0; phases.len()];
            let mut best = Sketch { frequency, ..Sketch::default() };
            for table in ANOMALIES.iter() {
                let fine_steps = table.steps * SUBSTEPS;
                for (start, phase) in starts.iter_mut().zip(&phases) {
                    let place = ((phase * fine_steps as f64) as u32 as usize).min(fine_steps - 1);
                    *start = place % SUBSTEPS * 2 * table.steps + place / SUBSTEPS;
                }
                for first in (0..table.steps).step_by(LANES) {
                    improve(&mut best, table, first, &starts, signal);
                }
            }
            best
        },
    )
}

/// Tries the times of periastron from `first` on. `starts` are the epochs' places in the `table`.
#[inline(always)]
fn improve(best: &mut Sketch, table: &Anomalies, first: usize, starts: &[usize], signal: &Signal) {
    let [mut cos, mut sin, mut cos_cos, mut cos_sin, mut y_cos, mut y_sin] = [[0.0_f32; LANES]; 6];
    for ((start, &weight), &value) in starts.iter().zip(&signal.weights).zip(&signal.values) {
        let (c, s) = (&table.cos[start + first..][..LANES], &table.sin[start + first..][..LANES]);
        for lane in 0..LANES {
            let (weighted_cos, weighted_sin) = (weight * c[lane], weight * s[lane]);
            cos[lane] += weighted_cos;
            sin[lane] += weighted_sin;
            cos_cos[lane] += weighted_cos * c[lane];
            cos_sin[lane] += weighted_cos * s[lane];
            y_cos[lane] += weighted_cos * value;
            y_sin[lane] += weighted_sin * value;
        }
    }
    let [mut shares, mut along, mut across] = [[0.0_f32; LANES]; 3];
    for i in 0..LANES {
        let squares = [cos_cos[i] - cos[i] * cos[i], 1.0 - cos_cos[i] - sin[i] * sin[i]];
        let (share, [a, b]) =
            explained([y_cos[i], y_sin[i]], squares, cos_sin[i] - cos[i] * sin[i]);
        let is_seen = a * a + b * b < MAX_AMPLITUDE * MAX_AMPLITUDE;
        (shares[i], along[i], across[i]) = (if is_seen { share } else { 0.0 }, a, b);
    }
    for lane in 0..LANES {
        if f64::from(shares[lane]) > best.explained {
            std::hint::cold_path();
            best.explained = shares[lane].into();
            best.eccentricity = table.eccentricity;
            best.argument = (-across[lane]).atan2(along[lane]).into();
            best.mean_anomaly = TAU * (first + lane) as f64 / table.steps as f64;
        }
    }
}
