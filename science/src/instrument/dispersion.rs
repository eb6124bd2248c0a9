//! The dispersion law: a sample's wavelength follows from where its star was when it was observed
//! ("Determination of the dispersion function").

use serde::{Deserialize, Serialize};

/// What turns radians from the pivot into `eta'` and `zeta'`.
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
        self.at_line(sample as f64)
    }

    /// The star's field angles at any line, whole or not, within the window or beside it.
    pub(crate) fn at_line(&self, line: f64) -> FieldAngles {
        let Self { first, step } = self;
        FieldAngles { eta: first.eta + line * step.eta, zeta: first.zeta + line * step.zeta }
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

    /// The wavelength of each sample along `track`. The track is straight, so this is a parabola.
    pub(crate) fn along(&self, track: &Track) -> impl Fn(usize) -> f64 + use<> {
        const FAR: u32 = 512;
        let at = |sample: u32| self.wavelength_nm(track.at(sample as usize));
        let (first, middle, last, far) = (at(0), at(FAR), at(2 * FAR), f64::from(FAR));
        let bend = (first - 2.0 * middle + last) / (2.0 * far * far);
        let slope = (middle - first) / far - bend * far;
        move |sample| {
            let sample = f64::from(sample as u32);
            first + sample * (slope + sample * bend)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_parabola_along_a_track_is_the_law_itself() {
        let angles = |eta, zeta| FieldAngles { eta, zeta };
        let law =
            Dispersion { pivot: angles(-0.01, 2e-3), coefficients: [858.0, -85.0, 3.0, 0.4, 0.2] };
        let track = Track { first: angles(-0.0098, 4e-3), step: angles(-2.9e-7, 1e-9) };
        for sample in [0, 1, 700, 1295] {
            assert!(
                (law.along(&track)(sample) - law.wavelength_nm(track.at(sample))).abs() < 1e-10
            );
        }
    }
}
