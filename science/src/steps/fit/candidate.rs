//! A template that has been fitted to a star, be it a blend of nodes or a model.

use std::cell::OnceCell;

use super::residuals::Residuals;
use super::{Model, Observed};
use crate::numerics::least_squares::NormalEquations;
use crate::transit::AtmosphericParameters;

/// A blend is freer than a model, and follows noise better by about this much of chi-square.
const BLEND_HANDICAP: f64 = 10.0;

/// A template with its fit.
pub(super) struct Candidate<'a> {
    pub parameters: AtmosphericParameters,
    pub shift_km_s: f64,
    pub vsini_km_s: f64,
    /// The first two unknowns are the shift and the square of the rotation.
    pub equations: NormalEquations,
    /// The spectra, adapted to the template, and the template at their samples.
    pub observed: Observed<'a>,
    pub seen: Model,
    /// Worked out when they are first asked for, which a first look never does.
    pub residuals: OnceCell<Residuals>,
}

impl Candidate<'_> {
    /// Whether this model does as well as a `blend`.
    pub fn fits_as_well_as(&self, blend: &Self) -> bool {
        self.chi_square() < blend.handicapped_chi_square()
    }

    /// The chi-square of a blend, as it is compared with a model's.
    pub fn handicapped_chi_square(&self) -> f64 {
        self.chi_square() + BLEND_HANDICAP
    }

    /// The inverse variance of its shift, if all else were known.
    pub fn shift_weight(&self) -> f64 {
        self.equations.of_one().1
    }

    /// What it leaves unexplained.
    pub fn residuals(&self) -> Residuals {
        *self.residuals.get_or_init(|| Residuals::of(&self.observed, &self.seen))
    }

    /// The summed size of its residuals, in units of their errors.
    pub fn misfit(&self) -> f64 {
        self.observed.absolute_misfit(&self.seen.flux)
    }

    /// Chi-square, less a constant that all the candidates of a star share.
    pub fn chi_square(&self) -> f64 {
        self.observed.relative_chi_square(&self.seen.flux)
    }
}
