//! One star, and the draw of its nature.

use std::f64::consts::TAU;

use strum::IntoStaticStr;

use crate::orbit::Orbit;
use crate::plan::SECONDS_PER_REVOLUTION;
use crate::random::Random;
use crate::scanning::Place;
use crate::settings::{Effect, Preset, Settings};

/// What the spectrum shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
#[non_exhaustive]
pub enum Kind {
    /// One star at one velocity.
    Single,
    /// One star in an orbit.
    Sb1,
    /// Two stars in an orbit.
    Sb2,
    /// Ca II in emission.
    Emission,
}

/// A star as it truly is.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Star {
    /// Its id.
    pub source_id: i64,
    /// Barycentric, in km/s; that of the system for a binary.
    pub radial_velocity: f64,
    /// Temperature, gravity and metallicity; none for a star that is a real spectrum.
    pub parameters: Option<[f64; 3]>,
    /// In km/s.
    pub vsini: f64,
    /// Its magnitude.
    pub grvs_mag: f64,
    /// What its spectrum shows.
    pub kind: Kind,
    /// Whether the catalogue of standards lists it.
    pub is_standard: bool,
    pub(crate) place: Place,
    /// Whether the spacecraft detects it. Otherwise it only lights its neighbours' windows.
    pub(crate) has_window: bool,
    /// Which real spectrum it is, if it is one.
    pub(crate) truth_spectrum: usize,
    /// Its motion, if it is a binary.
    pub orbit: Option<Orbit>,
    /// Whether its orbit is timed by the barycentre's clock, and not by the spacecraft's.
    has_light_time: bool,
    /// A companion's light over the star's, or emission over the continuum.
    pub(crate) strength: f64,
}

impl Star {
    pub(crate) fn new(settings: &Settings, index: usize, place: Place, is_standard: bool) -> Self {
        let mut random = Random::new(settings.seed, "star", index as u64);
        let is_real = !settings.truth_spectra.is_empty();
        let (parameters, vsini) = atmosphere(&mut random, is_standard);
        let is_of_binaries = settings.preset == Preset::Binaries && !is_standard;
        let lot = random.between(0.0, if is_of_binaries { 0.28 } else { 1.0 });
        let kind = match lot {
            ..0.02 if is_standard && settings.has(Effect::CatalogueErrors) => Kind::Sb1,
            _ if is_standard => Kind::Single,
            ..0.10 if settings.has(Effect::Binaries) => Kind::Sb1,
            0.10..0.14 if settings.has(Effect::Binaries) && !is_real => Kind::Sb2,
            0.14..0.16 if settings.has(Effect::Emission) && !is_real => Kind::Emission,
            _ => Kind::Single,
        };
        let amplitude = random.log_between(if kind == Kind::Sb2 { 20.0 } else { 4.0 }, 70.0);
        let is_binary = matches!(kind, Kind::Sb1 | Kind::Sb2);
        let (shortest_days, longest_days) =
            if is_of_binaries { (1.0, 1000.0) } else { (2.0, 100.0) };
        let draw_orbit = |random: &mut Random| {
            let period_days = random.log_between(shortest_days, longest_days);
            let circle = Orbit::circular(amplitude, period_days, random.between(0.0, TAU));
            match settings.has(Effect::Eccentricity) {
                true => {
                    circle.made_eccentric(&mut Random::new(settings.seed, "orbit", index as u64))
                }
                false => circle,
            }
        };
        Self {
            source_id: ((index as i64 + 1) << 35) + 128 * random.below(1 << 20) as i64,
            radial_velocity: random.normal(if parameters[2] < -1.0 { 130.0 } else { 35.0 }),
            parameters: (!is_real).then_some(parameters),
            vsini: if is_real { 0.0 } else { settings.with(Effect::Rotation, vsini) },
            grvs_mag: magnitude(&mut random, is_standard, settings),
            kind,
            is_standard,
            place,
            has_window: true,
            truth_spectrum: index % settings.truth_spectra.len().max(1),
            orbit: Some(draw_orbit(&mut random)).filter(|_| is_binary),
            has_light_time: settings.has(Effect::LightTime),
            strength: random.between(0.3, 1.0),
        }
    }

