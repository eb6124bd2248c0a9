//! Normalising the template "in the same way as the observed spectra".
//!
//! A pseudo-continuum depends on which lines its range holds, and a template's range is neither
//! that of a shifted spectrum nor that of an echelle order. So the spectrum's own fit, with the same
//! degree and the same samples, is repeated on the template at a first guess of the shift. To
//! multiply the spectrum by the result is to divide the template by it, and leaves that one cached.

use crate::polynomial::QuadraticFit;
use crate::spectrum::{Order, Spectrum};
use crate::templates::Template;

/// A ratio of pseudo-continua beyond this is noise or a wrong first guess.
const MAX_RATIO: f64 = 10.0;

/// `spectrum` on the pseudo-continuum of `template`.
pub(crate) fn matched(spectrum: &Spectrum, template: &Template, shift_km_s: f64) -> Spectrum {
    let mut spectrum = spectrum.clone();
    for Order { samples, continuum_degree, in_continuum } in &mut spectrum.orders {
        let (first, last) = samples.span_km_s();
        let (mut own, mut model) =
            (QuadraticFit::over(first, last), QuadraticFit::over(first, last));
        let points = samples.position_km_s.iter().zip(&samples.flux).zip(&*in_continuum);
        for ((&x, &flux), _) in points.filter(|&(_, &kept)| kept) {
            own.add(x.into(), flux.into(), 1.0);
            model.add(x.into(), template.unnormalised(f64::from(x) - shift_km_s).into(), 1.0);
        }
        let Some(model) = model.solve(*continuum_degree) else { continue };
        // A fitted spectrum lies at 1 already, but one that fell back to a percentile lies lower.
        let own = own.solve(0).filter(|_| *continuum_degree == 0).map_or(1.0, |mean| mean.at(0.0));
        let values = samples.flux.iter_mut().zip(&mut samples.flux_error);
        for (&x, (flux, error)) in samples.position_km_s.iter().zip(values) {
            let removed = template.continuum.at(f64::from(x) - shift_km_s);
            let ratio = model.at(x.into()) / removed / own.max(MAX_RATIO.recip());
            let ratio = ratio.clamp(MAX_RATIO.recip(), MAX_RATIO) as f32;
            *flux *= ratio;
            *error *= ratio;
        }
    }
    spectrum
}
