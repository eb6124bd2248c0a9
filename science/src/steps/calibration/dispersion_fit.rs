//! The joint fit of the dispersion law and the calibrators' velocities ("Determination of the
//! dispersion function").
//!
//! Each spectrum's velocity meets only its own lines, so it is eliminated, and the five coefficients
//! are solved for by SVD at a cost linear in the stars. Two things are ours: lines are weighted by
//! their errors, and a standard's velocity is a measurement with an error, since every transit has
//! its own error of attitude.

use crate::numerics::least_squares::NormalEquations;
use crate::units::{SPEED_OF_LIGHT_KM_S, SpectroscopicVelocity};

/// One line of one spectrum.
#[derive(Clone, Copy, Debug)]
pub(super) struct ReferenceLine {
    pub rest_nm: f64,
    pub error_nm: f64,
    /// The dispersion law's terms where the line fell.
    pub terms: [f64; 5],
}

impl ReferenceLine {
    /// The velocity that this line alone gives, on the scale of `coefficients`.
    pub fn velocity_km_s(&self, coefficients: &[f64; 5]) -> f64 {
        let observed_nm: f64 = self.terms.iter().zip(coefficients).map(|(term, c)| term * c).sum();
        SPEED_OF_LIGHT_KM_S * (observed_nm / self.rest_nm - 1.0)
    }

    /// The terms that the coefficients turn into `c` plus the spectrum's velocity, and their weight.
    fn equation(&self) -> ([f64; 5], f64) {
        (
            self.terms.map(|term| term * SPEED_OF_LIGHT_KM_S / self.rest_nm),
            self.error_km_s().powi(-2),
        )
    }

    pub fn error_km_s(&self) -> f64 {
        SPEED_OF_LIGHT_KM_S * self.error_nm / self.rest_nm
    }
}

/// The lines of one spectrum.
#[derive(Clone, Debug)]
pub(super) struct Lines {
    pub lines: Vec<ReferenceLine>,
    /// A standard's Gaia-centric velocity.
    pub known: Option<SpectroscopicVelocity>,
}

impl Lines {
    /// The weighted mean velocity of the lines.
    pub fn velocity_km_s(&self, coefficients: &[f64; 5]) -> f64 {
        let weighted = self
            .lines
            .iter()
            .map(|line| (line.velocity_km_s(coefficients), line.error_km_s().powi(-2)));
        let (sum, total) =
            weighted.fold((0.0, 0.0), |(sum, total), (v, w)| (sum + w * v, total + w));
        sum / total
    }

    /// The weighted mean velocity of the lines, less a standard's known velocity.
    pub fn residual_km_s(&self, coefficients: &[f64; 5]) -> Option<f64> {
        Some(self.velocity_km_s(coefficients) - self.known?.km_s)
    }

    /// Each line's velocity less the mean.
    pub fn residuals_km_s(&self, coefficients: [f64; 5]) -> impl Iterator<Item = f64> {
        let mean = self.velocity_km_s(&coefficients);
        self.lines.iter().map(move |line| line.velocity_km_s(&coefficients) - mean)
    }

    /// Takes a standard's known velocity out of `equations`, and leaves its lines in.
    pub fn untie(&self, equations: &mut NormalEquations) {
        self.tie(equations, -1.0);
    }

    fn tie(&self, equations: &mut NormalEquations, sign: f64) {
        let (Some(known), (terms, weight)) = (self.known, self.mean_equation()) else { return };
        equations.add(
            &terms,
            SPEED_OF_LIGHT_KM_S + known.km_s,
            sign / (weight.recip() + known.error_km_s.powi(2)),
        );
    }

    /// The weighted mean of the lines' equations, and their total weight.
    pub fn mean_equation(&self) -> ([f64; 5], f64) {
        let equations = self.lines.iter().map(ReferenceLine::equation);
        let total: f64 = equations.clone().map(|(_, weight)| weight).sum();
        let mean =
            |i: usize| equations.clone().map(|(terms, weight)| terms[i] * weight / total).sum();
        (std::array::from_fn(mean), total)
    }
}

