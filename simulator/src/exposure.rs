//! Exposing windows: on a star, on empty sky, and with the light held back.

use triplet_proto::v1::{RawTransit, Windows};

use crate::detection::{Detection, FULL_WIDTH};
use crate::electronics::{Charge, SLOTS, Stretch};
use crate::line_spread::REACH_NM;
use crate::optics::{nominal_eta, wavelength_nm};
use crate::plan::SECONDS_PER_REVOLUTION;
use crate::random::Random;
use crate::scanning::{
    Channel, EXPOSURE_S, LIGHT_KM_S, LINE_REVOLUTIONS, TDI_PERIOD_S, solar_phase, velocity_km_s,
};
use crate::simulation::Simulation;
use crate::star::Star;
use crate::starlight::{STEP_KM_S, Starlight, index_of};

pub const WINDOW_CENTRE_NM: f64 = 858.7;
/// The across-scan FWHM of the two telescopes, in pixels.
pub const AC_FWHM_PIXELS: [f64; 2] = [3.5, 2.8];
/// How far a spectrum leans across scan over its length, in pixels.
pub const AC_TILT_PIXELS: f64 = 0.8;
/// The LSF and the across-scan profile are worked out afresh for each block of this many lines.
const BLOCK_LINES: usize = 90;

impl Simulation {
    /// The transits of one crossing: one, or two if the star is detected twice.
    pub(crate) fn transits(&self, star: &Star, time: f64, channel: Channel) -> Vec<RawTransit> {
        let settings = &self.settings;
        let light = Starlight::of(star, time, settings);
        let transit = |detection: Detection| RawTransit {
            transit_id: detection.id,
            source_id: star.source_id,
            fov: channel.fov,
            onboard_grvs_mag: detection.onboard_grvs_mag,
            overlapped: detection.intruder.is_some(),
            windows: Some(self.read(channel.row, detection.id as u64, |strip, random| {
                self.expose(star, &light, time, Channel { strip, ..channel }, detection, random)
            })),
            ..RawTransit::default()
        };
        self.detections(star, star.transit_id(time), time).into_iter().map(transit).collect()
    }

    pub(crate) fn virtual_object(&self, time: f64, key: u64) -> Windows {
        let mut random = Random::new(self.settings.seed, "virtual object", key);
        let (row, ac_start) = (4 + random.below(4) as u32, 15 + random.below(1957) as u32);
        self.read(row, !key, |strip, random| {
            let time = time + f64::from(strip) * 5.0 / SECONDS_PER_REVOLUTION;
            self.sky(Channel { fov: 1, row, strip }, time, ac_start, FULL_WIDTH, 1, random)
        })
    }

    /// A 2D window that is read in 42 ways, which between them reach every slot and flush count.
    pub(crate) fn special_sequence(&self, time: f64, row: u32, key: u64) -> Windows {
        self.read(row, key, |strip, random| {
            let sky = self.sky(
                Channel { fov: 1, row, strip },
                time,
                500,
                FULL_WIDTH,
                FULL_WIDTH as usize,
                random,
            );
            let stretch = |i: usize| Stretch {
                line: 30 * i,
                flushes: random.below(450),
                slot: random.below(SLOTS - 9),
            };
            let stretches = (0..42).map(stretch).collect();
            Charge { electrons: vec![0.0; sky.electrons.len()], stretches, is_gated: true, ..sky }
        })
    }

