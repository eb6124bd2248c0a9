//! The true dispersion law, LSF, throughput and straylight. Each drifts through an epoch and jumps
//! at its end.

use std::f64::consts::{PI, TAU};

use crate::line_spread::Shape;
use crate::plan::Plan;
use crate::random::Random;
use crate::scanning::{Channel, LIGHT_KM_S};
use crate::settings::{Effect, Settings};

/// C00, C10, C20, C01 and C11: 0.0244 nm a pixel at 847 nm, and 0.0246 at 873.
const NOMINAL_DISPERSION: [f64; 5] = [860.5, -85.79, 1.15, 5.0, 2.0];
/// By how much each differs between channels, jumps at a breakpoint and drifts over half an epoch.
const DISPERSION_SPREAD: [f64; 5] = [0.02, 0.1, 0.05, 1.0, 0.5];
const DISPERSION_JUMP: [f64; 5] = [0.01, 0.01, 0.01, 0.05, 0.05];
const DISPERSION_DRIFT: [f64; 5] = [0.002, 0.003, 0.0, 0.0, 0.0];
/// A wobble of C00 that no trend follows: 0.03 km/s every 11 revolutions.
const WOBBLE_NM: f64 = 9e-5;
const FIRST_GUESS_ERROR_KM_S: f64 = 30.0;
/// The other coefficients of the first guess are wrong by some km/s at the corners of the CCD.
const FIRST_GUESS_SCATTER: [f64; 5] = [0.0, 0.06, 0.15, 1.0, 2.0];
const NOMINAL_ZERO_POINT: f64 = 21.317;

/// A quantity's offset, slope and curvature within one epoch.
type Course = [f64; 3];

fn follow([offset, slope, curvature]: Course, place: f64) -> f64 {
    offset + place * (slope + place * curvature)
}

struct ChannelOptics {
    /// By epoch and coefficient.
    dispersion: Vec<[Course; 5]>,
    first_guess: [f64; 5],
    shape: Shape,
    zero_point: f64,
    /// The change of throughput from the centre of the band to its red end.
    tilt: f64,
}

pub struct Optics {
    channels: Vec<ChannelOptics>,
    /// The level of the straylight in each epoch.
    straylight: Vec<Course>,
    settings: Settings,
}

impl Optics {
    pub fn new(settings: &Settings, plan: &Plan) -> Self {
        let channels =
            Channel::all().map(|channel| ChannelOptics::new(channel, settings, plan)).collect();
        let mut random = Random::new(settings.seed, "straylight", 0);
        let mut course = |epoch| {
            let (jump, slope) = (
                if epoch == 0 { 0.0 } else { random.between(-0.12, -0.04) },
                random.between(-0.03, 0.03),
            );
            [
                1.0 + settings.with(Effect::StraylightDrift, jump),
                settings.with(Effect::StraylightDrift, slope),
                0.0,
            ]
        };
        let straylight = (0..plan.epochs.len()).map(&mut course).collect();
        Self {
            channels,
            straylight,
            settings: Settings { truth_spectra: Vec::new(), ..settings.clone() },
        }
    }

    pub fn dispersion(&self, plan: &Plan, channel: Channel, time: f64) -> [f64; 5] {
        let (epoch, place) = plan.epoch(time);
        let mut coefficients =
            self.channels[channel.index()].dispersion[epoch].map(|course| follow(course, place));
        coefficients[0] +=
            self.settings.with(Effect::DispersionDrift, WOBBLE_NM) * (TAU * time / 11.0).sin();
        // A line falls where a redder one did, so stars seem to recede faster.
        let jumps = self.settings.jumps.iter().filter(|jump| jump.0 <= time);
        jumps.for_each(|(_, km_s)| coefficients[0] *= 1.0 - km_s / LIGHT_KM_S);
        coefficients
    }

    pub fn first_guess(&self, channel: Channel) -> [f64; 5] {
        self.channels[channel.index()].first_guess
    }

    /// The LSF as it was on the ground.
    pub fn ground_shape(&self, channel: Channel, wavelength_nm: f64) -> Shape {
        let shape = self.channels[channel.index()].shape;
        Shape { width: shape.width * (1.0 + 1e-3 * (wavelength_nm - 858.0)), ..shape }
    }

    /// Ice broadens the LSF by a fifth until it is cleaned off, and the focus slips by up to 3%.
    pub fn shape(&self, plan: &Plan, channel: Channel, time: f64, wavelength_nm: f64) -> Shape {
        let ice = if plan.decontaminations_before(time) == 0 { 0.185 } else { 0.0 };
        let broadening =
            self.settings.with(Effect::LineSpreadDrift, ice + 0.015 * (1.0 + plan.epoch(time).1));
        let shape = self.ground_shape(channel, wavelength_nm);
        Shape { width: shape.width * (1.0 + broadening), ..shape }
    }

