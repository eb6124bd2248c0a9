//! Spectra on evenly spaced log wavelengths, as Fourier transforms need them.

use super::{GAP_STEPS, Order, Samples, Spectrum};
use crate::instrument::Band;
use crate::numerics::lanes::{each, index_and_fraction, sums, update, vectorised};

/// The bins that are filled at once from two neighbouring samples.
const BLOCK: [f32; 4] = [0.0, 1.0, 2.0, 3.0];

/// Evenly spaced log wavelengths.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Grid {
    pub start_km_s: f64,
    pub step_km_s: f64,
    pub len: usize,
}

pub(crate) type GridKey = (u64, u64, usize);

/// Spectra merged on a [`Grid`], less their mean. Where no spectrum reaches, both fields are 0.
pub(crate) struct Merged {
    pub flux: Vec<f32>,
    pub weight: Vec<f32>,
}

impl Grid {
    /// The step of the grid on which a velocity is first sought ("RVDir").
    pub const COARSE_STEP_KM_S: f64 = 10.0;

    /// Every whole multiple of the coarse step that lies in `band`.
    pub fn coarse(band: Band) -> Self {
        let ((blue, red), step_km_s) = (band.ends_km_s(), Self::COARSE_STEP_KM_S);
        let (first, last) = ((blue / step_km_s).ceil(), (red / step_km_s).floor());
        Self { start_km_s: first * step_km_s, step_km_s, len: (last - first) as usize + 1 }
    }

    /// What tells this grid from any other, as the key of a cache.
    pub fn key(&self) -> GridKey {
        (self.start_km_s.to_bits(), self.step_km_s.to_bits(), self.len)
    }

    pub fn log_wavelength_km_s(&self, index: usize) -> f64 {
        self.start_km_s + index as f64 * self.step_km_s
    }

    pub fn log_wavelengths_km_s(&self) -> Vec<f32> {
        (0..self.len as i32)
            .map(|i| (self.start_km_s + f64::from(i) * self.step_km_s) as f32)
            .collect()
    }

    /// Interpolates `spectra` linearly, but never across a gap, and averages them by weight.
    pub fn merge(&self, spectra: &[Spectrum]) -> Merged {
        let mut lines = spectra.iter().flat_map(|spectrum| {
            spectrum.orders.iter().map(|Order { samples, .. }| {
                let [errors] = sums([&samples.flux_error], |error| error);
                let own = (samples.len() as f64 / errors).powi(2) as f32;
                (self.interpolate(samples, GAP_STEPS * spectrum.step_km_s), own)
            })
        });
        let (mut flux, own) = lines.next().unwrap_or_else(|| (vec![f32::NAN; self.len], 0.0));
        let mut weight = each([&flux], move |[y]| if y.is_nan() { 0.0 } else { own });
        for (line, own) in lines {
            update(&mut flux, [&line, &weight], move |mean, [y, weight]| {
                let both = mean + own / (weight + own) * (y - mean);
                if y.is_nan() {
                    mean
                } else if weight > 0.0 {
                    both
                } else {
                    y
                }
            });
            update(&mut weight, [&line], move |sum, [y]| sum + if y.is_nan() { 0.0 } else { own });
        }
        remove_mean(&mut flux, &weight);
        Merged { flux, weight }
    }

    /// The flux in each bin; NaN where the samples around it are further apart than `widest_km_s`.
    fn interpolate(&self, samples: &Samples, widest_km_s: f64) -> Vec<f32> {
        let (start, per_step) = (self.start_km_s as f32, self.step_km_s.recip() as f32);
        let widest = widest_km_s as f32 * per_step;
        let (places, flux) = (
            each([samples.log_wavelength_km_s()], move |[x]| (x - start) * per_step),
            &samples.flux,
        );
        if places.len() < 2 {
            return vec![f32::NAN; self.len];
        }
        let mut line = vec![f32::NAN; self.len + BLOCK.len()];
        let slopes =
            each([&places[1..], &places, &flux[1..], flux], move |[right, left, y1, y0]| {
                if (right - left <= widest) & (right > left) {
                    (y1 - y0) / (right - left)
                } else {
                    f32::NAN
                }
            });
        let (mut next_bins, mut firsts) = (vec![0_u32; places.len()], vec![0.0; slopes.len()]);
        vectorised(
            #[inline(always)]
            || {
                let end = self.len as f32 + 0.5;
                for (bin, place) in next_bins.iter_mut().zip(&places) {
                    *bin = index_and_fraction(place + 1.0, end).0 as u32;
                }
                let lefts = places.iter().zip(flux).zip(&next_bins);
                for ((first, slope), ((left, y), &bin)) in firsts.iter_mut().zip(&slopes).zip(lefts)
                {
                    *first = y + slope * (bin as i32 as f32 - left);
                }
            },
        );
        // Whole blocks leave no branch to mispredict. The next pair overwrites what is too much.
        for ((bins, &slope), &first) in next_bins.windows(2).zip(&slopes).zip(&firsts) {
            let (bin, next) = (bins[0] as usize, bins[1] as usize);
            line[bin..bin + BLOCK.len()].copy_from_slice(&BLOCK.map(|by| first + slope * by));
            if next > bin + BLOCK.len() {
                std::hint::cold_path();
                for (by, value) in line[bin..next].iter_mut().enumerate() {
                    *value = first + slope * by as f32;
                }
            }
        }
        line[next_bins[next_bins.len() - 1] as usize..].fill(f32::NAN);
        line.truncate(self.len);
        line
    }
}

/// Takes the mean from the `values` that have `weight`, and sets the others to 0.
pub(crate) fn remove_mean(values: &mut [f32], weight: &[f32]) {
    // As one pass, the two sums would be laid across the lanes, and take twice as long.
    let [sum] = sums([values, weight], |[value, weight]| [if weight > 0.0 { value } else { 0.0 }]);
    let [count] = sums([weight], |[weight]| [if weight > 0.0 { 1.0 } else { 0.0 }]);
    let level = (sum / count) as f32;
    update(values, [weight], move |value, [weight]| if weight > 0.0 { value - level } else { 0.0 });
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blocks_give_plain_linear_interpolation_and_leave_gaps_empty() {
        let log_wavelengths = [-7.3, 0.4, 0.9, 0.9, 7.7, 9.2, 30.5, 31.5, 38.1_f64];
        let mut samples = Samples::default();
        log_wavelengths.into_iter().for_each(|x| samples.push(x, x.sin(), 1.0));
        for len in [35, 50] {
            let line = Grid { start_km_s: 0.0, step_km_s: 1.0, len }.interpolate(&samples, 10.0);
            for (x, &tuned) in (0..len).map(|bin| bin as f64).zip(&line) {
                match log_wavelengths
                    .windows(2)
                    .find(|it| it[0] < x && x < it[1] && it[1] < it[0] + 10.0)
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
