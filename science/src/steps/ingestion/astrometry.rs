//! From a star's catalogue position to its field angles: proper motion, parallax, the Sun's
//! deflection of light, aberration, and the attitude (Lindegren et al. 2012, section 3).

use std::f64::consts::{PI, TAU};

use glam::{DQuat, DVec3};

use crate::barycentre::{Epoch, TimeScale};
use crate::instrument::FieldAngles;
use crate::units::{Obmt, SPEED_OF_LIGHT_KM_S};

const RADIANS_PER_MAS: f64 = PI / 648_000_000.0;
/// The Sun's Schwarzschild radius.
const SUN_SCHWARZSCHILD_AU: f64 = 1.974_125_743e-8;
/// The time that light takes for 1 au.
const AU_LIGHT_YEARS: f64 = 499.004_783_8 / 86_400.0 / 365.25;
const J2000_JD: f64 = 2_451_545.0;

/// A star's five astrometric parameters, in the ICRS.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Astrometry {
    /// Right ascension.
    pub ra_deg: f64,
    /// Declination.
    pub dec_deg: f64,
    /// Parallax.
    pub parallax_mas: f64,
    /// Proper motion in right ascension, times the cosine of the declination.
    pub pmra_mas_per_year: f64,
    /// Proper motion in declination.
    pub pmdec_mas_per_year: f64,
    /// The Julian year of the position.
    pub epoch: f64,
}

/// Where the spacecraft is and how it moves, in the ICRS and relative to the barycentre.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Ephemeris {
    /// The spacecraft's position.
    pub position_au: [f64; 3],
    /// The spacecraft's velocity.
    pub velocity_km_s: [f64; 3],
    /// The Sun's position.
    pub sun_au: [f64; 3],
}

/// The quaternion `(x, y, z, w)` that turns a vector in the spacecraft's frame into the ICRS. In
/// that frame `z` is the spin axis, and `x` lies half-way between the two fields of view.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Attitude(pub [f64; 4]);

impl Ephemeris {
    /// The state that lies `share` of the way to `next`.
    #[must_use]
    pub fn towards(&self, next: &Self, share: f64) -> Self {
        let between = |a: [f64; 3], b: [f64; 3]| DVec3::from(a).lerp(b.into(), share).into();
        Self {
            position_au: between(self.position_au, next.position_au),
            velocity_km_s: between(self.velocity_km_s, next.velocity_km_s),
            sun_au: between(self.sun_au, next.sun_au),
        }
    }

    fn offset_from_sun(&self) -> DVec3 {
        DVec3::from(self.position_au) - DVec3::from(self.sun_au)
    }
}

impl Attitude {
    /// The attitude that lies `share` of the way to `next`, turning steadily about one axis.
    #[must_use]
    pub fn towards(&self, next: &Self, share: f64) -> Self {
        let turn = self.quaternion().conjugate() * next.quaternion();
        let shortest = if turn.w < 0.0 { -turn } else { turn };
        let angle = 2.0 * shortest.xyz().length().atan2(shortest.w);
        let part = DQuat::from_scaled_axis(shortest.xyz().normalize_or_zero() * angle * share);
        Self((self.quaternion() * part).to_array())
    }

    /// The field angles of a star in field of view 1 or 2.
    pub fn field_angles(&self, star: &Direction, fov: u8, basic_angle_rad: f64) -> FieldAngles {
        let seen = self.quaternion().conjugate() * star.0;
        let centre = if fov == 1 { basic_angle_rad / 2.0 } else { -basic_angle_rad / 2.0 };
        FieldAngles { eta: seen.y.atan2(seen.x) - centre, zeta: seen.z.asin() }
    }

    /// The Sun's azimuth about the spin axis, in turns from 0 to 1. Straylight follows it.
    pub fn solar_phase(&self, ephemeris: &Ephemeris) -> f64 {
        let sun = self.quaternion().conjugate() * -ephemeris.offset_from_sun();
        (sun.y.atan2(sun.x) / TAU).rem_euclid(1.0)
    }

    fn quaternion(&self) -> DQuat {
        DQuat::from_array(self.0).normalize()
    }
}

/// Where a star appears to be.
pub struct Direction(DVec3);

impl Astrometry {
    /// The direction that the star's light comes from, as the spacecraft sees it.
    pub fn direction(&self, time: Obmt, ephemeris: &Ephemeris) -> Direction {
        let geometric = self.geometric_direction(time, ephemeris.position_au.into());
        Direction(aberrated(
            deflected(geometric, ephemeris.offset_from_sun()),
            ephemeris.velocity_km_s.into(),
        ))
    }

    /// The Julian date, in TDB, at which the light that reaches the spacecraft at `time` passes the barycentre.
    pub(super) fn bjd_tdb(&self, time: Obmt, ephemeris: &Ephemeris) -> Option<f64> {
        let observer_au = DVec3::from(ephemeris.position_au);
        let nearer_au = self.geometric_direction(time, observer_au).dot(observer_au);
        let on_board = Epoch::at_observer(time.julian_date(), TimeScale::Tcb)?;
        Some(on_board.tdb() + nearer_au * AU_LIGHT_YEARS * 365.25)
    }

    /// The spacecraft's velocity towards the star.
    pub(crate) fn approach_km_s(&self, time: Obmt, ephemeris: &Ephemeris) -> f64 {
        self.geometric_direction(time, ephemeris.position_au.into())
            .dot(ephemeris.velocity_km_s.into())
    }

    /// Whether two catalogue positions lie within `arcsec` of each other.
    pub fn is_within(&self, arcsec: f64, other: &Self) -> bool {
        let east_deg = || {
            ((self.ra_deg - other.ra_deg + 180.0).rem_euclid(360.0) - 180.0)
                * self.dec_deg.to_radians().cos()
        };
        let (north_deg, reach_deg) = (self.dec_deg - other.dec_deg, arcsec / 3600.0);
        north_deg.abs() < reach_deg && north_deg.hypot(east_deg()) < reach_deg
    }

    fn geometric_direction(&self, time: Obmt, observer_au: DVec3) -> DVec3 {
        let (sin_ra, cos_ra) = self.ra_deg.to_radians().sin_cos();
        let (sin_dec, cos_dec) = self.dec_deg.to_radians().sin_cos();
        let outward = DVec3::new(cos_dec * cos_ra, cos_dec * sin_ra, sin_dec);
        let east = DVec3::new(-sin_ra, cos_ra, 0.0);
        let motion = self.pmra_mas_per_year * east + self.pmdec_mas_per_year * outward.cross(east);
        let year = 2000.0 + (time.julian_date() - J2000_JD) / 365.25;
        let elapsed = year - self.epoch + outward.dot(observer_au) * AU_LIGHT_YEARS;
        (outward + RADIANS_PER_MAS * (elapsed * motion - self.parallax_mas * observer_au))
            .normalize()
    }
}

fn deflected(direction: DVec3, offset_from_sun_au: DVec3) -> DVec3 {
    let (away, distance) = (offset_from_sun_au.normalize(), offset_from_sun_au.length());
    let strength = SUN_SCHWARZSCHILD_AU / distance / (1.0 + direction.dot(away));
    (direction + strength * away.reject_from_normalized(direction)).normalize()
}

fn aberrated(direction: DVec3, velocity_km_s: DVec3) -> DVec3 {
    let beta = velocity_km_s / SPEED_OF_LIGHT_KM_S;
    let inverse_gamma = (1.0 - beta.length_squared()).sqrt();
    (inverse_gamma * direction + (1.0 + direction.dot(beta) / (1.0 + inverse_gamma)) * beta)
        .normalize()
}