/// The normal equations of the paper's chi-square, in the five coefficients alone.
pub(super) fn equations<'a>(spectra: impl Iterator<Item = &'a Lines>) -> NormalEquations {
    let mut equations = NormalEquations::new(5);
    for spectrum in spectra {
        for (terms, weight) in spectrum.lines.iter().map(ReferenceLine::equation) {
            equations.add(&terms, SPEED_OF_LIGHT_KM_S, weight);
        }
        // To eliminate the spectrum's velocity is to take the mean of its equations out again.
        let (mean, weight) = spectrum.mean_equation();
        equations.add(&mean, SPEED_OF_LIGHT_KM_S, -weight);
        spectrum.tie(&mut equations, 1.0);
    }
    equations
}

/// The coefficients. They mean something only if at least one velocity is known.
pub(super) fn solve(equations: &NormalEquations) -> Option<[f64; 5]> {
    equations.solve()?.try_into().ok()
}

#[cfg(test)]
mod tests {
    use faer::Mat;
    use faer::linalg::solvers::SolveLstsq;
    use rand::{Rng, SeedableRng};

    use super::*;

    const TRUTH: [f64; 5] = [860.5, -85.7, 1.15, 5.0, 2.0];

    fn spectra() -> Vec<Lines> {
        let mut random = rand_pcg::Pcg64::seed_from_u64(5);
        let mut spectrum = |is_standard: bool| {
            let (km_s, zeta): (f64, f64) =
                (random.random_range(-80.0..80.0), random.random_range(-0.008..0.008));
            let line = |_| {
                let eta: f64 = random.random_range(-0.1..0.16);
                let terms = [1.0, eta, eta * eta, zeta, eta * zeta];
                let observed_nm: f64 = terms.iter().zip(TRUTH).map(|(term, c)| term * c).sum();
                let error_nm = random.random_range(5e-4..3e-3);
                let noise = error_nm * random.random_range(-1.0..1.0);
                ReferenceLine {
                    rest_nm: observed_nm / (1.0 + km_s / SPEED_OF_LIGHT_KM_S) + noise,
                    error_nm,
                    terms,
                }
            };
            let known = is_standard.then_some(SpectroscopicVelocity { km_s, error_km_s: 0.3 });
            Lines { lines: (0..7).map(line).collect(), known }
        };
        (0..12).map(|i| spectrum(i % 3 == 0)).collect()
    }

    #[test]
    fn elimination_equals_the_dense_svd_of_coefficients_and_velocities() {
        let spectra = spectra();
        let mut rows: Vec<(Vec<f64>, f64)> = Vec::new();
        for (star, Lines { lines, known }) in spectra.iter().enumerate() {
            let row = |terms: [f64; 5], velocity: f64, value: f64, error: f64| {
                let velocities = (0..spectra.len()).map(|i| if i == star { velocity } else { 0.0 });
                (
                    terms.into_iter().chain(velocities).map(|term| term / error).collect(),
                    value / error,
                )
            };
            rows.extend(
                lines
                    .iter()
                    .map(|l| row(l.terms, -l.rest_nm / SPEED_OF_LIGHT_KM_S, l.rest_nm, l.error_nm)),
            );
            rows.extend(known.map(|known| row([0.0; 5], 1.0, known.km_s, known.error_km_s)));
        }
        let design = Mat::from_fn(rows.len(), 5 + spectra.len(), |i, j| rows[i].0[j]);
        let dense =
            design.thin_svd().unwrap().solve_lstsq(Mat::from_fn(rows.len(), 1, |i, _| rows[i].1));

        let found = solve(&equations(spectra.iter())).unwrap();
        assert!((0..5).all(|i| (found[i] - dense[(i, 0)]).abs() < 1e-6), "{found:?} and {dense:?}");
        assert!((spectra[1].velocity_km_s(&found) - dense[(6, 0)]).abs() < 1e-5);
        assert!((found[0] - TRUTH[0]).abs() < 1e-3);
    }
}
