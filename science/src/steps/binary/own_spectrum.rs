//! A star's epochs measured against their own mean, for a star that no template suits. Each is
//! measured against the mean of the others, since its own noise would hold it where it is.

use super::Exposure;
use super::correlation::{FINE_STEP_KM_S, Lines};
use super::rest_spectrum::{Footprint, NodeMatrix, RestSpectrum};
use crate::instrument::Band;
use crate::numerics::lanes::{dot, each};
use crate::numerics::statistics::mean;
use crate::recipe::Fit;
use crate::steps::fit::Model;

/// An epoch is sought this far from the sharpest.
const REACH_KM_S: f64 = 500.0;
const ROUNDS: usize = 7;
const LONGEST_STEP_KM_S: f64 = 10.0;
/// The mean may lie anywhere within this of the continuum.
const DEEPEST_LINES: f64 = 1.0;
/// The mean is smoothed until at least this share of the square of its slope is the star's and not
/// noise, but at most so many times.
const LEAST_TRUE_SHARE: f64 = 0.7;
const MAX_SMOOTHINGS: usize = 64;

/// Where the star's mean spectrum lies in one epoch.
#[derive(Clone, Copy)]
pub(crate) struct OwnShift {
    /// Barycentric, from the mean of all epochs.
    pub km_s: f64,
    pub error_km_s: f64,
    /// The significance of the match.
    pub sigma: f64,
}

/// The shift of each of three or more exposures.
pub(crate) fn against_own_mean(
    exposures: &mut [Exposure<'_>],
    band: Band,
    settings: &Fit,
) -> Option<Vec<OwnShift>> {
    let lines = Vec::from_iter(exposures.iter().map(|it| Lines::of_exposure(it, band)));
    let sharpest = lines.iter().max_by(|a, b| a.weight.total_cmp(&b.weight))?;
    let first_guess =
        |it: &Lines| FINE_STEP_KM_S * it.correlation(sharpest, REACH_KM_S).peak() as f64;
    let mut shifts_km_s = Vec::from_iter(lines.iter().map(first_guess));

    let mut found = Vec::new();
    for _ in 0..ROUNDS {
        let sums = Sums::of(exposures, &shifts_km_s);
        let (smoothings, true_share) = sums.smoothing();
        found.clear();
        for (epoch, (exposure, shift_km_s)) in exposures.iter_mut().zip(&shifts_km_s).enumerate() {
            let others = sums.mean(|other| other != epoch);
            let Model { flux: lines, .. } = others.seen_in(exposure, *shift_km_s);
            let Model { flux: smooth_lines, slope } =
                smoothed(others, smoothings).seen_in(exposure, *shift_km_s);
            let model = Model { flux: each([&lines], |[it]| 1.0 + it), slope };
            exposure.adapt(&model, FINE_STEP_KM_S, settings);

            let (residuals, slope) =
                (exposure.residuals(&model.flux), exposure.weighted(&model.slope));
            let (noise, square) =
                (exposure.observed.variance_scale(&residuals), dot(&slope, &slope));
            let step = dot(&slope, &residuals) / (true_share * square);
            let seen = exposure.weighted(&each([&exposure.flux], |[it]| it - 1.0));
            let lines = exposure.weighted(&smooth_lines);
            found.push(OwnShift {
                km_s: shift_km_s + 0.8 * step.clamp(-LONGEST_STEP_KM_S, LONGEST_STEP_KM_S),
                error_km_s: (noise / square).sqrt() / true_share,
                sigma: dot(&seen, &lines) / (noise * dot(&lines, &lines)).sqrt(),
            });
        }
        let centre_km_s = mean(found.iter().map(|it| it.km_s));
        found.iter_mut().for_each(|it| it.km_s -= centre_km_s);
        shifts_km_s = found.iter().map(|it| it.km_s).collect();
        if !centre_km_s.is_finite() {
            return None;
        }
    }
    Some(found)
}

/// What each epoch adds to the mean.
struct Sums {
    flat: RestSpectrum,
    footprints: Vec<Footprint>,
    /// Each epoch's weighted flux less 1.
    lines: Vec<Vec<f32>>,
    all: (NodeMatrix, Vec<f64>),
}

impl Sums {
    fn of(exposures: &[Exposure<'_>], shifts_km_s: &[f64]) -> Self {
        let flat = RestSpectrum::flat(exposures, shifts_km_s);
        let each_epoch = exposures.iter().zip(shifts_km_s);
        let footprints =
            Vec::from_iter(each_epoch.map(|(it, &km_s)| Footprint::of(flat.grid, it, km_s)));
        let weighted = |it: &Exposure<'_>| {
            each([&it.flux, &it.weights], |[flux, weight]| (flux - 1.0) * weight)
        };
        let lines = Vec::from_iter(exposures.iter().map(weighted));
        let mut all = (NodeMatrix::new(flat.grid, DEEPEST_LINES), vec![0.0; flat.grid.len]);
        for (footprint, lines) in footprints.iter().zip(&lines) {
            all.0.add(footprint, 1.0);
            footprint.add_products(lines, &mut all.1);
        }
        all.0.stiffen(&flat.values, &mut all.1);
        Self { flat, footprints, lines, all }
    }

    /// The mean of the epochs that are chosen, less 1.
    fn mean(&self, is_chosen: impl Fn(usize) -> bool) -> RestSpectrum {
        let (mut matrix, mut sums) = self.all.clone();
        for epoch in (0..self.lines.len()).filter(|&it| !is_chosen(it)) {
            matrix.add(&self.footprints[epoch], -1.0);
            self.footprints[epoch].add_products(&each([&self.lines[epoch]], |[it]| -it), &mut sums);
        }
        let factor = matrix.factor();
        factor.forward(&mut sums);
        factor.backward(&mut sums);
        RestSpectrum { values: sums.into_iter().map(|it| it as f32).collect(), ..self.flat }
    }

    /// How often to smooth the mean for its slope, and the response of a shift to that slope, over its
    /// square. Two halves of the epochs share only the star, and not the noise.
    fn smoothing(&self) -> (usize, f64) {
        let slopes = |it: &RestSpectrum| each([&it.values[1..], &it.values], |[a, b]| a - b);
        let [even, odd] = [0, 1].map(|half| self.mean(|epoch| epoch % 2 == half));
        let others = self.mean(|epoch| epoch > 0);
        let mut smoothings = 0;
        loop {
            let [smooth_even, smooth_odd, smooth] =
                [&even, &odd, &others].map(|it| slopes(&smoothed(it.clone(), smoothings)));
            let square = dot(&smooth, &smooth);
            if dot(&smooth_even, &smooth_odd) > LEAST_TRUE_SHARE * square
                || smoothings >= MAX_SMOOTHINGS
            {
                return (smoothings, (dot(&smooth_even, &slopes(&odd)) / square).max(0.1));
            }
            smoothings = (2 * smoothings).max(1);
        }
    }
}

fn smoothed(mut spectrum: RestSpectrum, times: usize) -> RestSpectrum {
    for _ in 0..times {
        let values = &spectrum.values;
        let inner =
            each([&values[2..], &values[1..], values], |[a, b, c]| 0.25 * (a + c) + 0.5 * b);
        spectrum.values[1..=inner.len()].copy_from_slice(&inner);
    }
    spectrum
}
