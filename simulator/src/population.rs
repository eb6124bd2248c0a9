//! Putting stars where the mission will see them, with standards for every wavelength solution.

use std::ops::Range;

use glam::DVec3;

use crate::plan::Plan;
use crate::random::Random;
use crate::scanning::{ARCSECOND, Channel, Place, ecliptic_pole, pointing};
use crate::settings::{Effect, Preset, Settings};
use crate::star::Star;

/// In the demo most stars lie this many degrees from an ecliptic pole, where they are seen often,
/// and the rest of the sky is this much more thinly filled.
const NEAR_POLE_DEG: Range<f64> = 5.0..20.0;
const ELSEWHERE: f64 = 0.025;
/// Here a star has about 40 usable transits.
const DEEP_FIELD_DEG: Range<f64> = 2.6..3.4;

/// In the preset `crowded`, the chances that a star has at least one, two and three neighbours, how far
/// they may lie along and across scan, and the share of them that get no window.
const NEIGHBOUR_CHANCES: [f64; 3] = [0.36, 0.1, 0.03];
const NEIGHBOUR_ARCSEC: [f64; 2] = [70.0, 1.8];
const UNDETECTED_SHARE: f64 = 0.08;

/// The field of the preset `binaries` lies at this right ascension and declination, and is this wide.
const FIELD_DEG: [f64; 2] = [291.0, 44.5];
const FIELD_SIGMA_DEG: f64 = 0.01;

/// The middle of that field.
pub fn field_of_binaries() -> Place {
    let [(sin_ra, cos_ra), (sin_dec, cos_dec)] = FIELD_DEG.map(|it| it.to_radians().sin_cos());
    let direction = DVec3::new(cos_dec * cos_ra, cos_dec * sin_ra, sin_dec);
    Place { direction, motion: DVec3::ZERO, parallax: 0.0 }
}

/// The standards, and then the other stars.
pub fn populate(settings: &Settings, plan: &Plan) -> Vec<Star> {
    let solutions: Vec<(usize, Channel)> = (0..plan.units.len())
        .flat_map(|unit| {
            Channel::all().filter(|it| it.strip == 2).map(move |channel| (unit, channel))
        })
        .collect();
    let mut random = Random::new(settings.seed, "places", 0);
    let mut stars = Vec::with_capacity(settings.stars);
    let mut transits = vec![0; solutions.len()];
    let most_standards = match settings.preset {
        // Each is seen in only one of its units.
        Preset::Binaries => settings.stars * 9 / 10,
        _ => (settings.stars / 2).max((settings.stars * 4 / 5).min(40 * plan.epochs.len())),
    };
    while let Some(poorest) = (0..solutions.len()).min_by_key(|&i| transits[i])
        && transits[poorest] < settings.standards
        && stars.len() < most_standards
    {
        let (unit, channel) = solutions[poorest];
        let place = place(&mut random, settings.preset, true, &plan.units[unit], channel);
        for (unit, span) in plan.units.iter().enumerate() {
            for (_, channel) in
                place.crossings(span).into_iter().filter(|crossing| !plan.is_bad(crossing.0))
            {
                transits[unit * 8 + channel.index() / 3] += 1;
            }
        }
        stars.push(Star::new(settings, stars.len(), place, true));
    }
    while stars.len() < settings.stars {
        let (unit, channel) = solutions[random.below(solutions.len())];
        let place = place(&mut random, settings.preset, false, &plan.units[unit], channel);
        stars.push(Star::new(settings, stars.len(), place, false));
        if settings.preset == Preset::Crowded && settings.has(Effect::Overlaps) {
            add_neighbours(&mut stars, settings, plan, &mut random);
        }
    }
    stars
}

/// Gives the last star up to three neighbours, as it lies half-way through its transits. The scan turns
/// on the sky, so they drift through its windows.
fn add_neighbours(stars: &mut Vec<Star>, settings: &Settings, plan: &Plan, random: &mut Random) {
    let own = stars[stars.len() - 1].place;
    let crossings = Vec::from_iter(plan.units.iter().flat_map(|span| own.crossings(span)));
    let Some(&(time, Channel { fov, .. })) = crossings.get(crossings.len() / 2) else { return };
    let (angles, lot) = (own.field_angles(time, fov), random.between(0.0, 1.0));
    let count = NEIGHBOUR_CHANCES.iter().filter(|&&chance| lot < chance).count();
    for index in (stars.len()..settings.stars).take(count) {
        let beside = [0, 1].map(|axis| {
            angles[axis] + random.between(-1.0, 1.0) * NEIGHBOUR_ARCSEC[axis] * ARCSECOND
        });
        let offset = pointing(time, fov, beside) - pointing(time, fov, angles);
        let mut star =
            Star::new(settings, index, moving(random, (own.direction + offset).normalize()), false);
        if random.chance(UNDETECTED_SHARE) {
            (star.has_window, star.grvs_mag) = (false, random.between(11.0, 15.0));
        }
        stars.push(star);
    }
}

/// A place that `channel` passes over during `unit`.
fn place(
    random: &mut Random,
    preset: Preset,
    is_standard: bool,
    unit: &Range<f64>,
    channel: Channel,
) -> Place {
    let direction = loop {
        if preset == Preset::Binaries && !is_standard {
            let offset = [(); 3].map(|()| random.normal(FIELD_SIGMA_DEG.to_radians()));
            break (field_of_binaries().direction + DVec3::from(offset)).normalize();
        }
        let angles = [channel.pivot()[0], channel.zeta(random.between(-0.95, 0.95))];
        let direction = pointing(random.between(unit.start, unit.end), channel.fov, angles);
        let from_pole = direction.dot(ecliptic_pole()).abs().acos().to_degrees();
        let is_wanted = match preset {
            Preset::Dr2 | Preset::Binaries => true,
            Preset::Deep if !is_standard => DEEP_FIELD_DEG.contains(&from_pole),
            Preset::Demo | Preset::Deep | Preset::Crowded => {
                NEAR_POLE_DEG.contains(&from_pole) || random.chance(ELSEWHERE)
            }
        };
        if is_wanted {
            break direction;
        }
    };
    moving(random, direction)
}

/// A star in some direction, with a distance and a motion.
fn moving(random: &mut Random, direction: DVec3) -> Place {
    let parallax = random.log_between(0.3, 40.0) * ARCSECOND / 1000.0;
    // A transverse speed of 30 km/s is 6.3 au a year.
    let motion =
        DVec3::from([(); 3].map(|()| random.normal(6.3 * parallax))).reject_from(direction);
    Place { direction, motion, parallax }
}
