//! Spectra on evenly spaced positions, as Fourier transforms need them.

use crate::lanes::{each, index_and_fraction, sums, update};
use crate::spectrum::{GAP_STEPS, Order, Samples, Spectrum};

/// The bins that are filled at once from two neighbouring samples.
const BLOCK: [f32; 4] = [0.0, 1.0, 2.0, 3.0];

/// Evenly spaced positions.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Grid {
    pub start_km_s: f64,
    pub step_km_s: f64,
    pub len: usize,
}

/// Spectra merged on a [`Grid`], less their mean. Where no spectrum reaches, both fields are 0.
pub(crate) struct Merged {
    pub flux: Vec<f32>,
    pub weight: Vec<f32>,
}

impl Grid {
    /// The band, every 10 km/s.
    pub const COARSE: Self = Self { start_km_s: -4220.0, step_km_s: 10.0, len: 839 };

    pub fn position_km_s(&self, index: usize) -> f64 {
        self.start_km_s + index as f64 * self.step_km_s
    }

    pub fn positions_km_s(&self) -> Vec<f32> {
        (0..self.len as i32)
            .map(|i| (self.start_km_s + f64::from(i) * self.step_km_s) as f32)
            .collect()
    }

    /// Interpolates `spectra` linearly, but never across a gap, and averages them by weight.
    pub fn merge(&self, spectra: &[Spectrum]) -> Merged {
        let (mut flux, mut weight) = (vec![0.0; self.len], vec![0.0; self.len]);
        for spectrum in spectra {
            for Order { samples, .. } in &spectrum.orders {
                let [errors] = sums([&samples.flux_error], |error| error);
                let own = (samples.len() as f64 / errors).powi(2) as f32;
                let line = self.interpolate(samples, GAP_STEPS * spectrum.step_km_s);
                update(&mut flux, [&line], move |sum, [y]| {
                    sum + if y.is_nan() { 0.0 } else { own * y }
                });
                update(&mut weight, [&line], move |sum, [y]| {
                    sum + if y.is_nan() { 0.0 } else { own }
                });
            }
        }
        update(&mut flux, [&weight], |sum, [weight]| sum / weight);
        remove_mean(&mut flux, &weight);
        Merged { flux, weight }
    }

    /// The flux in each bin; NaN where the samples around it are further apart than `widest_km_s`.
    fn interpolate(&self, samples: &Samples, widest_km_s: f64) -> Vec<f32> {
        let (start, per_step) = (self.start_km_s as f32, self.step_km_s.recip() as f32);
        let (widest, end) = (widest_km_s as f32 * per_step, self.len as f32 + 0.5);
        let (places, flux) =
            (each([&samples.position_km_s], move |[x]| (x - start) * per_step), &samples.flux);
        let mut line = vec![f32::NAN; self.len + BLOCK.len()];
        if places.len() < 2 {
            return line;
        }
        let slopes =
            each([&places[1..], &places, &flux[1..], flux], move |[right, left, y1, y0]| {
                if (right - left <= widest) & (right > left) {
                    (y1 - y0) / (right - left)
                } else {
                    f32::NAN
                }
            });
        let next_bins: Vec<u32> =
            places.iter().map(|place| index_and_fraction(place + 1.0, end).0 as u32).collect();
        // Whole blocks leave no branch to mispredict. The next pair overwrites what is too much.
        for ((bins, slope), (left, y)) in
            next_bins.windows(2).zip(slopes).zip(places.iter().zip(flux))
        {
            let mut bin = bins[0];
            loop {
                let distance = bin as f32 - left;
                for (value, offset) in line[bin as usize..][..BLOCK.len()].iter_mut().zip(BLOCK) {
                    *value = y + slope * (distance + offset);
                }
                bin += BLOCK.len() as u32;
                if bin >= bins[1] {
                    break;
                }
            }
        }
        line[next_bins[next_bins.len() - 1] as usize..].fill(f32::NAN);
        line
    }
}

/// Takes the mean from the `values` that have `weight`, and sets the others to 0.
pub(crate) fn remove_mean(values: &mut [f32], weight: &[f32]) {
    let [sum, count] = sums([values, weight], |[value, weight]| {
        [if weight > 0.0 { value } else { 0.0 }, if weight > 0.0 { 1.0 } else { 0.0 }]
    });
    let level = (sum / count) as f32;
    update(values, [weight], move |value, [weight]| if weight > 0.0 { value - level } else { 0.0 });
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blocks_give_plain_linear_interpolation_and_leave_gaps_empty() {
        let positions = [-7.3, 0.4, 0.9, 0.9, 7.7, 9.2, 30.5, 31.5, 38.1_f64];
        let mut samples = Samples::default();
        positions.into_iter().for_each(|x| samples.push(x, x.sin(), 1.0));
        for len in [35, 50] {
            let line = Grid { start_km_s: 0.0, step_km_s: 1.0, len }.interpolate(&samples, 10.0);
            for (x, &tuned) in (0..len).map(|bin| bin as f64).zip(&line) {
                match positions.windows(2).find(|it| it[0] < x && x < it[1] && it[1] < it[0] + 10.0)
                {
                    Some(&[a, b]) => {
                        let plain = a.sin() + (b.sin() - a.sin()) * (x - a) / (b - a);
                        assert!((plain - f64::from(tuned)).abs() < 1e-5, "{x}");
                    }
                    _ => assert!(tuned.is_nan(), "{x}"),
                }
            }
        }
    }
}
