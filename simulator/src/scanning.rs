//! The orbit, the scanning law and the focal plane: when a star crosses which CCD, and where.
//!
//! The orbit is a circle in the ecliptic with a small vertical swing. The spin axis keeps 45 degrees
//! from the Sun; it lies in the ecliptic at first, and then precesses evenly.

use std::f64::consts::{FRAC_PI_4, PI, TAU};
use std::ops::Range;

use glam::{DMat3, DQuat, DVec3};

use crate::plan::{PRECESSION_START, SECONDS_PER_REVOLUTION};

pub const LIGHT_KM_S: f64 = 299_792.458;
pub const ARCSECOND: f64 = PI / 648_000.0;
pub const BASIC_ANGLE_DEG: f64 = 106.5;
pub const TDI_PERIOD_S: f64 = 982.8e-6;
pub const LINE_REVOLUTIONS: f64 = TDI_PERIOD_S / SECONDS_PER_REVOLUTION;
pub const EXPOSURE_S: f64 = 4.4167;
pub const SUN_AU: DVec3 = DVec3::new(0.002, -0.0012, -0.0005);
/// In radians a revolution.
const SPIN_RATE: f64 = 59.96 * ARCSECOND * SECONDS_PER_REVOLUTION;
const SUN_RATE: f64 = TAU / (4.0 * 365.256);
const PRECESSION_RATE: f64 = TAU / (4.0 * 63.0);
const SUN_ANGLE: f64 = FRAC_PI_4;
const OBLIQUITY_DEG: f64 = 23.439_291;
const AU_KM: f64 = 149_597_870.7;
const SUN_GM_KM3_S2: f64 = 1.327_124_4e11;

const AC_PIXEL: f64 = 0.1767 * ARCSECOND;
/// The column at the middle of a CCD: 14 prescan columns and half of 1966, counted from 1.
const MIDDLE_COLUMN: f64 = 997.5;
/// A window fits on the CCD if its centre lies this near the middle.
const HALF_WIDTH_COLUMNS: f64 = 960.0;

/// One telescope's light on one CCD.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Channel {
    pub fov: u32,
    pub row: u32,
    pub strip: u32,
}

impl Channel {
    pub fn all() -> impl Iterator<Item = Self> {
        (0..24).map(|i| Self { fov: 1 + i / 12, row: 4 + i / 3 % 4, strip: 1 + i % 3 })
    }

    pub fn index(self) -> usize {
        (self.fov as usize - 1) * 12 + self.ccd()
    }

    pub fn ccd(self) -> usize {
        (self.row as usize - 4) * 3 + self.strip as usize - 1
    }

    /// The field angles at which 860.5 nm falls on the middle of the CCD.
    pub fn pivot(self) -> [f64; 2] {
        let zeta =
            1.8e-3 * f64::from(self.row - 4) + if self.fov == 1 { -1.07e-3 } else { 1.07e-3 };
        [-0.012 - 1.45e-3 * f64::from(self.strip - 1), zeta]
    }

    pub fn column(self, zeta: f64) -> f64 {
        MIDDLE_COLUMN + (zeta - self.pivot()[1]) / AC_PIXEL
    }

    /// `zeta` at a place across the CCD, from -1 to 1.
    pub fn zeta(self, across: f64) -> f64 {
        self.pivot()[1] + across * HALF_WIDTH_COLUMNS * AC_PIXEL
    }
}

pub fn julian_date(time: f64) -> f64 {
    2_457_023.75 + (time - 1717.6256) / 4.0
}

pub fn julian_year(time: f64) -> f64 {
    2015.0 + (time - 1717.6256) / 4.0 / 365.25
}

fn sun_longitude(time: f64) -> f64 {
    280.58_f64.to_radians() + SUN_RATE * (time - 1717.6256)
}

fn ecliptic_to_icrs() -> DMat3 {
    DMat3::from_rotation_x(OBLIQUITY_DEG.to_radians())
}

pub fn ecliptic_pole() -> DVec3 {
    ecliptic_to_icrs().z_axis
}

pub fn position_au(time: f64) -> DVec3 {
    let (sin, cos) = sun_longitude(time).sin_cos();
    SUN_AU + ecliptic_to_icrs() * DVec3::new(-1.01 * cos, -1.01 * sin, 2e-3 * sin * cos)
}

pub fn velocity_km_s(time: f64) -> DVec3 {
    (position_au(time + 0.05) - position_au(time - 0.05)) * AU_KM / (0.1 * SECONDS_PER_REVOLUTION)
}

/// How far the spacecraft has turned from the Sun, and its precession phase.
fn phases(time: f64) -> (f64, f64) {
    let precession = PRECESSION_RATE * (time - PRECESSION_START).max(0.0);
    // Precession and the Sun's motion turn it too, and the spin makes up for both.
    let carried = precession * SUN_ANGLE.cos()
        + SUN_RATE / PRECESSION_RATE * SUN_ANGLE.sin() * (1.0 - precession.cos());
    (SPIN_RATE * time - carried, precession)
}

