//! The tables that follow the spacecraft through time, and the list of sources.

use glam::DVec3;
use triplet_proto::v1::{
    AttitudeSample, CorrectionSample, EphemerisSample, Prescan, RawBatch, SourceEntry,
};

use crate::plan::START;
use crate::random::Random;
use crate::scanning::{
    ARCSECOND, Channel, Place, SUN_AU, attitude, pointing, position_au, velocity_km_s,
};
use crate::settings::{Effect, Preset};
use crate::simulation::Simulation;
use crate::star::Star;

const ATTITUDE_STEP_S: f64 = 30.0;
const EPHEMERIS_STEP_S: f64 = 3600.0;
const CORRECTION_STEP_S: f64 = 300.0;
const PRESCAN_STEP_S: f64 = 4200.0;
/// Half an hour in which the barycentric correction is missing.
const CORRECTION_GAP: std::ops::Range<f64> = START + 33.0..START + 33.08;
/// The error of the magnitudes by which transits are selected.
const EXTERNAL_MAG_ERROR: f64 = 0.15;
/// G_RVS less G_RP by powers of G less G_RP, and its error (Gaia Collaboration 2018).
const GRVS_LESS_RP: [f64; 5] = [0.042_319, -0.651_24, 1.0215, -1.3947, 0.537_68];
const GAIA_MAG_ERROR: f64 = 0.05;

impl Simulation {
    /// The sources and the time series of the whole mission, as a batch without windows.
    pub fn context(&self) -> RawBatch {
        let attitude = self.plan.ticks(ATTITUDE_STEP_S).into_iter().map(|obmt| {
            let [qx, qy, qz, qw] = attitude(obmt).to_array();
            AttitudeSample { obmt, qx, qy, qz, qw }
        });
        let ephemeris = self.plan.ticks(EPHEMERIS_STEP_S).into_iter().map(|obmt| {
            let [[x, y, z], [vx, vy, vz], [sun_x, sun_y, sun_z]] =
                [position_au(obmt), velocity_km_s(obmt), SUN_AU].map(Into::into);
            EphemerisSample { obmt, x, y, z, vx, vy, vz, sun_x, sun_y, sun_z }
        });
        RawBatch {
            attitude: attitude.collect(),
            ephemeris: ephemeris.collect(),
            barycentric_corrections: self.corrections(),
            prescans: self.prescans(),
            sources: self.stars.iter().map(|star| self.source(star)).collect(),
            ..RawBatch::default()
        }
    }

    fn corrections(&self) -> Vec<CorrectionSample> {
        let mut times = self.plan.ticks(CORRECTION_STEP_S);
        times.retain(|time| !(self.settings.has(Effect::Gaps) && CORRECTION_GAP.contains(time)));
        let rows = |obmt| {
            Channel::all().filter(|channel| channel.strip == 2).map(
                move |channel @ Channel { fov, row, .. }| {
                    let barycentric_correction =
                        velocity_km_s(obmt).dot(pointing(obmt, fov, channel.pivot()));
                    CorrectionSample { obmt, fov, row, barycentric_correction }
                },
            )
        };
        times.into_iter().flat_map(rows).collect()
    }

    fn prescans(&self) -> Vec<Prescan> {
        let times = self.plan.ticks(PRESCAN_STEP_S).into_iter();
        let bursts =
            times.flat_map(|obmt| Channel::all().take(12).map(move |channel| (obmt, channel)));
        let prescan = |(key, (obmt, channel)): (u64, (f64, Channel))| {
            let adu = self.electronics[channel.ccd()].prescan(obmt, &self.settings, key);
            Prescan {
                obmt,
                row: channel.row,
                strip: channel.strip,
                adu: adu.into_iter().flat_map(u16::to_le_bytes).collect(),
            }
        };
        (0..).zip(bursts).map(prescan).collect()
    }

    /// Most stars have Tycho-2 magnitudes, some have the Guide Star Catalogue's, and 8% have neither.
    fn source(&self, star: &Star) -> SourceEntry {
        let mut random = Random::new(self.settings.seed, "source", star.source_id as u64);
        let (magnitude, colour, lot) = (
            star.grvs_mag + random.normal(EXTERNAL_MAG_ERROR),
            colour(star),
            random.between(0.0, 1.0),
        );
        let vt_mag = magnitude
            + 0.1313
            + 1.3422 * colour
            + 0.093_16 * colour.powi(2)
            + 0.0663 * colour.powi(3);
        let rf_mag = magnitude
            + 0.0974
            + 0.4830 * colour
            + 0.0184 * colour.powi(2)
            + 0.0178 * colour.powi(3);
        let (vt_mag, rf_mag) =
            ((lot < 0.7).then_some(vt_mag), (0.7..0.92).contains(&lot).then_some(rf_mag));
        let from_the_ground = SourceEntry {
            source_id: star.source_id,
            bt_mag: vt_mag.map(|red| red + colour),
            vt_mag,
            bj_mag: rf_mag.map(|red| red + colour),
            rf_mag,
            ..SourceEntry::default()
        };
        let photometry = match self.settings.preset {
            Preset::Crowded => with_gaia_photometry(from_the_ground, star, &mut random),
            // The stars of that field lie close together, but do not light each other's windows.
            Preset::Binaries if !star.is_standard => {
                SourceEntry { source_id: star.source_id, ..SourceEntry::default() }
            }
            _ => from_the_ground,
        };
        if random.chance(0.005) && self.settings.has(Effect::Gaps) && !star.is_standard {
            return photometry;
        }
        let Place { direction, motion, parallax } = star.place;
        let (east, mas) = (DVec3::Z.cross(direction).normalize(), ARCSECOND / 1000.0);
        SourceEntry {
            ra: Some(direction.y.atan2(direction.x).to_degrees().rem_euclid(360.0)),
            dec: Some(direction.z.asin().to_degrees()),
            parallax: Some(parallax / mas),
            pmra: Some(motion.dot(east) / mas),
            pmdec: Some(motion.dot(direction.cross(east)) / mas),
            ref_epoch: Some(Place::EPOCH),
            ..photometry
        }
    }
}

fn with_gaia_photometry(entry: SourceEntry, star: &Star, random: &mut Random) -> SourceEntry {
    let g_less_rp = 0.15 + 0.5 * colour(star).max(0.0);
    let powers = (0..).map(|power| g_less_rp.powi(power));
    let grvs_less_rp: f64 = GRVS_LESS_RP.iter().zip(powers).map(|(term, power)| term * power).sum();
    let rp_mag = star.grvs_mag - grvs_less_rp + random.normal(GAIA_MAG_ERROR);
    SourceEntry {
        phot_g_mean_mag: Some(rp_mag + g_less_rp),
        phot_rp_mean_mag: Some(rp_mag),
        ..entry
    }
}

/// A rough colour index, which serves for any pair of bands.
pub fn colour(star: &Star) -> f64 {
    (7500.0 / star.parameters.map_or(5800.0, |[teff, ..]| teff) - 0.62).max(-0.1)
}
