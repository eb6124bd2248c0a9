//! The functions that a fit's continuum is made of, and the stretches that each set covers.

use std::ops::Range;

use crate::numerics::chebyshev;
use crate::numerics::lanes::{dot, each, sums, update};
use crate::numerics::least_squares::{LEAST_SHARE_IN_32_BITS, NormalEquations};
use crate::spectra::Samples;
use crate::units::log_wavelength_km_s;

/// The signal-to-noise ratio that the spectrum must have for each term of its continuum.
const SNR_PER_TERM: f64 = 30.0;
/// A gap this wide parts two orders, if each then has this many samples.
const ORDER_GAP_KM_S: f32 = 250.0;
const MIN_PIECE_SAMPLES: usize = 60;
/// The diffuse interstellar band: its centre in vacuum nm, its width as a Gaussian, and how many such
/// widths it is followed for.
const INTERSTELLAR_NM: f64 = 862.32;
const INTERSTELLAR_SIGMA_KM_S: f32 = 66.0;
const INTERSTELLAR_REACH: f32 = 5.0;
/// The band is fitted where the spectrum can measure its depth to this share of the continuum.
const INTERSTELLAR_DEPTH_ERROR: f64 = 0.03;

/// Orders that were merged into one spectrum still show as the stretches between its wide gaps.
pub(super) fn pieces(samples: &Samples) -> Vec<Range<usize>> {
    let (log_wavelengths, mut starts) = (samples.log_wavelength_km_s(), vec![0]);
    let is_gap = |[red, blue]: [f32; 2]| [f32::from(red - blue > ORDER_GAP_KM_S)];
    if sums([&log_wavelengths[1..], log_wavelengths], is_gap) != [0.0] {
        for i in MIN_PIECE_SAMPLES..log_wavelengths.len().saturating_sub(MIN_PIECE_SAMPLES) {
            if log_wavelengths[i] - log_wavelengths[i - 1] > ORDER_GAP_KM_S
                && i >= starts[starts.len() - 1] + MIN_PIECE_SAMPLES
            {
                starts.push(i);
            }
        }
    }
    starts.push(log_wavelengths.len());
    starts.windows(2).map(|ends| ends[0]..ends[1]).collect()
}

/// The terms of one order's continuum: polynomials, and then perhaps the interstellar band.
#[derive(Clone)]
pub(super) struct Basis {
    /// The log wavelengths, scaled to run from -1 to 1.
    abscissae: Vec<f32>,
    polynomials: usize,
    /// The band's slope and the band, on the samples that they reach. The slope lets it lie some
    /// 60 km/s to either side.
    band: Vec<Vec<f32>>,
    in_band: Range<usize>,
}

impl Basis {
    /// As many polynomials as the order's length asks for and its photons can pay for.
    pub fn new(log_wavelengths: &[f32], errors: &[f32], span_km_s: f64) -> Self {
        let (first, last) = (log_wavelengths[0], log_wavelengths[log_wavelengths.len() - 1]);
        let [photons] = sums([errors], |[error]| [(error * error).recip()]);
        let polynomials = (1.0 + f64::from(last - first) / span_km_s)
            .min(photons / SNR_PER_TERM.powi(2))
            .min(log_wavelengths.len() as f64 / 8.0)
            .max(1.0) as usize;
        let (centre, scale) = ((first + last) / 2.0, 2.0 / (last - first).max(1.0));
        let abscissae = each([log_wavelengths], move |[x]| (x - centre) * scale);
        Self { abscissae, polynomials, band: Vec::new(), in_band: 0..0 }
    }

