//! Where the fits of orbits start: the signals that are searched, and the best sketches of each.

use std::f64::consts::TAU;

use super::epochs::{Epoch, Series};
use super::fit::Role;
use super::kepler::true_anomaly;
use super::periodogram::{Frequencies, OVERSAMPLING, Signal};
use super::scan::{self, Sketch};
use super::shape::{AMPLITUDE, Curve, FREQUENCY, LONGITUDE, Shape};
use crate::numerics::least_squares::NormalEquations;
use crate::numerics::statistics::{mean, median};

/// Every frequency is scanned up to so many cycles in the span, where the most eccentric orbits lie.
const DENSE_CYCLES: usize = 48;
/// Above that, each band of frequency gives its highest peaks. The ends of one differ by this factor.
const BAND_RATIO: usize = 3;
/// The share of each harmonic's power that counts towards a peak.
const HARMONICS: [f32; 3] = [1.0, 0.8, 0.6];
/// An epoch this many times the others' rms from their median may hide the period.
const FAR_OUT: f64 = 3.0;

/// How much to search.
#[derive(Clone, Copy)]
pub(super) struct Depth {
    peaks_in_band: usize,
    /// The sketches of each signal that are refined.
    sketches: usize,
}

impl Depth {
    pub const QUICK: Self = Self { peaks_in_band: 25, sketches: 8 };
    pub const THOROUGH: Self = Self { peaks_in_band: 400, sketches: 40 };
}

/// The start of a fit.
pub(super) type Start = (Curve, Vec<Role>);

/// The search of one star's velocities.
pub(super) struct Search<'a> {
    pub series: &'a Series,
    pub grid: Frequencies,
    pub hint_days: Option<f64>,
}

