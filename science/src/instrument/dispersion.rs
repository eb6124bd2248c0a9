//! The dispersion law: a sample's wavelength follows from where its star was when it was observed.

use serde::{Deserialize, Serialize};

const ETA_SCALE: f64 = 1000.0;
const ZETA_SCALE: f64 = 10.0;

/// A direction in one telescope's field of view, in radians.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct FieldAngles {
    /// Along scan. It falls as a star crosses the field.
    pub eta: f64,
    /// Across scan.
    pub zeta: f64,
}

/// The path of a star while one window is observed. For that second it is straight to 1 microarcsecond.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Track {
    /// When the first sample crosses the fiducial line.
    pub first: FieldAngles,
    /// The change from one sample to the next.
    pub step: FieldAngles,
}

impl Track {
    /// The star's field angles at a sample, counted from 0.
    pub fn at(&self, sample: usize) -> FieldAngles {
        let (Self { first, step }, sample) = (self, sample as f64);
        FieldAngles { eta: first.eta + sample * step.eta, zeta: first.zeta + sample * step.zeta }
    }
}

/// `C00 + C10 eta' + C20 eta'^2 + C01 zeta' + C11 eta' zeta'`, in vacuum nm.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Dispersion {
    /// Where `eta'` and `zeta'` are 0.
    pub pivot: FieldAngles,
    /// In the order above.
    pub coefficients: [f64; 5],
}

impl Dispersion {
    /// What each coefficient is multiplied by.
    pub fn terms(&self, angles: FieldAngles) -> [f64; 5] {
        let eta = ETA_SCALE * (angles.eta - self.pivot.eta);
        let zeta = ZETA_SCALE * (angles.zeta - self.pivot.zeta);
        [1.0, eta, eta * eta, zeta, eta * zeta]
    }

    /// The wavelength of the sample that is observed when the star is at `angles`.
    pub fn wavelength_nm(&self, angles: FieldAngles) -> f64 {
        self.terms(angles).iter().zip(&self.coefficients).map(|(term, c)| term * c).sum()
    }
}