    /// Takes in the interstellar band, if the samples cover it well.
    pub fn add_interstellar_band(&mut self, log_wavelengths: &[f32], errors: &[f32]) {
        let centre = log_wavelength_km_s(INTERSTELLAR_NM) as f32;
        let offset = move |x: f32| (x - centre) / INTERSTELLAR_SIGMA_KM_S;
        let in_band = log_wavelengths.partition_point(|&x| offset(x) <= -INTERSTELLAR_REACH)
            ..log_wavelengths.partition_point(|&x| offset(x) < INTERSTELLAR_REACH);
        let offsets = each([&log_wavelengths[in_band.clone()]], move |[x]| offset(x));
        let band = Vec::from_iter(offsets.iter().map(|offset| (-0.5 * offset * offset).exp()));
        let weights = sums([&band, &offsets, &errors[in_band.clone()]], |[band, offset, error]| {
            let weight = (band / error).powi(2);
            if offset < 0.0 { [weight, 0.0] } else { [0.0, weight] }
        });
        if weights.iter().all(|flank| 2.0 * flank > INTERSTELLAR_DEPTH_ERROR.powi(-2)) {
            self.band = vec![each([&band, &offsets], |[band, offset]| band * offset), band];
            self.in_band = in_band;
        }
    }

    /// The number of terms.
    pub fn len(&self) -> usize {
        self.polynomials + self.band.len()
    }

    /// The sum of terms that, times `scale`, fits `values` best.
    pub fn fit(&self, scale: &[f32], values: &[f32]) -> Option<Vec<f32>> {
        Some(
            self.sum(&self.equations(&[], scale, values, LEAST_SHARE_IN_32_BITS).solve_definite()?),
        )
    }

    /// The sum of the terms, each times its coefficient.
    fn sum(&self, coefficients: &[f64]) -> Vec<f32> {
        let (of_polynomials, of_band) = coefficients.split_at(self.polynomials);
        let mut sum = chebyshev::series(&self.abscissae, of_polynomials);
        for (term, &coefficient) in self.band.iter().zip(of_band) {
            let near = &mut sum[self.in_band.clone()];
            update(near, [term], move |sum, [term]| sum + coefficient as f32 * term);
        }
        sum
    }

    /// Each term times `scale`.
    pub fn columns(&self, scale: &[f32]) -> Vec<Vec<f32>> {
        let mut columns = chebyshev::columns(&self.abscissae, scale, self.polynomials);
        for term in &self.band {
            let mut column = vec![0.0; scale.len()];
            column[self.in_band.clone()].copy_from_slice(&self.times(term, scale));
            columns.push(column);
        }
        columns
    }

    /// The [columns](Self::columns) at some `places` among the samples, with a `scale` for each place.
    pub fn columns_at(&self, places: &[usize], scale: &[f32]) -> Vec<Vec<f32>> {
        let abscissae = Vec::from_iter(places.iter().map(|&place| self.abscissae[place]));
        let mut columns = chebyshev::columns(&abscissae, scale, self.polynomials);
        for term in &self.band {
            let at = |place: usize| term.get(place.checked_sub(self.in_band.start)?);
            let scaled = places.iter().zip(scale).map(|(&i, by)| at(i).map_or(0.0, |it| it * by));
            columns.push(scaled.collect());
        }
        columns
    }

    /// The equations for `values` as a sum of some `others` and of the [columns](Self::columns) with
    /// this `scale`, in that order. The columns are made, and summed in 64 bits, only if an unknown
    /// would keep less than the `distinct` share of its weight.
    pub fn equations(
        &self,
        others: &[Vec<f32>],
        scale: &[f32],
        values: &[f32],
        distinct: f64,
    ) -> NormalEquations {
        let times_scale = |column: &[f32]| each([column, scale], |[it, scale]| it * scale);
        let products_from = |first: usize, column: &[f32]| {
            let with_others = others[first..].iter().map(|other| dot(other, column));
            Vec::from_iter(with_others.chain(self.products(&times_scale(column))))
        };
        let weights = times_scale(scale);
        let moments = chebyshev::moments(&self.abscissae, &weights, 2 * self.polynomials - 1);
        let of_others =
            Vec::from_iter(others.iter().enumerate().map(|(i, it)| products_from(i, it)));
        let of_band = Vec::from_iter(self.band.iter().map(|term| {
            let weighted = self.times(term, &weights);
            let near = &self.abscissae[self.in_band.clone()];
            let mut products = chebyshev::moments(near, &weighted, self.polynomials);
            products.extend(self.band.iter().map(|other| dot(other, &weighted)));
            products
        }));
        let (first_term, first_of_band) = (others.len(), others.len() + self.polynomials);
        let sum = |earlier: usize, later: usize| {
            if earlier < first_term {
                of_others[earlier][later - earlier]
            } else if later < first_of_band {
                chebyshev::product(&moments, earlier - first_term, later - first_term)
            } else {
                of_band[later - first_of_band][earlier - first_term]
            }
        };
        NormalEquations::of_sums(sum, products_from(0, values))
            .if_distinct(distinct)
            .unwrap_or_else(|| {
                NormalEquations::of_like_columns(&[others, &self.columns(scale)].concat(), values)
            })
    }

