//! What is known of one observation of one star, and how its velocity is made barycentric.

use serde::{Deserialize, Serialize};

use crate::spectra::Medium;
use crate::units::{
    Frame, Obmt, RadialVelocity, SPEED_OF_LIGHT_KM_S, SpectroscopicVelocity, shift_of_velocity,
};

/// What is known of a transit apart from its spectra.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Transit {
    /// Transits that share it are of one star. Negative ids are made by Triplet.
    pub source_id: i64,
    /// The star's name, if it has one in place of an id.
    pub designation: String,
    /// Tells this transit from the star's others.
    pub transit_id: i64,
    /// The file that it came from, if any.
    pub file: String,
    /// When it was observed.
    pub obmt: Option<Obmt>,
    /// Gaia's field of view, 1 or 2.
    pub fov: Option<u8>,
    /// Gaia's CCD row, 4 to 7.
    pub row: Option<u8>,
    /// The medium that its wavelengths were given in.
    pub medium: Medium,
    /// The frame of its wavelengths.
    pub frame: Frame,
    /// What to add to a spectroscopic velocity to make it barycentric.
    pub barycentric_correction_km_s: Option<f64>,
    /// Whether the correction is applied as a Doppler factor, and not just added.
    pub is_corrected_exactly: bool,
    /// The uncertainty of its wavelength scale, which is added to that of its velocity.
    pub wavelength_error_km_s: f64,
    /// The magnitude measured from its flux.
    pub grvs_mag: Option<f64>,
}

impl Transit {
    /// The time and the file's name of a transit that came without an id. Its id follows from its
    /// spectrum, so only these tell that another is the same observation, corrected.
    pub(crate) fn exposure(&self) -> Option<(u64, &str)> {
        let name = self.file.rsplit(['/', '\\']).next().filter(|name| !name.is_empty())?;
        Some((self.obmt.filter(|_| self.transit_id < 0)?.0.to_bits(), name))
    }

    /// The frame that this transit's velocities are reported in.
    pub fn reported_frame(&self) -> Frame {
        match (self.frame, self.barycentric_correction_km_s) {
            (Frame::Observed, Some(_)) => Frame::Barycentric,
            (frame, _) => frame,
        }
    }

    /// The correction as a shift in log wavelength; 0 where none is known.
    pub(crate) fn correction_as_shift_km_s(&self) -> f64 {
        shift_of_velocity(self.barycentric_correction_km_s.unwrap_or(0.0))
    }

    /// Adds the barycentric correction, where one is known.
    pub fn correct(&self, velocity: SpectroscopicVelocity) -> RadialVelocity {
        let correction = self.barycentric_correction_km_s.unwrap_or(0.0);
        let product = if self.is_corrected_exactly {
            velocity.km_s * correction / SPEED_OF_LIGHT_KM_S
        } else {
            0.0
        };
        RadialVelocity {
            km_s: velocity.km_s + correction + product,
            error_km_s: velocity.error_km_s.hypot(self.wavelength_error_km_s),
            frame: self.reported_frame(),
        }
    }
}
