//! A star's mean spectrum at rest, on the grid of the Gaia archive.

use serde::{Deserialize, Serialize};

use super::Observed;
use crate::instrument::{BAND_NM, PIXEL_KM_S};
use crate::numerics::lanes::{each, update, vectorised};
use crate::numerics::statistics::median;
use crate::spectra::cubic;
use crate::units::log_wavelength_km_s;

/// Of three or more spectra, one that lies this many errors above their median holds a spike there.
const SPIKE_SIGMA: f64 = 5.0;
/// Beyond its noise, a spectrum may differ from the others by this share of the continuum.
const TOLERANCE: f64 = 0.02;
/// Four neighbours span three steps; beyond this, one between them was masked.
const UNBROKEN_SPAN_STEPS: f32 = 3.7;

/// The weighted mean of a star's spectra, each moved to rest and divided by its fitted continuum.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MeanSpectrum {
    /// One for each of [`Self::wavelengths_nm`]; NaN where no spectrum reaches.
    pub flux: Vec<f32>,
    /// The error of one RVS pixel. As in the archive, neighbouring samples share their noise.
    pub flux_error: Vec<f32>,
    /// The transits in it.
    pub transits: usize,
    /// Their spectra.
    pub ccds: usize,
    /// Those of the spectra that were separated from the light of other windows.
    #[serde(default)]
    pub deblended_ccds: usize,
    /// The fainter star of a double-lined binary, if this is the brighter. Each is on its own continuum.
    pub secondary: Option<Box<Self>>,
}

impl MeanSpectrum {
    /// 846 to 870 nm in vacuum, by 0.01 nm.
    pub fn wavelengths_nm() -> impl Iterator<Item = f64> {
        (0..=2400).map(|i| BAND_NM.start() + 0.01 * f64::from(i))
    }

    /// With the number of its spectra that were deblended, which only their annotations tell.
    pub(crate) fn with_deblended_ccds(self, count: usize) -> Self {
        let secondary = self.secondary.map(|it| Box::new(it.with_deblended_ccds(count)));
        Self { deblended_ccds: count, secondary, ..self }
    }