    /// The sum of `values` times each term.
    fn products(&self, values: &[f32]) -> Vec<f64> {
        let mut products = chebyshev::moments(&self.abscissae, values, self.polynomials);
        products.extend(self.band.iter().map(|term| dot(term, &values[self.in_band.clone()])));
        products
    }

    /// A term of the band times `values`, on the samples that it reaches.
    fn times(&self, term: &[f32], values: &[f32]) -> Vec<f32> {
        each([term, &values[self.in_band.clone()]], |[term, value]| term * value)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::steps::fit::observed::LEAST_DISTINCT_SHARE;

    #[test]
    fn the_moments_give_the_fit_of_the_plain_columns() {
        let x = Vec::from_iter((-490..490).map(|i| 8.55 * i as f32));
        let mut basis = Basis::new(&x, &[0.02; 980], 800.0);
        basis.add_interstellar_band(&x, &[0.02; 980]);
        assert_eq!(basis.len(), 13);
        let truth = Vec::from_iter((0..14).map(|i| 0.3 * f64::from(i).cos()));
        let (other, continuum) = (each([&x], |[x]| (x / 30.0).sin()), basis.sum(&truth[1..]));
        // With little weight in the red half, the polynomials are much alike.
        for red_scale in [1.0, 0.02] {
            let scale = each([&x], move |[x]| if x > 0.0 { red_scale } else { 1.0 - x / 1e4 });
            let values = each([&other, &continuum, &scale], |[other, continuum, scale]| {
                0.3 * other + continuum * scale
            });
            let columns = [vec![other.clone()], basis.columns(&scale)].concat();
            let plain = NormalEquations::of_like_columns(&columns, &values);
            for equations in
                [basis.equations(&columns[..1], &scale, &values, LEAST_SHARE_IN_32_BITS), plain]
            {
                let found = equations.solve_definite().unwrap();
                assert!(found.iter().zip(&truth).all(|(a, b)| (a - b).abs() < 1e-4), "{found:?}");
            }
        }
    }

    #[test]
    fn a_line_that_the_continuum_nearly_takes_up_keeps_the_error_of_sums_in_64_bits() {
        let x = Vec::from_iter((-490..490).map(|i| 8.55 * i as f32));
        let (basis, scale) = (Basis::new(&x, &[0.002; 980], 400.0), [500.0; 980]);
        for sigma_km_s in [30.0, 150.0, 300.0, 500.0, 700.0, 900.0] {
            let offsets = x.iter().map(|x| (x - 270.0) / sigma_km_s);
            let slope = Vec::from_iter(offsets.map(|it| it * (-0.5 * it * it).exp()));
            let columns = [vec![slope], basis.columns(&scale)].concat();
            let [tuned, plain] = [
                basis.equations(&columns[..1], &scale, &scale, LEAST_DISTINCT_SHARE),
                NormalEquations::of_like_columns(&columns, &scale),
            ]
            .map(|equations| equations.of_first(1).unwrap().of_one().1.sqrt());
            assert!((tuned / plain - 1.0).abs() < 0.005, "{sigma_km_s} km/s: {tuned} and {plain}");
        }
    }
}