/// The Sun's azimuth, in turns.
pub fn solar_phase(time: f64) -> f64 {
    (-phases(time).0 / TAU).rem_euclid(1.0)
}

/// The spacecraft's axes in the ICRS.
fn axes(time: f64) -> DMat3 {
    let ((spin, precession), (sin, cos)) = (phases(time), sun_longitude(time).sin_cos());
    let (sun, ahead) = (DVec3::new(cos, sin, 0.0), DVec3::new(-sin, cos, 0.0));
    let z = SUN_ANGLE.cos() * sun
        + SUN_ANGLE.sin() * (precession.cos() * ahead + precession.sin() * DVec3::Z);
    let sunward = sun.reject_from(z).normalize();
    let x = spin.cos() * sunward + spin.sin() * z.cross(sunward);
    ecliptic_to_icrs() * DMat3::from_cols(x, z.cross(x), z)
}

pub fn attitude(time: f64) -> DQuat {
    DQuat::from_mat3(&axes(time))
}

fn azimuth_of(fov: u32) -> f64 {
    (1.5 - f64::from(fov)) * BASIC_ANGLE_DEG.to_radians()
}

/// Where a field of view looks, at some field angles.
pub fn pointing(time: f64, fov: u32, [eta, zeta]: [f64; 2]) -> DVec3 {
    let (sin, cos) = (eta + azimuth_of(fov)).sin_cos();
    axes(time) * DVec3::new(zeta.cos() * cos, zeta.cos() * sin, zeta.sin())
}

/// A star's place and motion on the sky at 2015.5, in radians and years.
#[derive(Clone, Copy, Debug)]
pub struct Place {
    pub direction: DVec3,
    pub motion: DVec3,
    pub parallax: f64,
}

impl Place {
    pub const EPOCH: f64 = 2015.5;

    /// When the light that the spacecraft meets at `time` passes the barycentre.
    pub fn time_at_barycentre(&self, time: f64) -> f64 {
        time + position_au(time).dot(self.direction) * AU_KM / LIGHT_KM_S / SECONDS_PER_REVOLUTION
    }

    /// Deflection and aberration are each applied as a turn through their angle.
    fn apparent(&self, time: f64) -> DVec3 {
        let observer = position_au(time);
        let moved = self.direction + self.motion * (julian_year(time) - Self::EPOCH);
        let geometric = (moved - self.parallax * observer).normalize();
        let turned = |from: DVec3, towards: DVec3, angle: f64| {
            DQuat::from_axis_angle(from.cross(towards).normalize(), angle) * from
        };

        let sun = SUN_AU - observer;
        let strength = 2.0 * SUN_GM_KM3_S2 / LIGHT_KM_S.powi(2) / (sun.length() * AU_KM);
        let deflected =
            turned(geometric, sun, -strength / (geometric.angle_between(sun) / 2.0).tan());

        let velocity = velocity_km_s(time);
        let (beta, apex_angle) =
            (velocity.length() / LIGHT_KM_S, deflected.angle_between(velocity));
        let seen_angle =
            2.0 * (((1.0 - beta) / (1.0 + beta)).sqrt() * (apex_angle / 2.0).tan()).atan();
        turned(deflected, velocity, apex_angle - seen_angle)
    }

    pub fn field_angles(&self, time: f64, fov: u32) -> [f64; 2] {
        let seen = axes(time).transpose() * self.apparent(time);
        [(seen.y.atan2(seen.x) - azimuth_of(fov) + PI).rem_euclid(TAU) - PI, seen.z.asin()]
    }

    /// The moment near `time` at which the star is at `eta`.
    pub fn time_at(&self, eta: f64, fov: u32, mut time: f64) -> f64 {
        for _ in 0..3 {
            time += (self.field_angles(time, fov)[0] - eta) / SPIN_RATE;
        }
        time
    }

    /// Each time in `span` at which the star crosses the middle strip of a row.
    pub fn crossings(&self, span: &Range<f64>) -> Vec<(f64, Channel)> {
        let mut found = Vec::new();
        let middle = (span.start + span.end) / 2.0;
        // The spin axis moves less than 1.2 degrees a revolution.
        let reach = (1.0 + 0.6 * (span.end - span.start)).to_radians();
        for fov in (1..=2).filter(|_| axes(middle).z_axis.dot(self.direction).abs() < reach) {
            let eta = Channel { fov, row: 4, strip: 2 }.pivot()[0];
            let mut time = self.time_at(eta, fov, span.start - 0.5);
            while time < span.end {
                let zeta = self.field_angles(time, fov)[1];
                let mut rows = (4..=7).map(|row| Channel { fov, row, strip: 2 });
                let crossed =
                    rows.find(|it| (it.column(zeta) - MIDDLE_COLUMN).abs() < HALF_WIDTH_COLUMNS);
                found.extend(crossed.filter(|_| time >= span.start).map(|channel| (time, channel)));
                time = self.time_at(eta, fov, time + TAU / SPIN_RATE);
            }
        }
        found
    }
}