    /// A window of straylight, whose middle crosses the fiducial line at `time`.
    pub(crate) fn sky(
        &self,
        channel: Channel,
        time: f64,
        ac_start: u32,
        ac_size: u32,
        ac_samples: usize,
        random: &mut Random,
    ) -> Charge {
        let lines = self.plan.lines(time);
        let across = (f64::from(channel.row - 4)
            + (f64::from(ac_start) + f64::from(ac_size) / 2.0 - 15.0) / 1966.0)
            / 4.0;
        let level =
            self.optics.straylight(&self.plan, channel.strip, solar_phase(time), across, time);

        // For some of its lines, another window may be read just before this one.
        let alone =
            Stretch { line: 0, flushes: ac_start as usize - 1, slot: ac_start as usize / 25 };
        let [begins, ends] = [0, lines / 2].map(|from| from + 1 + random.below(lines / 2 - 1));
        let behind = Stretch {
            line: begins,
            flushes: random.below(alone.flushes.min(300)),
            slot: alone.slot + 1,
        };
        let middle = if random.chance(0.6) { behind } else { Stretch { line: begins, ..alone } };
        Charge {
            electrons: vec![level * f64::from(ac_size) / ac_samples as f64; lines * ac_samples],
            ac_start,
            ac_size,
            ac_samples,
            time: time
                + (EXPOSURE_S - (lines - 1) as f64 * TDI_PERIOD_S) / 2.0 / SECONDS_PER_REVOLUTION,
            stretches: vec![alone, middle, Stretch { line: ends, ..alone }],
            is_gated: false,
        }
    }

    pub(crate) fn expose(
        &self,
        star: &Star,
        light: &Starlight,
        near: f64,
        channel: Channel,
        detection: Detection,
        random: &mut Random,
    ) -> Charge {
        let Detection { ac_size, is_2d, offset, attitude_error, intruder, .. } = detection;
        let time = star.place.time_at(nominal_eta(channel, WINDOW_CENTRE_NM), channel.fov, near)
            + offset[0] * LINE_REVOLUTIONS;
        let column = channel.column(star.place.field_angles(time, channel.fov)[1]);
        let ac_start =
            (column + offset[1] - f64::from(ac_size - 1) / 2.0).round().clamp(15.0, 1971.0) as u32;
        let mut charge = self.sky(
            channel,
            time,
            ac_start,
            ac_size,
            if is_2d { ac_size as usize } else { 1 },
            random,
        );

        let lines = charge.electrons.len() / charge.ac_samples;
        let mut spectrum = self.along_scan(star, light, channel, time, lines, attitude_error);
        if let Some((ratio, lag)) = intruder {
            (lag..lines).rev().for_each(|line| spectrum[line] += ratio * spectrum[line - lag]);
        }

        let blocks = spectrum
            .chunks(BLOCK_LINES)
            .zip(charge.electrons.chunks_mut(BLOCK_LINES * charge.ac_samples));
        for (block, (spectrum, samples)) in blocks.enumerate() {
            let lean =
                AC_TILT_PIXELS * ((block as f64 + 0.5) * BLOCK_LINES as f64 / lines as f64 - 0.5);
            let mut shares =
                column_shares(column + lean - f64::from(ac_start), ac_size, channel.fov);
            if !is_2d {
                shares = vec![shares.iter().sum()];
            }
            for (flux, line) in spectrum.iter().zip(samples.chunks_mut(shares.len())) {
                line.iter_mut().zip(&shares).for_each(|(sample, share)| *sample += flux * share);
            }
        }
        charge
    }

    /// The star's electrons in some lines, whose middle crosses the fiducial line at `time`.
    pub(crate) fn along_scan(
        &self,
        star: &Star,
        light: &Starlight,
        channel: Channel,
        time: f64,
        lines: usize,
        attitude_error: f64,
    ) -> Vec<f64> {
        // The wavelength of each line, through the true field angles at its ends and its middle.
        let half = (lines - 1) as f64 / 2.0;
        let [first, middle, last] = [-half, 0.0, half]
            .map(|line| star.place.field_angles(time + line * LINE_REVOLUTIONS, channel.fov));
        let dispersion = self.optics.dispersion(&self.plan, channel, time);
        let wavelength = |line: usize| {
            let u = line as f64 / half - 1.0;
            let [eta, zeta] = [0, 1].map(|k| {
                middle[k]
                    + u * (last[k] - first[k]) / 2.0
                    + u * u * ((last[k] + first[k]) / 2.0 - middle[k])
            });
            wavelength_nm(dispersion, channel, [eta + attitude_error, zeta])
        };
        self.spectrum(star, light, channel, time, &(0..lines).map(wavelength).collect::<Vec<_>>())
    }

