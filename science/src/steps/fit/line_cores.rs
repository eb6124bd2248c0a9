//! The cores of strong lines form above the models' reach, so a fit adds light to them or takes it
//! away. A chromosphere fills those of Ca II, and hydrogen out of LTE deepens the Paschen lines'.

use std::f64::consts::TAU;
use std::sync::LazyLock;

use crate::instrument::CALCIUM_TRIPLET_NM;
use crate::spectra::SyntheticSpectrum;
use crate::spectra::grid::Grid;
use crate::steps::templates::ModelGrid;
use crate::units::{SPEED_OF_LIGHT_KM_S, log_wavelength_km_s};

/// Lines come to their full strength over this range of temperature.
const ONSET_K: f64 = 2000.0;

/// Gaussians in the cores of some lines, whose equivalent width is fitted.
pub(super) struct CoreLight {
    /// Each line's vacuum wavelength in nm, and its share of the light.
    lines: &'static [(f64, f64)],
    sigma_km_s: f64,
    /// The equivalent width in nm that is usual.
    pub usual_nm: f64,
    /// How far in nm a star may lie from that.
    spread_nm: f64,
    /// A cooler star does not show the lines.
    from_teff_k: f64,
}

const CALCIUM: [(f64, f64); 3] =
    [(CALCIUM_TRIPLET_NM[0], 0.9), (CALCIUM_TRIPLET_NM[1], 1.15), (CALCIUM_TRIPLET_NM[2], 0.95)];
const PASCHEN: [(f64, f64); 5] =
    [(846.958, 0.1), (850.482, 0.3), (854.773, 0.55), (860.075, 0.8), (866.740, 1.0)];

/// The narrow and the wide light in Ca II, and the light in the Paschen lines.
pub(super) const CORE_LIGHTS: [CoreLight; 3] = [
    CoreLight {
        lines: &CALCIUM,
        sigma_km_s: 10.0,
        usual_nm: 0.003,
        spread_nm: 0.01,
        from_teff_k: 0.0,
    },
    CoreLight {
        lines: &CALCIUM,
        sigma_km_s: 28.0,
        usual_nm: 0.0,
        spread_nm: 0.01,
        from_teff_k: 0.0,
    },
    CoreLight {
        lines: &PASCHEN,
        sigma_km_s: 50.0,
        usual_nm: 0.0,
        spread_nm: 0.02,
        from_teff_k: 6500.0,
    },
];

/// Each light at an equivalent width of 1 nm, on the samples of the model grid.
pub(super) static CORE_PROFILES: LazyLock<[SyntheticSpectrum; 3]> =
    LazyLock::new(|| CORE_LIGHTS.map(|it| it.profile(ModelGrid::built_in().samples())));

impl CoreLight {
    fn profile(&self, Grid { start_km_s, step_km_s, len }: Grid) -> SyntheticSpectrum {
        let (mut flux, sigma) = (vec![0.0; len], self.sigma_km_s / step_km_s);
        for &(nm, share) in self.lines {
            let centre = (log_wavelength_km_s(nm) - start_km_s) / step_km_s;
            let peak = share * SPEED_OF_LIGHT_KM_S / (nm * self.sigma_km_s * TAU.sqrt());
            let near = flux.iter_mut().enumerate().skip((centre - 5.0 * sigma) as usize);
            for (i, flux) in near.take((10.0 * sigma) as usize + 2) {
                *flux = (peak * (-0.5 * ((i as f64 - centre) / sigma).powi(2)).exp()) as f32;
            }
        }
        SyntheticSpectrum { start_km_s, step_km_s, flux }
    }

    /// How far in nm a star of this temperature may lie from what is usual.
    pub fn spread_nm(&self, teff_k: f64) -> f64 {
        self.spread_nm * ((teff_k - self.from_teff_k) / ONSET_K).clamp(0.005, 1.0)
    }
}
