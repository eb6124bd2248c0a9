//! The airglow lines of the band: OH (6-2), and the O2 atmospheric band (0-1).
//!
//! Wavelengths and strengths are read from the UVES sky spectrum of Hanuschik 2003 (A&A 407, 1157).
//! In its gap, 854.3 to 861.6 nm, the wavelengths are from PypeIt's OH lists and a Keck DEIMOS sky
//! spectrum, which also sets the ratios among the OH lines. The envelope of the O2 band is scaled
//! to the variance of a faint fibre in a DESI coadd.

use std::ops::Range;

use crate::units::log_wavelength_km_s;

/// The Earth's speed at its greatest. It moves the lines of a spectrum in the barycentric frame.
const LARGEST_SHIFT_KM_S: f64 = 30.0;
/// A line's profile is followed to this many standard deviations.
const REACH_SIGMA: f64 = 4.0;

/// The lines of one molecule, which brighten and fade together. Each is a vacuum wavelength in nm
/// and a strength over that of the strongest.
#[derive(Clone, Copy)]
pub(super) struct Molecule(&'static [(f64, f32)]);

pub(super) const MOLECULES: [Molecule; 2] = [HYDROXYL, OXYGEN];

const HYDROXYL: Molecule = Molecule(&[
    (845.459, 0.80),
    (846.755, 1.00),
    (846.784, 1.00),
    (847.695, 0.06),
    (849.572, 0.50),
    (850.698, 0.52),
    (850.741, 0.52),
    (854.101, 0.22),
    (855.106, 0.42),
    (859.057, 0.12),
    (859.940, 0.16),
]);

const OXYGEN: Molecule = Molecule(&[
    // The first three stand for the unresolved blue end of the R branch.
    (861.35, 0.05),
    (861.47, 0.05),
    (861.57, 0.09),
    (861.691, 0.06),
    (861.793, 0.18),
    (861.950, 0.16),
    (862.073, 0.32),
    (862.229, 0.30),
    (862.373, 0.49),
    (862.527, 0.46),
    (862.691, 0.75),
    (862.844, 0.68),
    (863.029, 0.98),
    (863.180, 0.81),
    (863.386, 0.88),
    (863.536, 0.67),
    (863.764, 0.61),
    (863.910, 0.36),
    (864.162, 0.31),
    (864.303, 0.15),
    (864.422, 0.10),
    (864.467, 0.06),
    (864.927, 0.40),
    (865.210, 0.62),
    (865.276, 0.24),
    (865.367, 0.55),
    (865.674, 0.63),
    (865.824, 0.82),
    (866.152, 0.75),
    (866.302, 0.94),
    (866.651, 0.84),
    (866.797, 1.00),
    (867.166, 0.71),
    (867.311, 0.77),
    (867.701, 0.46),
    (867.845, 0.48),
    (868.255, 0.25),
    (868.398, 0.26),
    (868.828, 0.15),
    (868.969, 0.17),
    (869.420, 0.08),
    (869.559, 0.10),
    (870.031, 0.05),
    (870.170, 0.05),
]);

/// Where the lines lie in a spectrum, and how wide they are.
#[derive(Clone, Copy)]
pub(super) struct Placement {
    pub shift_km_s: f64,
    pub sigma_km_s: f64,
}

impl Placement {
    /// Shifts that lie `spacing_sigma` line widths apart, and leave no possible one further than
    /// half of that from the nearest.
    pub fn trials(sigma_km_s: f64, spacing_sigma: f64) -> impl Iterator<Item = Self> {
        let step_km_s = spacing_sigma * sigma_km_s;
        let reach = (LARGEST_SHIFT_KM_S / step_km_s).round() as i32;
        (-reach..=reach).map(move |i| Self { shift_km_s: f64::from(i) * step_km_s, sigma_km_s })
    }
}

/// One line in a spectrum.
pub(super) struct Line {
    centre_km_s: f32,
    sigma_km_s: f32,
    pub strength: f32,
}

impl Line {
    /// The distance of a log wavelength from the centre, in standard deviations.
    pub fn distance(&self, log_wavelength_km_s: f32) -> f32 {
        (log_wavelength_km_s - self.centre_km_s) / self.sigma_km_s
    }

    /// Which of one order's log wavelengths lie within `sigmas` of the centre.
    pub fn within(&self, sigmas: f64, log_wavelengths_km_s: &[f32]) -> Range<usize> {
        let reach = sigmas as f32 * self.sigma_km_s;
        let before = |end: f32| log_wavelengths_km_s.partition_point(|&x| x < end);
        before(self.centre_km_s - reach)..before(self.centre_km_s + reach)
    }

    /// For each of one order's log wavelengths that the line reaches: its index, its distance in standard
    /// deviations, and the profile there, which is 1 at the centre.
    pub fn profile(&self, log_wavelengths_km_s: &[f32]) -> impl Iterator<Item = (usize, f32, f32)> {
        self.within(REACH_SIGMA, log_wavelengths_km_s).map(move |i| {
            let distance = self.distance(log_wavelengths_km_s[i]);
            (i, distance, (-0.5 * distance * distance).exp())
        })
    }
}

impl Molecule {
    /// From blue to red.
    pub fn lines(self, placement: Placement) -> impl Iterator<Item = Line> {
        self.0.iter().map(move |&(nm, strength)| Line {
            centre_km_s: (log_wavelength_km_s(nm) + placement.shift_km_s) as f32,
            sigma_km_s: placement.sigma_km_s as f32,
            strength,
        })
    }
}
