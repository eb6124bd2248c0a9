//! Division by the pseudo-continuum: a parabola through the samples that sigma clipping keeps, or
//! else the 90th percentile of the flux ("Continuum normalisation").

use crate::numerics::lanes::{each, sums, update};
use crate::numerics::polynomial::{Quadratic, QuadraticFit};
use crate::numerics::statistics::percentile;
use crate::recipe::Normalisation;
use crate::spectra::{Order, Samples, Spectrum};

const FALLBACK_PERCENTILE: f64 = 90.0;
/// The scatter, as a share of the flux, that 32 bits leave in a spectrum without noise or lines.
const ROUNDING: f64 = 1e-6;

/// A piece of spectrum must be this long for each degree of its polynomial, or the polynomial
/// follows the wings of a Ca II line.
const SPAN_PER_DEGREE_KM_S: f64 = 1000.0;

/// What a slope in a spectrum can be put down to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Gradient {
    /// The star: a rise to the red is a molecular band, which a polynomial would eat.
    Stellar,
    /// Perhaps the instrument: a truncated window, or a spectrograph of unknown response.
    Instrumental,
}

/// What a spectrum is divided by.
#[derive(Clone, Debug)]
pub struct PseudoContinuum {
    /// A function of log wavelength.
    pub level: Quadratic,
    /// The polynomial's degree; 0 for the fallback to a constant.
    pub degree: usize,
    /// Which samples set it.
    pub in_continuum: Vec<bool>,
}

/// Normalises `samples`, unless they hold no positive flux.
pub fn normalise(
    mut samples: Samples,
    gradient: Gradient,
    settings: &Normalisation,
) -> Option<Order> {
    let PseudoContinuum { level, degree, in_continuum } =
        pseudo_continuum(&samples, gradient, settings)?;
    let level = level.moved(0.0);
    samples.scale(&each([samples.log_wavelength_km_s()], move |[x]| level(x).recip()));
    Some(Order { samples, continuum_degree: degree, in_continuum })
}

/// A reduced `spectrum` with other fluxes and errors, normalised again. These run through all its
/// orders, end to end.
pub(crate) fn renormalised(
    spectrum: &Spectrum,
    flux: &[f32],
    flux_error: &[f32],
    settings: &Normalisation,
) -> Option<Spectrum> {
    let mut first = 0;
    let orders = spectrum.orders.iter().map(|order| {
        let range = first..first + order.samples.len();
        first = range.end;
        let samples = Samples::new(
            order.samples.log_wavelength_km_s().to_vec(),
            flux[range.clone()].to_vec(),
            flux_error[range].to_vec(),
        );
        normalise(samples, Gradient::Instrumental, settings)
    });
    let (orders, line_spread) = (orders.collect::<Option<_>>()?, spectrum.line_spread.clone());
    Some(Spectrum { orders, line_spread, ..*spectrum })
}

/// The pseudo-continuum of `samples`, unless they hold no positive flux.
pub fn pseudo_continuum(
    samples: &Samples,
    gradient: Gradient,
    settings: &Normalisation,
) -> Option<PseudoContinuum> {
    if samples.is_empty() {
        return None;
    }
    let (first, last) = samples.span_km_s();
    let degree = (((last - first) / SPAN_PER_DEGREE_KM_S) as usize).min(2);
    let [snr] = sums([&samples.flux, &samples.flux_error], |[flux, error]| [flux / error]);
    let is_noisy = snr < settings.min_snr * samples.len() as f64;
    let rises = |continuum: &Quadratic| {
        let rise = continuum.at(last) - continuum.at(first);
        rise > settings.positive_gradient * continuum.at((first + last) / 2.0)
    };
    let fitted = (!is_noisy)
        .then(|| clipped_fit(samples, degree, settings))
        .flatten()
        .filter(|(continuum, _)| gradient == Gradient::Instrumental || !rises(continuum))
        .filter(|(continuum, _)| {
            let level = continuum.moved(0.0);
            sums([samples.log_wavelength_km_s()], move |[x]| [f32::from(level(x) > 0.0)])
                == [samples.len() as f64]
        });

    if let Some((level, in_continuum)) = fitted {
        return Some(PseudoContinuum { level, degree, in_continuum });
    }
    let level = percentile(samples.flux.iter().map(|&flux| flux.into()), FALLBACK_PERCENTILE);
    let in_continuum = vec![true; samples.len()];
    (level > 0.0).then(|| PseudoContinuum {
        level: Quadratic::constant(level),
        degree: 0,
        in_continuum,
    })
}

