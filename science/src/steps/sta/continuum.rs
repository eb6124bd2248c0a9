//! Giving a spectrum and its template one pseudo-continuum ("Template generation").
//!
//! A pseudo-continuum depends on which lines its range holds, and a template's range is neither
//! that of a shifted spectrum nor that of an echelle order. So the spectrum's own fit, with the same
//! degree and the same samples, is repeated on the template at a first guess of the shift. To
//! multiply the spectrum by the result is to divide the template by it, and leaves that one cached.

use crate::numerics::lanes::each;
use crate::numerics::polynomial::QuadraticFit;
use crate::spectra::{Order, Spectrum};
use crate::steps::templates::Template;

/// A ratio of pseudo-continua beyond this is noise or a wrong first guess.
const MAX_RATIO: f32 = 10.0;

/// `spectrum` on the pseudo-continuum of `template`.
pub(crate) fn matched(spectrum: &Spectrum, template: &Template, shift_km_s: f64) -> Spectrum {
    let mut spectrum = spectrum.clone();
    for Order { samples, continuum_degree, in_continuum } in &mut spectrum.orders {
        let x = samples.log_wavelength_km_s();
        let kept: Vec<f32> = in_continuum.iter().map(|&kept| kept.into()).collect();
        let fit = |flux: &[f32]| QuadraticFit::of(x, flux, &kept).solve(*continuum_degree);
        let Some(model) = fit(&template.each_unnormalised(x, shift_km_s)) else { continue };
        // A fitted spectrum lies at 1 already, but one that fell back to a percentile lies lower.
        let own = (*continuum_degree == 0).then(|| fit(&samples.flux)).flatten();
        let own = own.map_or(1.0, |mean| mean.at(0.0) as f32).max(MAX_RATIO.recip());
        let (model, removed) = (model.moved(0.0), template.continuum.moved(shift_km_s));
        samples.scale(&each([x], move |[x]| {
            (model(x) / (removed(x) * own)).clamp(MAX_RATIO.recip(), MAX_RATIO)
        }));
    }
    spectrum
}
