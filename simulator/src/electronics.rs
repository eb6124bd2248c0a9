//! From the mean charge in a window to its counts: noise, cosmic rays, blemishes, gain and bias.

use std::f64::consts::TAU;

use crate::random::Random;
use crate::scanning::EXPOSURE_S;
use crate::settings::{Effect, Settings};

/// In electrons per pixel per second.
pub const DARK_CURRENT: f64 = 2.8e-4;
pub const SLOTS: usize = 100;
const GLITCH_SLOTS: [usize; 4] = [9, 31, 52, 74];
/// How the flush term fades over the first samples of a line.
const FLUSH_FADING: [f64; 3] = [1.0, 0.45, 0.15];
const HOT_COLUMN_ELECTRONS: f64 = 400.0;
/// So many columns of each CCD respond less, by up to this share.
const WEAK_COLUMNS: usize = 10;
const WEAKNESS: f64 = 0.2;
/// Traps take this many times the square root of a sample's electrons, and keep them for so many lines.
const TRAP_STRENGTH: f64 = 0.3;
const TRAP_LINES: f64 = 4.0;
const COSMIC_RAYS_PER_WINDOW: f64 = 0.6;

/// From some line on: the pixels flushed before the window, and the slot of its first sample.
#[derive(Clone, Copy)]
pub struct Stretch {
    pub line: usize,
    pub flushes: usize,
    pub slot: usize,
}

/// One window before it is read.
pub struct Charge {
    /// The mean electrons in each sample, line by line.
    pub electrons: Vec<f64>,
    pub ac_start: u32,
    pub ac_size: u32,
    pub ac_samples: usize,
    /// When the first line is read.
    pub time: f64,
    pub stretches: Vec<Stretch>,
    /// Whether the gates hold back all charge, as in a special sequence.
    pub is_gated: bool,
}

/// One CCD's electronics.
pub struct Electronics {
    pub gain: f64,
    pub read_noise: f64,
    pub bad_columns: Vec<u32>,
    bias: f64,
    bias_phase: f64,
    baseline: f64,
    flush_depth: f64,
    glitches: [f64; GLITCH_SLOTS.len()],
    /// Each with its response.
    weak_columns: Vec<(u32, f64)>,
}

impl Electronics {
    pub fn new(settings: &Settings, ccd: usize) -> Self {
        let mut random = Random::new(settings.seed, "electronics", ccd as u64);
        let non_uniform = |value| settings.with(Effect::BiasNonUniformity, value);
        let columns = [(); 2].map(|()| 15 + random.below(1966) as u32);
        Self {
            gain: 1.0 + settings.with(Effect::Gain, 0.77 + random.normal(0.03)),
            read_noise: 3.27 + random.normal(0.1),
            bad_columns: columns.into_iter().filter(|_| settings.has(Effect::BadColumns)).collect(),
            bias: random.between(1300.0, 1900.0),
            bias_phase: random.between(0.0, TAU),
            baseline: non_uniform(random.between(-3.0, 3.0)),
            flush_depth: non_uniform(random.between(20.0, 70.0)),
            glitches: GLITCH_SLOTS.map(|_| non_uniform(random.sign() * random.between(3.0, 9.0))),
            weak_columns: (0..WEAK_COLUMNS)
                .filter(|_| settings.has(Effect::ColumnResponse))
                .map(|_| {
                    (15 + random.below(1966) as u32, 1.0 - random.between(0.25, 1.0) * WEAKNESS)
                })
                .collect(),
        }
    }

    /// What a column makes of starlight.
    pub fn response(&self, column: u32) -> f64 {
        self.weak_columns.iter().find(|it| it.0 == column).map_or(1.0, |it| it.1)
    }