    /// The star's electrons at each wavelength.
    fn spectrum(
        &self,
        star: &Star,
        light: &Starlight,
        channel: Channel,
        time: f64,
        wavelengths_nm: &[f64],
    ) -> Vec<f64> {
        let approach_km_s = velocity_km_s(time).dot(star.place.direction);
        let stretch =
            (1.0 + star.velocities(time)[0] / LIGHT_KM_S) / (1.0 + approach_km_s / LIGHT_KM_S);
        let mut flux = Vec::with_capacity(wavelengths_nm.len());
        for block in wavelengths_nm.chunks(BLOCK_LINES) {
            let centre_nm = block[block.len() / 2];
            let (shape, step_nm) = (
                self.optics.shape(&self.plan, channel, time, centre_nm),
                centre_nm * STEP_KM_S / LIGHT_KM_S,
            );
            let reach = (REACH_NM / step_nm) as i32;
            // Light from the red of a sample reaches it through the blue side of the LSF.
            let kernel: Vec<f32> =
                (-reach..=reach).map(|i| shape.at(-f64::from(i) * step_nm) as f32).collect();
            let total = f64::from(kernel.iter().sum::<f32>());
            flux.extend(block.iter().map(|&nm| {
                let index = index_of(nm / stretch);
                let [left, right] =
                    [0, 1].map(|next| f64::from(light.weighted(&kernel, index as isize + next)));
                (left + index.fract() * (right - left)) / total
                    * self.optics.transmission(channel, nm)
            }));
        }
        let in_band: f64 = flux
            .iter()
            .zip(wavelengths_nm)
            .filter(|(_, nm)| (846.0..=870.0).contains(*nm))
            .map(|it| it.0)
            .sum();
        let electrons = EXPOSURE_S
            * 10_f64
                .powf(0.4 * (self.optics.zero_point(&self.plan, channel, time) - star.grvs_mag));
        flux.iter().map(|flux| (flux * electrons / in_band).max(0.0)).collect()
    }

    /// Reads the window that `charge` gives on each strip of a row.
    pub(crate) fn read(
        &self,
        row: u32,
        key: u64,
        charge: impl Fn(u32, &mut Random) -> Charge,
    ) -> Windows {
        let (mut windows, mut adu) = (Windows { row, ..Windows::default() }, Vec::new());
        for strip in 1..=3 {
            let key = key.wrapping_mul(4) + u64::from(strip);
            let charge = charge(strip, &mut Random::new(self.settings.seed, "readout", key));
            (windows.ac_size, windows.ac_samples) = (charge.ac_size, charge.ac_samples as u32);
            windows.readout_obmt.push(charge.time);
            windows.ac_start.push(charge.ac_start);
            for stretch in &charge.stretches {
                windows.readout_line.push(stretch.line as u32);
                windows.readout_flushes.push(stretch.flushes as u32);
                windows.readout_slot.push(stretch.slot as u32);
            }
            let electronics = &self.electronics[Channel { fov: 1, row, strip }.ccd()];
            adu.extend(
                electronics
                    .read(charge, &self.settings, key)
                    .into_iter()
                    .flat_map(u16::to_le_bytes),
            );
        }
        Windows { adu: adu.into(), ..windows }
    }
}

/// The light in each column of a window, over that in a full window that is centred on the star.
fn column_shares(centre: f64, ac_size: u32, fov: u32) -> Vec<f64> {
    let sigma = AC_FWHM_PIXELS[fov as usize - 1] / 2.355;
    let light = |offset: f64| {
        (-0.5 * (offset / sigma).powi(2)).exp() + 0.025 * (-0.125 * (offset / sigma).powi(2)).exp()
    };
    let whole: f64 = (0..FULL_WIDTH).map(|column| light(f64::from(column) - 4.5)).sum();
    (0..ac_size).map(|column| light(f64::from(column) - centre) / whole).collect()
}