    /// The barycentric velocities of the star and of its companion, in km/s.
    pub fn velocities(&self, obmt: f64) -> [f64; 2] {
        let time = if self.has_light_time { self.place.time_at_barycentre(obmt) } else { obmt };
        let swing = self.orbit.map_or(0.0, |orbit| orbit.swing_km_s(time));
        [self.radial_velocity + swing, self.radial_velocity - swing / self.mass_ratio()]
    }

    /// The id of its transit at some time. It is even, and a second detection gets the next.
    pub(crate) fn transit_id(&self, time: f64) -> i64 {
        ((time * SECONDS_PER_REVOLUTION * 1000.0) as i64) << 20
            | ((self.source_id >> 35) % (1 << 19)) << 1
    }

    /// The semi-amplitude of its companion, if that is seen.
    pub fn secondary_km_s(&self) -> Option<f64> {
        Some(self.orbit.filter(|_| self.kind == Kind::Sb2)?.semi_amplitude_km_s / self.mass_ratio())
    }

    /// Light goes as the fourth power of mass.
    fn mass_ratio(&self) -> f64 {
        self.strength.powf(0.25)
    }
}

/// The parameters and the rotation, as in a sample that is limited by magnitude.
fn atmosphere(random: &mut Random, is_standard: bool) -> ([f64; 3], f64) {
    let lot = random.between(0.0, if is_standard { 0.8 } else { 1.0 });
    let (teff, logg, vsini) = match lot {
        ..0.42 => {
            let teff = random.between(if is_standard { 4500.0 } else { 3950.0 }, 5100.0);
            (teff, 1.6 + (teff - 3950.0) / 800.0 + random.normal(0.15), random.between(1.0, 6.0))
        }
        ..0.80 => {
            (random.between(5200.0, 6300.0), random.between(3.9, 4.5), random.between(1.0, 9.0))
        }
        ..0.85 => (
            random.between(6300.0, 7000.0),
            random.between(3.8, 4.3),
            random.log_between(8.0, 70.0),
        ),
        ..0.91 => {
            (random.between(4000.0, 5200.0), random.between(4.3, 4.5), random.between(1.0, 5.0))
        }
        ..0.94 => {
            (random.between(3200.0, 3900.0), random.between(0.6, 1.5), random.between(1.0, 5.0))
        }
        _ => (
            random.log_between(7000.0, 13_000.0),
            random.between(3.5, 4.0),
            random.log_between(20.0, 220.0),
        ),
    };
    let (disc, halo) = ((random.normal(0.22) - 0.1).clamp(-0.9, 0.45), random.between(-2.2, -1.1));
    let is_halo = random.chance(0.02) && !is_standard && (4000.0..6500.0).contains(&teff);
    ([teff, logg, if is_halo { halo } else { disc }], vsini)
}

/// Counts double with each magnitude, to a little beyond DR2's limit of 12; a deep field spreads
/// them further. Standards are bright stars of the Hipparcos catalogue.
fn magnitude(random: &mut Random, is_standard: bool, settings: &Settings) -> f64 {
    let (brightest, faintest, growth) = match settings.preset {
        _ if is_standard => (5.0, 8.5, 1.4_f64),
        Preset::Deep => (7.0, 15.25, 1.5),
        Preset::Binaries => (7.0, 12.2, 1.5),
        Preset::Demo | Preset::Dr2 | Preset::Crowded => (4.0, 12.2, 2.0),
    };
    let usual = random.between(growth.powf(brightest), growth.powf(faintest)).log(growth);
    let dazzling = random.between(1.8, 2.8);
    if random.chance(0.003) && !is_standard && settings.has(Effect::Saturation) {
        dazzling
    } else {
        usual
    }
}