    /// The counts of a window. `key` picks its noise.
    pub fn read(&self, mut charge: Charge, settings: &Settings, key: u64) -> Vec<u16> {
        let mut random = Random::new(settings.seed, "noise", key);
        if !charge.is_gated {
            self.add_dark_current(&mut charge, settings);
            if settings.has(Effect::PhotonNoise) {
                charge.electrons.iter_mut().for_each(|mean| *mean = random.poisson(*mean));
            }
            if settings.has(Effect::CosmicRays) {
                add_cosmic_rays(&mut charge, &mut Random::new(settings.seed, "cosmic rays", key));
            }
            if settings.has(Effect::ChargeTraps) {
                pass_traps(&mut charge);
            }
        }
        let Charge { electrons, ac_samples, stretches, time, .. } = charge;
        let (level, noise) =
            (self.level(time, settings), settings.with(Effect::ReadNoise, self.read_noise));
        let mut counts = Vec::with_capacity(electrons.len());
        let ends =
            stretches.iter().skip(1).map(|next| next.line * ac_samples).chain([electrons.len()]);
        for (stretch, end) in stretches.iter().zip(ends) {
            let offsets: Vec<f64> =
                (0..ac_samples).map(|sample| level + self.offset(stretch, sample)).collect();
            let samples = electrons[counts.len()..end].iter().zip(offsets.iter().cycle());
            counts.extend(samples.map(|(charge, offset)| {
                digitise(self.gain * (charge + random.normal(noise)) + offset)
            }));
        }
        counts
    }

    pub fn prescan(&self, time: f64, settings: &Settings, key: u64) -> Vec<u16> {
        let mut random = Random::new(settings.seed, "prescan", key);
        let (level, noise) =
            (self.level(time, settings), settings.with(Effect::ReadNoise, self.read_noise));
        (0..1024).map(|_| digitise(level + self.gain * random.normal(noise))).collect()
    }

    fn level(&self, time: f64, settings: &Settings) -> f64 {
        settings.with(Effect::Bias, self.bias + 3.0 * (TAU * time / 7.0 + self.bias_phase).sin())
    }

    fn offset(&self, stretch: &Stretch, sample: usize) -> f64 {
        let flush = self.flush_depth
            * (stretch.flushes as f64 / 90.0).tanh()
            * FLUSH_FADING.get(sample).unwrap_or(&0.0);
        let glitch = GLITCH_SLOTS.iter().position(|&slot| slot == stretch.slot + sample);
        self.baseline - flush + glitch.map_or(0.0, |glitch| self.glitches[glitch])
    }

    fn add_dark_current(&self, charge: &mut Charge, settings: &Settings) {
        let pixels = charge.ac_size as usize / charge.ac_samples;
        let mut line =
            vec![
                settings.with(Effect::DarkCurrent, DARK_CURRENT) * EXPOSURE_S * pixels as f64;
                charge.ac_samples
            ];
        for column in
            self.bad_columns.iter().filter_map(|column| column.checked_sub(charge.ac_start))
        {
            if column < charge.ac_size {
                line[column as usize / pixels] += HOT_COLUMN_ELECTRONS;
            }
        }
        charge
            .electrons
            .iter_mut()
            .zip(line.iter().cycle())
            .for_each(|(sample, dark)| *sample += dark);
    }
}

/// Each hit leaves its charge in up to three lines, and may wander across the window.
fn add_cosmic_rays(charge: &mut Charge, random: &mut Random) {
    for _ in 0..random.poisson(COSMIC_RAYS_PER_WINDOW) as usize {
        let (first, electrons) =
            (random.below(charge.electrons.len()), random.log_between(40.0, 6000.0));
        let stride = charge.ac_samples + usize::from(charge.ac_samples > 1 && random.chance(0.5));
        for sample in charge.electrons[first..].iter_mut().step_by(stride).take(1 + random.below(3))
        {
            *sample += electrons * random.between(0.3, 1.0);
        }
    }
}

/// Each sample leaves some charge in the traps of its column, which leak into the samples behind it.
fn pass_traps(Charge { electrons, ac_samples, .. }: &mut Charge) {
    let caught = |sample: f64| (TRAP_STRENGTH * sample.sqrt()).min(sample);
    let mut held =
        Vec::from_iter(electrons[..*ac_samples].iter().map(|&it| TRAP_LINES * caught(it)));
    for line in electrons.chunks_mut(*ac_samples) {
        for (sample, held) in line.iter_mut().zip(&mut held) {
            let gain = *held / TRAP_LINES - caught(*sample);
            (*sample, *held) = (*sample + gain, *held - gain);
        }
    }
}

/// Counts stop at 0 and at 65 535.
fn digitise(adu: f64) -> u16 {
    (adu + 0.5) as u16
}