    /// Each transit comes with the shift of its star.
    pub(crate) fn of(transits: &[(Observed<'_>, f64)]) -> Option<Self> {
        let grid: Vec<f32> =
            Self::wavelengths_nm().map(|nm| log_wavelength_km_s(nm) as f32).collect();
        let mut orders = Vec::new();
        for (observed, shift_km_s) in transits {
            let ([flux, error], shift_km_s) = (observed.normalised(), *shift_km_s as f32);
            let seen_at = each([&grid], move |[x]| x + shift_km_s);
            for order in &observed.orders {
                let columns = [&observed.log_wavelength_km_s, &flux, &error];
                let step_km_s = observed.spectra[order.ccd].step_km_s as f32;
                orders.push(resampled(
                    columns.map(|it| &it[order.range.clone()]),
                    step_km_s,
                    &seen_at,
                ));
            }
        }
        let (flux, flux_error) = weighted_means(&orders, grid.len());
        let ccds = transits.iter().map(|(observed, _)| observed.spectra.len()).sum();
        (ccds > 0).then_some(Self {
            flux,
            flux_error,
            transits: transits.len(),
            ccds,
            deblended_ccds: 0,
            secondary: None,
        })
    }
}

/// An order's fluxes, and the errors of a pixel. The error is NaN where the order does not reach.
type Resampled = [Vec<f32>; 2];

/// The cubic through an order's samples at each place of the ascending `grid`, but not across a gap.
fn resampled([own, flux, error]: [&[f32]; 3], step_km_s: f32, grid: &[f32]) -> Resampled {
    if own.len() < 4 {
        return [vec![f32::NAN; grid.len()], vec![f32::NAN; grid.len()]];
    }
    let (per_pixel, widest) =
        ((step_km_s / PIXEL_KM_S as f32).sqrt(), UNBROKEN_SPAN_STEPS * step_km_s);
    let mut i = 0;
    let [mut fluxes, mut errors] = [vec![0.0; grid.len()], vec![0.0; grid.len()]];
    for ((found, its_error), &x) in fluxes.iter_mut().zip(&mut errors).zip(grid) {
        while i + 4 < own.len() && own[i + 2] < x {
            i += 1;
        }
        let four = |column: &[f32]| *column[i..].first_chunk().expect("four samples follow");
        let [a, b, c, d] = four(own);
        let is_reached = (b <= x) & (x <= c) & (d - a < widest);
        *found = cubic(four(flux), (x - b) / (c - b));
        *its_error = if is_reached { error[i + 1] * per_pixel } else { f32::NAN };
    }
    [fluxes, errors]
}

/// The [`weighted_mean`] of the orders at each of `len` places. Most places hold no spike, and are summed
/// in the SIMD lanes.
fn weighted_means(orders: &[Resampled], len: usize) -> (Vec<f32>, Vec<f32>) {
    let (mut highest, mut majority) = (vec![f32::NEG_INFINITY; len], vec![0.0; len]);
    for [flux, error] in orders {
        update(&mut highest, [flux, error], |highest, [flux, error]| {
            highest.max(flux - SPIKE_SIGMA as f32 * error)
        });
    }
    let (mut sums, mut weights) = (vec![0.0; len], vec![0.0; len]);
    for [flux, error] in orders {
        update(&mut majority, [flux, error, &highest], |majority, [flux, error, highest]| {
            majority
                + if error.is_nan() {
                    0.0
                } else if flux > highest {
                    1.0
                } else {
                    -1.0
                }
        });
        vectorised(
            #[inline(always)]
            || {
                let totals = sums.iter_mut().zip(&mut weights);
                for ((sum, weight), (&flux, &error)) in totals.zip(flux.iter().zip(error)) {
                    let (flux, variance) = (f64::from(flux), f64::from(error).powi(2));
                    let is_kept = flux.is_finite() & !variance.is_nan();
                    *sum += if is_kept { flux / variance } else { 0.0 };
                    *weight += if is_kept { variance.recip() } else { 0.0 };
                }
            },
        );
    }
    // If most values lie above the highest one less its margin, their median can exclude none.
    let at = |i: usize| match majority[i] > 0.0 {
        true => mean_of_sums(sums[i], weights[i]),
        false => {
            let values = orders.iter().map(|[flux, error]| (flux[i], error[i]));
            weighted_mean(&Vec::from_iter(values.filter(|it| !it.1.is_nan())))
        }
    };
    (0..len).map(at).unzip()
}

fn weighted_mean(values: &[(f32, f32)]) -> (f32, f32) {
    let values = values.iter().map(|&(flux, error)| (f64::from(flux), f64::from(error)));
    let middle = match values.len() < 3 {
        true => f64::INFINITY,
        false => median(values.clone().map(|it| it.0)),
    };
    let kept = values.filter(|(flux, error)| flux - middle < SPIKE_SIGMA * error + TOLERANCE);
    let (sum, weight) = kept.fold((0.0, 0.0), |(sum, weight), (flux, error)| {
        (sum + flux / (error * error), weight + (error * error).recip())
    });
    mean_of_sums(sum, weight)
}

fn mean_of_sums(sum: f64, weight: f64) -> (f32, f32) {
    if weight > 0.0 {
        ((sum / weight) as f32, weight.sqrt().recip() as f32)
    } else {
        (f32::NAN, f32::NAN)
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;
    use crate::numerics::lanes::tests::on_every_arch;

    #[test]
    fn a_parabola_is_resampled_exactly_but_not_at_its_ends_or_beside_a_gap() {
        let step = PIXEL_KM_S as f32;
        let parabola = |pixel: f32| 1.0 + pixel * pixel / 100.0;
        let pixels = Vec::from_iter((0..20).filter(|&i| i != 10).map(|i| i as f32));
        let (own, flux): (Vec<f32>, Vec<f32>) =
            pixels.iter().map(|&it| (it * step, parabola(it))).unzip();
        let places = Vec::from_iter((-2..22).map(|i| i as f32 + 0.25));
        let grid = Vec::from_iter(places.iter().map(|it| it * step));

        let [found, errors] = resampled([&own, &flux, &[0.1; 19]], step, &grid);
        for ((place, found), error) in places.into_iter().zip(found).zip(errors) {
            if (1.0..8.0).contains(&place) || (12.0..18.0).contains(&place) {
                assert!((found - parabola(place)).abs() < 1e-5 && error == 0.1, "{place}");
            } else {
                assert!(error.is_nan(), "{place}");
            }
        }
        let [_, errors] = resampled([&own[..3], &flux[..3], &[0.1; 3]], step, &grid);
        assert!(errors.iter().all(|it| it.is_nan()));
    }

    #[test]
    fn the_means_of_whole_columns_are_those_of_each_place_alone() {
        const PLACES: usize = 101;
        let mut random = rand_pcg::Pcg64::seed_from_u64(1);
        let mut value = || {
            let spike = if random.random_bool(0.1) { 1.0 } else { 0.0 };
            let error =
                if random.random_bool(0.2) { f32::NAN } else { random.random_range(0.02..0.06) };
            (random.random_range(0.9..1.1) + spike, error)
        };
        let columns = (0..7).map(|_| (0..PLACES).map(|_| value()).unzip());
        let orders = Vec::from_iter(columns.map(|(flux, error)| [flux, error]));
        let plain = (0..PLACES).map(|i| {
            let values = orders.iter().map(|[flux, error]: &Resampled| (flux[i], error[i]));
            weighted_mean(&Vec::from_iter(values.filter(|it| !it.1.is_nan())))
        });
        assert_eq!(on_every_arch(|| weighted_means(&orders, PLACES)), plain.unzip());
    }

    #[test]
    fn a_mean_weighs_by_inverse_variance_and_leaves_out_spikes() {
        let clean = [(1.0, 0.1), (1.1, 0.1), (0.8, 0.2)];
        for values in [clean.to_vec(), [&clean[..], &[(5.0, 0.1), (9.0, 0.1)]].concat()] {
            let (flux, error) = weighted_mean(&values);
            let orders = values.iter().chain(&[(7.0, f32::NAN)]).map(|it| [vec![it.0], vec![it.1]]);
            assert_eq!(weighted_means(&Vec::from_iter(orders), 1), (vec![flux], vec![error]));
            assert!((flux - 230.0 / 225.0).abs() < 1e-6 && (error - 1.0 / 15.0).abs() < 1e-6);
        }
    }
}