    /// Ice dims the light, less after each cleaning.
    pub fn zero_point(&self, plan: &Plan, channel: Channel, time: f64) -> f64 {
        let ice =
            [[0.25, 0.05, -0.01], [0.04, 0.03, 0.005]].get(plan.decontaminations_before(time));
        let loss = ice.map_or(0.0, |&course| follow(course, plan.epoch(time).1));
        self.channels[channel.index()].zero_point
            - self.settings.with(Effect::ThroughputDrift, loss)
    }

    /// The band-pass, which is at half height at 845 and 872.5 nm.
    pub fn transmission(&self, channel: Channel, wavelength_nm: f64) -> f64 {
        let edge = |inside_nm: f64| {
            if inside_nm > 3.0 { 1.0 } else { 1.0 / (1.0 + (-inside_nm / 0.2).exp()) }
        };
        let tilt = self.channels[channel.index()].tilt * (wavelength_nm - 858.0) / 12.0;
        edge(wavelength_nm - 845.0) * edge(872.5 - wavelength_nm) * (1.0 + tilt)
    }

    /// In electrons per pixel per exposure. The phase is in turns, and `across` runs from 0 to 1
    /// over the four rows. Its median is near 4.7, and a glint passes 100.
    pub fn straylight(&self, plan: &Plan, strip: u32, phase: f64, across: f64, time: f64) -> f64 {
        let angle = TAU * phase + 0.2 * f64::from(strip);
        let diffuse = 3.6
            * (0.5 * angle.sin() + 0.2 * (3.0 * angle).cos()).exp()
            * (1.0 + 0.4 * (PI * across).cos());
        let bump =
            |centre: f64, width: f64| (((angle - centre).cos() - 1.0) / (width * width)).exp();
        let glints =
            125.0 * bump(2.0, 0.22) * (-across / 0.3).exp() + 14.0 * bump(4.6, 0.4) * across;
        let (epoch, place) = plan.epoch(time);
        self.settings
            .with(Effect::Straylight, (diffuse + glints) * follow(self.straylight[epoch], place))
    }
}

impl ChannelOptics {
    fn new(channel: Channel, settings: &Settings, plan: &Plan) -> Self {
        let mut random = Random::new(settings.seed, "optics", channel.index() as u64);
        let base: [f64; 5] =
            std::array::from_fn(|i| NOMINAL_DISPERSION[i] + random.normal(DISPERSION_SPREAD[i]));
        let mut course = |epoch: usize, i: usize| {
            let jump = if epoch == 0 { 0.0 } else { DISPERSION_JUMP[i] };
            let changes = [jump, DISPERSION_DRIFT[i], DISPERSION_DRIFT[i] / 3.0]
                .map(|sigma| random.normal(sigma));
            let [jump, slope, curvature] =
                changes.map(|change| settings.with(Effect::DispersionDrift, change));
            [base[i] + jump, slope, curvature]
        };
        let dispersion =
            (0..plan.epochs.len()).map(|epoch| std::array::from_fn(|i| course(epoch, i))).collect();
        let mut errors = FIRST_GUESS_SCATTER.map(|sigma| random.normal(sigma));
        errors[0] = random.sign() * base[0] * FIRST_GUESS_ERROR_KM_S / LIGHT_KM_S;
        Self {
            dispersion,
            first_guess: std::array::from_fn(|i| {
                base[i] + settings.with(Effect::FirstGuessError, errors[i])
            }),
            shape: Shape {
                width: random.between(0.97, 1.05),
                wing: [
                    random.between(0.05, 0.12),
                    random.between(1.9, 2.4),
                    random.between(-0.3, 0.3),
                ],
            },
            zero_point: NOMINAL_ZERO_POINT + random.normal(0.03),
            tilt: random.between(-0.03, 0.01),
        }
    }
}

/// The dispersion law at some field angles.
pub fn wavelength_nm(
    [c00, c10, c20, c01, c11]: [f64; 5],
    channel: Channel,
    [eta, zeta]: [f64; 2],
) -> f64 {
    let (along, across) = (1000.0 * (eta - channel.pivot()[0]), 10.0 * (zeta - channel.pivot()[1]));
    c00 + along * (c10 + along * c20) + across * (c01 + along * c11)
}

/// Roughly the `eta` at which a wavelength falls.
pub fn nominal_eta(channel: Channel, wavelength_nm: f64) -> f64 {
    channel.pivot()[0] + (wavelength_nm - NOMINAL_DISPERSION[0]) / NOMINAL_DISPERSION[1] / 1000.0
}