/// Fits and clips until no sample changes status. A clipped sample stays out, so this ends.
fn clipped_fit(
    samples: &Samples,
    degree: usize,
    settings: &Normalisation,
) -> Option<(Quadratic, Vec<bool>)> {
    let (x, y) = (samples.log_wavelength_km_s(), &samples.flux[..]);
    let (mut kept, mut count) = (vec![1.0; x.len()], x.len() as f64);
    loop {
        let continuum = QuadraticFit::of(x, y, &kept).solve(degree)?;
        let level = continuum.moved(0.0);
        let [squares] = sums([x, y, &kept], move |[x, y, kept]| [kept * (y - level(x)).powi(2)]);
        let sigma = (squares / count).sqrt().max(ROUNDING * f64::from(level(x[0]).abs()));
        let (low, high) = (
            (-settings.clip_below_sigma * sigma) as f32,
            (settings.clip_above_sigma * sigma) as f32,
        );
        update(&mut kept, [x, y], move |kept, [x, y]| {
            kept * if (low <= y - level(x)) & (y - level(x) <= high) { 1.0 } else { 0.0 }
        });
        let [left] = sums([&kept], |kept| kept);
        if left == count {
            return Some((continuum, kept.iter().map(|&it| it > 0.0).collect()));
        }
        count = left;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Recipe;

    fn line(x: f64) -> f64 {
        1.0 - 0.6 * (-((x - 500.0) / 60.0).powi(2)).exp()
    }

    #[test]
    fn clipping_by_columns_keeps_what_the_plain_loop_keeps() {
        let (settings, mut samples) = (Recipe::dr2().normalisation, Samples::default());
        for x in (-400..=400).map(|i| 10.0 * f64::from(i)) {
            samples.push(x, (1.0 + x / 4e4) * line(x) + 0.01 * (x * x).sin(), 0.01);
        }
        let point =
            |i: usize| (f64::from(samples.log_wavelength_km_s()[i]), f64::from(samples.flux[i]));
        let mut kept: Vec<usize> = (0..samples.len()).collect();
        let plain = loop {
            let mut fit = QuadraticFit::over(-4000.0, 4000.0);
            kept.iter().map(|&i| point(i)).for_each(|(x, y)| fit.add(x, y, 1.0));
            let (continuum, count) = (fit.solve(2).unwrap(), kept.len());
            let residual = |i: usize| point(i).1 - continuum.at(point(i).0);
            let sigma =
                (kept.iter().map(|&i| residual(i).powi(2)).sum::<f64>() / count as f64).sqrt();
            let allowed = -settings.clip_below_sigma..=settings.clip_above_sigma;
            kept.retain(|&i| allowed.contains(&(residual(i) / sigma)));
            if kept.len() == count {
                break continuum;
            }
        };
        let (tuned, marks) = clipped_fit(&samples, 2, &settings).unwrap();
        assert_eq!(Vec::from_iter((0..marks.len()).filter(|&i| marks[i])), kept);
        assert!(kept.len() < 790 && (tuned.at(500.0) - plain.at(500.0)).abs() < 1e-5);
    }

    fn normalised(slope: f64, error: f64, gradient: Gradient) -> Order {
        let mut samples = Samples::default();
        for i in -400..=400 {
            let (x, u) = (f64::from(i) * 10.0, f64::from(i) / 400.0);
            let ripple = if i % 2 == 0 { 0.5 } else { -0.5 };
            samples.push(x, 500.0 * (1.0 + slope * u - 0.05 * u * u) * line(x) + ripple, error);
        }
        normalise(samples, gradient, &Recipe::dr2().normalisation).unwrap()
    }

    #[test]
    fn a_curved_continuum_is_divided_out_and_the_line_is_kept() {
        for (slope, gradient) in [(-0.2, Gradient::Stellar), (0.2, Gradient::Instrumental)] {
            let Order { samples, in_continuum, .. } = normalised(slope, 0.5, gradient);
            for (&x, &flux) in samples.log_wavelength_km_s().iter().zip(&samples.flux) {
                assert!((f64::from(flux) - line(x.into())).abs() < 0.002, "{flux} at {x}");
            }
            assert!(!in_continuum[450] && in_continuum[100]);
        }
    }

    #[test]
    fn a_stellar_rise_or_heavy_noise_falls_back_to_the_90th_percentile() {
        for order in
            [normalised(0.2, 0.5, Gradient::Stellar), normalised(-0.2, 500.0, Gradient::Stellar)]
        {
            assert_eq!(order.continuum_degree, 0);
            assert_eq!(order.samples.flux.iter().filter(|&&flux| flux > 1.0).count(), 80);
        }
    }
}
