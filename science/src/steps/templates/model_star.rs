//! The spectrum of any star of the built-in model grid, for users to look at or to simulate with.

use super::ModelGrid;
use crate::spectra::SyntheticSpectrum;

/// A star whose spectrum the built-in model grid can give.
///
/// ```
/// use triplet_science::ModelStar;
/// use triplet_science::units::log_wavelength_km_s;
///
/// let sun = ModelStar::new(5772.0, 4.44, 0.0, 0.0)?.spectrum().at_resolving_power(11_500.0);
/// assert!(sun.at(log_wavelength_km_s(854.444)) < 0.4);
/// # Ok::<(), triplet_science::OutsideGrid>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ModelStar([f64; 4]);

/// A parameter for which the grid has no model.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error(
    "there is no model with {name} = {value}; give a value from {least} to {greatest}{condition}"
)]
pub struct OutsideGrid {
    name: &'static str,
    value: f64,
    least: f64,
    greatest: f64,
    condition: &'static str,
}

impl ModelStar {
    /// The star of this effective temperature in K, log g, \[Fe/H\] and \[alpha/Fe\].
    pub fn new(teff: f64, logg: f64, fe_h: f64, alpha_fe: f64) -> Result<Self, OutsideGrid> {
        let (grid, point) = (ModelGrid::built_in(), [teff.ln(), logg, fe_h, alpha_fe]);
        let [least, greatest] = grid.bounds(point).map(|[ln_teff, logg, fe_h, alpha_fe]| {
            let to_hundredths = |value: f64| (100.0 * value).round() / 100.0;
            [
                ln_teff.exp().round(),
                to_hundredths(logg),
                to_hundredths(fe_h),
                to_hundredths(alpha_fe),
            ]
        });
        let parameters = [
            ("teff", teff, " K"),
            ("logg", logg, " at this temperature"),
            ("fe_h", fe_h, " at this temperature"),
            ("alpha_fe", alpha_fe, ""),
        ];
        for (axis, (name, value, condition)) in parameters.into_iter().enumerate() {
            let (least, greatest) = (least[axis], greatest[axis]);
            if !(least..=greatest).contains(&value) {
                return Err(OutsideGrid { name, value, least, greatest, condition });
            }
        }
        Ok(Self(grid.confined(point)))
    }

    /// Its flux over the continuum, at rest and without rotation.
    pub fn spectrum(&self) -> SyntheticSpectrum {
        ModelGrid::built_in().spectrum_and_slopes(self.0).0
    }
}
