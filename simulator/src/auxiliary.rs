//! What is known from the ground: the instrument description and the auxiliary catalogues.

use triplet_proto::v1;

use crate::electronics::DARK_CURRENT;
use crate::line_spread::{self, STEP_NM};
use crate::plan::START;
use crate::random::Random;
use crate::scanning::{BASIC_ANGLE_DEG, Channel, EXPOSURE_S, LIGHT_KM_S, TDI_PERIOD_S};
use crate::settings::Effect;
use crate::simulation::Simulation;
use crate::star::{Kind, Star};
use crate::starlight::{STEP_KM_S, Starlight, index_of};
use crate::time_series::colour;

const MAX_REFERENCE_SPECTRA: usize = 300;
const REFERENCE_RESOLVING_POWER: f64 = 75_000.0;
const REFERENCE_NOISE: f64 = 0.003;

impl Simulation {
    /// The tables that hold for the whole mission.
    pub fn mission(&self) -> v1::Mission {
        let mut mission = self.instrument();
        mission.breakpoints = self
            .plan
            .breakpoints
            .iter()
            .map(|&(obmt, kind)| v1::Breakpoint { obmt, kind: kind.into() })
            .collect();
        mission.bad_intervals = self
            .plan
            .bad_intervals
            .iter()
            .map(|it| v1::BadInterval { start: it.start, end: it.end })
            .collect();
        self.stars.iter().for_each(|star| self.catalogue(star, &mut mission));
        mission
    }

    /// High-resolution spectra of the standards. A real spectrum serves as its own.
    pub fn reference_spectra(&self) -> v1::ReferenceSpectra {
        let sigma = LIGHT_KM_S / REFERENCE_RESOLVING_POWER / 2.355 / STEP_KM_S;
        let kernel: Vec<f32> =
            (-6..=6).map(|i| (-0.5 * (f64::from(i) / sigma).powi(2)).exp() as f32).collect();
        let spectrum = |star: &Star| {
            let mut random =
                Random::new(self.settings.seed, "reference spectrum", star.source_id as u64);
            let resolving_power = star.parameters.map(|_| REFERENCE_RESOLVING_POWER);
            let light = Starlight::of(star, START, &self.settings);
            let light = if resolving_power.is_some() { light.convolved(&kernel) } else { light };
            let (start_wavelength, wavelength_step) = (843.0, 0.004);
            let flux = (0..7500)
                .map(|i| light.at(index_of(start_wavelength + wavelength_step * f64::from(i))));
            let flux =
                flux.map(|flux| flux * (1.0 + random.normal(REFERENCE_NOISE)) as f32).collect();
            v1::ReferenceSpectrum {
                source_id: star.source_id,
                start_wavelength,
                wavelength_step,
                resolving_power,
                flux,
            }
        };
        let standards = self.stars.iter().filter(|star| star.is_standard);
        v1::ReferenceSpectra {
            spectra: standards.take(MAX_REFERENCE_SPECTRA).map(spectrum).collect(),
        }
    }

    fn instrument(&self) -> v1::Mission {
        let narrowed = |values: Vec<f64>| values.into_iter().map(|value| value as f32).collect();
        let mut mission = v1::Mission {
            instrument: Some(v1::Instrument {
                start_obmt: START,
                basic_angle: BASIC_ANGLE_DEG,
                tdi_period: TDI_PERIOD_S,
                exposure: EXPOSURE_S,
                dark_current: self.settings.with(Effect::DarkCurrent, DARK_CURRENT),
                lsf_step: STEP_NM,
            }),
            lsf_basis: line_spread::basis()
                .into_iter()
                .map(|it| v1::BasisFunction { profile: narrowed(it) })
                .collect(),
            ..v1::Mission::default()
        };
        for (Channel { row, strip, .. }, ccd) in Channel::all().zip(&self.electronics) {
            mission.detectors.push(v1::Detector {
                row,
                strip,
                gain: ccd.gain,
                read_noise: ccd.read_noise,
            });
            mission.bad_columns.extend(ccd.bad_columns.iter().map(|&column| v1::BadColumn {
                row,
                strip,
                column,
            }));
        }
        for channel @ Channel { fov, row, strip } in Channel::all() {
            let ([eta_0, zeta_0], [c00, c10, c20, c01, c11]) =
                (channel.pivot(), self.optics.first_guess(channel));
            mission.optics.push(v1::Optics {
                fov,
                row,
                strip,
                eta_0,
                zeta_0,
                c00,
                c10,
                c20,
                c01,
                c11,
            });
            for wavelength in (0..15).map(|band| 846.0 + 2.0 * f64::from(band)) {
                let profile = narrowed(self.optics.ground_shape(channel, wavelength).tabulated());
                mission.lsf.push(v1::LineSpreadBand { fov, row, strip, wavelength, profile });
            }
        }
        mission
    }

    /// Enters a star in the catalogues that would hold it.
    fn catalogue(&self, star: &Star, mission: &mut v1::Mission) {
        let mut random = Random::new(self.settings.seed, "catalogues", star.source_id as u64);
        let (source_id, spoil) =
            (star.source_id, |error| self.settings.with(Effect::CatalogueErrors, error));
        let (catalogue, error) = if star.is_standard && random.chance(0.5) {
            ("precise", 0.05)
        } else {
            ("survey", 0.3)
        };
        let blunder =
            if random.chance(0.01) { random.sign() * random.log_between(5.0, 50.0) } else { 0.0 };
        let known = v1::KnownVelocity {
            source_id,
            radial_velocity: star.radial_velocity + spoil(random.normal(error) + blunder),
            radial_velocity_error: spoil(error),
            catalogue: catalogue.to_owned(),
        };
        if star.is_standard {
            mission.standards.push(known);
        } else if random.chance(0.1) && star.kind == Kind::Single {
            mission.validation_stars.push(known);
        }

        if let Some([teff, logg, fe_h]) =
            star.parameters.filter(|_| random.chance(if star.is_standard { 0.7 } else { 0.15 }))
        {
            let is_spectroscopic = star.is_standard || random.chance(0.4);
            mission.atmospheric_parameters.push(v1::KnownParameters {
                source_id,
                teff: teff + random.normal(100.0),
                logg: is_spectroscopic.then_some(logg + random.normal(0.2)),
                fe_h: is_spectroscopic.then_some(fe_h + random.normal(0.1)),
            });
        }
        if star.grvs_mag < 9.0 && random.chance(0.8) {
            let v_i = colour(star);
            let v_mag =
                star.grvs_mag + 0.0501 + 1.1667 * v_i - 0.0052 * v_i.powi(2) - 0.0011 * v_i.powi(3);
            mission.reference_photometry.push(v1::ReferencePhotometry {
                source_id,
                v_mag: v_mag + spoil(random.normal(0.015)),
                v_i,
            });
        }
    }
}