impl Search<'_> {
    /// Orbits that suit the velocities as they are given, with and without the one that lies furthest out.
    pub fn starts(&self, depth: Depth) -> Vec<Start> {
        let series = self.series;
        let mut starts = Vec::new();
        for points in self.readings() {
            let all = vec![Role::AsGiven; points.len()];
            let wild = furthest_out(&points).map(|place| {
                let (mut others, mut roles) = (points.clone(), all.clone());
                (others[place].2, roles[place]) = (0.0, Role::Wild);
                (others, roles)
            });
            for (points, roles) in [(points, all)].into_iter().chain(wild) {
                let sketches = self.sketches(&Signal::of(&points), depth).into_iter();
                starts.extend(sketches.filter_map(|it| start_of(it, roles.clone(), series)));
            }
        }
        starts
    }

    /// Orbits that suit the distance between two stars, which does not depend on which is called primary.
    /// That repeats once or twice in an orbit, and its sign is guessed from where the stars meet.
    pub fn starts_whatever_the_order(&self, depth: Depth) -> Vec<Start> {
        let distance = |it: &Epoch| match it.secondary {
            Some(other) => (it.day, (it.primary.km_s - other.km_s).abs(), 1.0),
            None => (it.day, 0.0, 0.0),
        };
        let points = Vec::from_iter(self.series.epochs.iter().map(distance));
        let peaks = self.sketches(&Signal::of(&points), depth).into_iter().map(|it| it.frequency);
        let frequencies =
            peaks.flat_map(|it| [it, it / 2.0, it / 3.0]).chain(self.hint_days.map(f64::recip));
        let start = |frequency| {
            let sketch = sketch_of_distances(&points, frequency);
            let role = |epoch: &Epoch| {
                let [first, second] = epoch.velocities_km_s();
                let is_opposed = (first - second) * curve_of(&sketch, epoch.day) < 0.0;
                if is_opposed && epoch.secondary.is_some() { Role::Swapped } else { Role::AsGiven }
            };
            start_of(sketch, self.series.epochs.iter().map(role).collect(), self.series)
        };
        frequencies.filter_map(start).collect()
    }

    /// The primary's velocities with their weights. Instruments may differ by little, or by more
    /// than the orbit, so each is also taken about its own mean.
    fn readings(&self) -> Vec<Vec<(f64, f64, f64)>> {
        let epochs = &self.series.epochs;
        // The sharpest epochs must not outweigh all others, since a sketch fits none to its error.
        let usual_error = median(epochs.iter().map(|it| it.primary.error_km_s));
        let about = |centres: &[f64]| {
            let weight = |it: &Epoch| it.primary.error_km_s.max(usual_error / 2.0).powi(-2);
            Vec::from_iter(
                epochs
                    .iter()
                    .map(|it| (it.day, it.primary.km_s - centres[it.instrument], weight(it))),
            )
        };
        let own_mean = |instrument: usize| {
            mean(epochs.iter().filter(|it| it.instrument == instrument).map(|it| it.primary.km_s))
        };
        let means = Vec::from_iter((0..self.series.instruments.len()).map(own_mean));
        let apart = (means.len() > 1).then(|| about(&means));
        [about(&vec![0.0; means.len()])].into_iter().chain(apart).collect()
    }

    /// The best sketches of distinct periods, and the best near any hint.
    fn sketches(&self, signal: &Signal, depth: Depth) -> Vec<Sketch> {
        let step = self.grid.step;
        let scanned = |index: f64| scan::best_at(signal, index * step);
        let best_around = |index: f64, reach: i32| {
            let near =
                (-reach..=reach).map(|by| index + 0.7 * f64::from(by)).filter(|&it| it > 0.0);
            near.map(scanned).max_by(|a, b| a.explained.total_cmp(&b.explained))
        };
        let dense_end = (DENSE_CYCLES * OVERSAMPLING as usize).min(self.grid.count);
        let mut sketches = Vec::from_iter((2..dense_end).map(|index| scanned(index as f64)));
        let power = signal.power(self.grid);
        let peaks = peaks(&power, dense_end, depth.peaks_in_band);
        sketches.extend(peaks.into_iter().filter_map(|index| best_around(index as f64, 1)));

        // The evidence of each, roughly. A sketch leaves some variance even of a perfect orbit.
        let epochs = signal.weights.iter().filter(|&&it| it > 0.0).count() as f64;
        let merit =
            |it: &Sketch| -(epochs - 4.0) / 2.0 * (1.01 - it.explained).ln() - it.frequency.ln();
        let mut ranked = Vec::from_iter(sketches.into_iter().map(|it| (merit(&it), it)));
        ranked.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
        let mut chosen: Vec<Sketch> = Vec::new();
        for (_, sketch) in ranked {
            if chosen.len() == depth.sketches {
                break;
            }
            let is_apart = |it: &Sketch| (it.frequency - sketch.frequency).abs() > 2.5 * step;
            chosen.extend(chosen.iter().all(is_apart).then_some(sketch));
        }
        // The last digits of a hint may be wrong, and by more than the width of a peak.
        for reach in [2, 200].into_iter().filter(|_| self.hint_days.is_some()) {
            let index = self.hint_days.map_or(0.0, |days| (days * step).recip());
            chosen.extend(best_around(index, reach.min(2 + (0.05 * index) as i32)));
        }
        chosen
    }
}

/// The places of the highest peaks in each band, by their own power and with their harmonics'.
fn peaks(power: &[f32], first: usize, count: usize) -> Vec<usize> {
    let mut summed = power.to_vec();
    for (multiple, share) in (1..).zip(HARMONICS).skip(1) {
        let harmonics = power.iter().step_by(multiple);
        summed.iter_mut().zip(harmonics).for_each(|(sum, power)| *sum += share * power);
    }
    let mut found = Vec::new();
    for (heights, count) in [(power, count / 3), (&summed[..], count)] {
        let starts = std::iter::successors(Some(first), |it| Some(it * BAND_RATIO));
        for start in starts.take_while(|it| it + 1 < power.len()) {
            let band = &heights[start - 1..(start * BAND_RATIO + 1).min(power.len())];
            let mut tops = Vec::new();
            let mut least = 0.0;
            for (index, three) in (start..).zip(band.windows(3)) {
                if three[1] > least && three[1] > three[0] && three[1] >= three[2] {
                    tops.push(index);
                    if tops.len() == 4 * count {
                        least = keep_highest(&mut tops, heights, count);
                    }
                }
            }
            keep_highest(&mut tops, heights, count);
            found.extend(tops);
        }
    }
    found.sort_unstable();
    found.dedup();
    found
}

