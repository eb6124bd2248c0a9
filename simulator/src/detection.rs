//! What the spacecraft makes of a star that crosses it: the windows, and where it thinks they are.

use crate::random::Random;
use crate::scanning::ARCSECOND;
use crate::settings::Effect;
use crate::simulation::Simulation;
use crate::star::Star;

pub const FULL_WIDTH: u32 = 10;
const ATTITUDE_NOISE_KM_S: f64 = 0.3;
/// The noise of the attitude along scan; a bad interval is 70 times worse.
const ATTITUDE_NOISE_RAD: f64 = 2.07e-3 * ARCSECOND;
const BAD_ATTITUDE_RAD: f64 = 0.15 * ARCSECOND;
const OVERLAP_SHARE: f64 = 0.15;

/// One detection of a star.
#[derive(Clone, Copy)]
pub struct Detection {
    pub id: i64,
    pub onboard_grvs_mag: f64,
    pub ac_size: u32,
    pub is_2d: bool,
    /// How far the window is from the star: along scan in lines, and across in pixels.
    pub offset: [f64; 2],
    pub attitude_error: f64,
    /// A second star's light over this one's, and how many lines away it is.
    pub intruder: Option<(f64, usize)>,
}

impl Simulation {
    /// The detections of the crossing with this id: one, or two if the star is detected twice.
    pub(crate) fn detections(&self, star: &Star, id: i64, time: f64) -> Vec<Detection> {
        let settings = &self.settings;
        let mut random = Random::new(settings.seed, "transit", id as u64);
        let onboard_grvs_mag = star.grvs_mag + random.normal(0.15);
        let is_2d = onboard_grvs_mag <= 7.0 && settings.has(Effect::TwoDimensionalWindows);
        // False detections beside bright stars take half of their windows.
        let is_crowded =
            random.chance((0.4 * 2.8_f64.powf(9.0 - onboard_grvs_mag)).min(0.4)) && !is_2d;
        let is_duplicated = random.chance(0.05) && is_crowded && settings.has(Effect::Duplicates);
        let intruder = (random.log_between(0.1, 2.0), 20 + random.below(600));
        let undeclared = settings.bad_attitude.iter().find(|it| it.0.contains(&time));
        let attitude_noise = if self.plan.is_bad(time) {
            BAD_ATTITUDE_RAD
        } else if let Some((_, km_s)) = undeclared {
            ATTITUDE_NOISE_RAD * km_s / ATTITUDE_NOISE_KM_S
        } else {
            settings.with(Effect::AttitudeNoise, ATTITUDE_NOISE_RAD)
        };
        let first = Detection {
            id,
            onboard_grvs_mag,
            ac_size: if is_crowded && settings.has(Effect::Truncation) {
                FULL_WIDTH / 2
            } else {
                FULL_WIDTH
            },
            is_2d,
            offset: [random.between(-4.0, 4.0), 0.0],
            attitude_error: random.normal(attitude_noise),
            intruder: (random.chance(OVERLAP_SHARE) && !is_2d && settings.has(Effect::Overlaps))
                .then_some(intruder),
        };
        let second = Detection {
            id: id + 1,
            ac_size: FULL_WIDTH / 2,
            offset: [random.between(10.0, 60.0), 4.0],
            ..first
        };
        [first].into_iter().chain(is_duplicated.then_some(second)).collect()
    }
}
