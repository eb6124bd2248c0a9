//! What is expected of a star before its spectrum is seen. These weak priors keep a faint spectrum
//! from a model that no star resembles.

use crate::numerics::polynomial::piecewise_linear;
use crate::steps::templates::GridPoint;

/// Each of these is a value and its spread.
const LN_TEFF: (f64, f64) = (8.6, 1.0);
const FE_H: (f64, f64) = (-0.3, 1.0);
/// A cool star may be a dwarf or a giant, but few warm ones are giants.
const COOL_LOGG: (f64, f64) = (3.3, 2.0);
const WARM_LOGG: (f64, f64) = (4.0, 0.6);
const COOL_TO_WARM_K: [f64; 2] = [5200.0, 6000.0];
/// The bands of an M dwarf hide what would tell its gravity and its metallicity from its temperature.
const M_DWARF_LOGG: (f64, f64) = (5.0, 0.2);
const M_DWARF_FE_H: (f64, f64) = (0.0, 0.2);
const M_TO_K_DWARF_K: [f64; 2] = [3000.0, 4000.0];
const GIANT_TO_DWARF_LOGG: [f64; 2] = [2.0, 3.5];

/// Most cool stars rotate slowly. This goes by Teff in K.
const USUAL_VSINI_KM_S: [(f64, f64); 2] = [(6200.0, 40.0), (8000.0, 180.0)];

/// In the Galaxy [alpha/Fe] rises from 0 in the Sun to a plateau at [Fe/H] = -1.
const ALPHA_PLATEAU: f64 = 0.35;
const ALPHA_SPREAD: f64 = 0.12;

/// The usual value and the spread along each axis of the grid, for stars like that at `point`.
pub(super) fn expected_near([ln_teff, logg, fe_h, _]: GridPoint) -> [(f64, f64); 4] {
    let share =
        |[from, to]: [f64; 2], value: f64| piecewise_linear(&[(from, 0.0), (to, 1.0)], value);
    let warm = share(COOL_TO_WARM_K, ln_teff.exp());
    let m_dwarf = (1.0 - share(M_TO_K_DWARF_K, ln_teff.exp())) * share(GIANT_TO_DWARF_LOGG, logg);
    [
        LN_TEFF,
        between(between(COOL_LOGG, WARM_LOGG, warm), M_DWARF_LOGG, m_dwarf),
        between(FE_H, M_DWARF_FE_H, m_dwarf),
        (usual_alpha_fe(fe_h), ALPHA_SPREAD),
    ]
}

/// The spread about zero of the broadening, which is the square of a rotation. It grows with the
/// broadening that is found, as a Cauchy distribution has it, so a star that does rotate fast is let go.
pub(super) fn broadening_spread(ln_teff: f64, broadening: f64) -> f64 {
    piecewise_linear(&USUAL_VSINI_KM_S, ln_teff.exp()).powi(2).hypot(broadening)
}

pub(super) fn usual_alpha_fe(fe_h: f64) -> f64 {
    ALPHA_PLATEAU * (-fe_h).clamp(0.0, 1.0)
}

/// Two expectations together, of which the second has `share` of its weight and the first the rest.
fn between(first: (f64, f64), second: (f64, f64), share: f64) -> (f64, f64) {
    let [one, other] = [(1.0 - share) / first.1.powi(2), share / second.1.powi(2)];
    ((one * first.0 + other * second.0) / (one + other), (one + other).sqrt().recip())
}