/// Keeps so many `places`, and gives the height of the best that is dropped.
fn keep_highest(places: &mut Vec<usize>, heights: &[f32], count: usize) -> f32 {
    if places.len() <= count {
        return 0.0;
    }
    let (_, &mut dropped, _) =
        places.select_nth_unstable_by(count, |&a, &b| heights[b].total_cmp(&heights[a]));
    places.truncate(count);
    heights[dropped]
}

fn furthest_out(points: &[(f64, f64, f64)]) -> Option<usize> {
    let middle = median(points.iter().map(|it| it.1));
    let square = |place: usize| (points[place].1 - middle).powi(2) * points[place].2;
    let furthest = (0..points.len()).max_by(|&a, &b| square(a).total_cmp(&square(b)))?;
    let others = mean((0..points.len()).filter(|&it| it != furthest).map(square));
    (square(furthest) > FAR_OUT.powi(2) * others).then_some(furthest)
}

fn curve_of(sketch: &Sketch, day: f64) -> f64 {
    let e = sketch.eccentricity;
    let (sin, cos) = true_anomaly(sketch.mean_anomaly + TAU * sketch.frequency * day, e);
    (cos + e) * sketch.argument.cos() - sin * sketch.argument.sin()
}

/// The curve whose size, whatever its sign, follows the distances best.
fn sketch_of_distances(points: &[(f64, f64, f64)], frequency: f64) -> Sketch {
    const PHASES: usize = 24;
    const ARGUMENTS: usize = 12;
    let mut best = Sketch::default();
    for (eccentricity, phase) in
        [0.03, 0.25, 0.5].into_iter().flat_map(|e| (0..PHASES).map(move |it| (e, it)))
    {
        let mean_anomaly = TAU * phase as f64 / PHASES as f64;
        let anomaly = |it: &(f64, f64, f64)| {
            true_anomaly(mean_anomaly + TAU * frequency * it.0, eccentricity)
        };
        let anomalies = Vec::from_iter(points.iter().map(anomaly));
        for argument in (0..ARGUMENTS).map(|it| TAU / 2.0 * it as f64 / ARGUMENTS as f64) {
            let ((sin_omega, cos_omega), mut sums) = (argument.sin_cos(), [0.0; 2]);
            for (&(_, distance, weight), (sin, cos)) in points.iter().zip(&anomalies) {
                let size = ((cos + eccentricity) * cos_omega - sin * sin_omega).abs();
                sums = [sums[0] + weight * size * distance, sums[1] + weight * size * size];
            }
            let explained = sums[0] * sums[0] / sums[1];
            if explained > best.explained {
                best = Sketch { frequency, eccentricity, argument, mean_anomaly, explained };
            }
        }
    }
    best
}

/// The orbit of a sketch, with the amplitudes and zero points that suit it.
fn start_of(sketch: Sketch, roles: Vec<Role>, series: &Series) -> Option<Start> {
    let mut curve = Curve::new(Shape::Eccentric, series);
    let (stars, size) = (curve.stars, curve.stars + series.instruments.len());
    let mut equations = NormalEquations::new(size);
    for (epoch, &role) in series.epochs.iter().zip(&roles).filter(|it| *it.1 != Role::Wild) {
        let epoch = if role == Role::Swapped { epoch.swapped() } else { *epoch };
        let (swing, mut terms) = (curve_of(&sketch, epoch.day), vec![0.0; size]);
        for (star, velocity) in [epoch.primary].into_iter().chain(epoch.secondary).enumerate() {
            terms.fill(0.0);
            (terms[star], terms[stars + epoch.instrument]) = ([swing, -swing][star], 1.0);
            equations.add(&terms, velocity.km_s, velocity.error_km_s.powi(-2));
        }
    }
    let linear = equations.solve_definite()?;
    let (place, first_zero_point) = (curve.eccentricity_place(), curve.first_zero_point());
    let (sin, cos) = sketch.argument.sin_cos();
    curve.unknowns[FREQUENCY] = sketch.frequency;
    curve.unknowns[LONGITUDE] = sketch.mean_anomaly + sketch.argument;
    curve.unknowns[AMPLITUDE..place].copy_from_slice(&linear[..stars]);
    curve.unknowns[place..][..2].copy_from_slice(&[cos, sin].map(|it| sketch.eccentricity * it));
    curve.unknowns[first_zero_point..].copy_from_slice(&linear[stars..]);
    Some((curve, roles))
}
