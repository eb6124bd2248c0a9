//! Spectrographs other than the RVS, on a made-up star whose lines are Gaussians in closed form.

use rand::{Rng, SeedableRng};
use rand_distr::{Distribution, Normal};
use triplet_science::instrument::{Band, CALCIUM_TRIPLET_NM, Spectrograph};
use triplet_science::spectra::{ReducedSpectrum, Segment, SyntheticSpectrum};
use triplet_science::transit::{AtmosphericParameters, Flag, Transit, TransitResult};
use triplet_science::{Library, Pipeline, Recipe};

use crate::star::{Star, km_s, methods, reduced};

const C_KM_S: f64 = 299_792.458;
const SUN: AtmosphericParameters = AtmosphericParameters { teff: 5772.0, logg: 4.44, fe_h: 0.0 };
const LINE_SIGMA_KM_S: f64 = 4.0;
const RESOLVING_POWER: f64 = 40_000.0;
const SNR: f64 = 100.0;

/// A line every 150 km/s or so, in and around a band. Each has a wavelength and a depth.
struct Forest(Band, Vec<(f64, f64)>);

impl Forest {
    fn new(start_nm: f64, end_nm: f64) -> Self {
        let (mut random, mut nm, mut lines) =
            (rand_pcg::Pcg64::seed_from_u64(1), 0.99 * start_nm, vec![]);
        while nm < 1.01 * end_nm {
            nm *= 1.0 + random.random_range(30.0..270.0) / C_KM_S;
            lines.push((nm, random.random_range(0.05..0.7)));
        }
        Self(Band::new(start_nm, end_nm).unwrap(), lines)
    }

    fn wavelengths_nm(&self, step_km_s: f64) -> Vec<f64> {
        let steps = std::iter::successors(Some(0.992 * self.0.start_nm()), |nm| {
            Some(nm * (1.0 + step_km_s / C_KM_S))
        });
        steps.take_while(|&nm| nm < 1.008 * self.0.end_nm()).collect()
    }

    /// The flux through a Gaussian LSF, which keeps each line's area.
    fn flux(&self, nm: f64, lsf_sigma_km_s: f64) -> f64 {
        let sigma = LINE_SIGMA_KM_S.hypot(lsf_sigma_km_s);
        let next = self.1.partition_point(|line| line.0 < nm);
        let near = &self.1[next.saturating_sub(2)..self.1.len().min(next + 2)];
        let depth = |&(line, depth): &(f64, f64)| {
            depth * LINE_SIGMA_KM_S / sigma
                * (-0.5 * (C_KM_S * (nm / line).ln() / sigma).powi(2)).exp()
        };
        1.0 - near.iter().map(depth).sum::<f64>()
    }

    fn pipeline(&self, recipe: Recipe, spectrograph: Spectrograph) -> Pipeline {
        let nm = self.wavelengths_nm(1.0);
        let flux: Vec<f64> = nm.iter().map(|&nm| 3e7 * nm.powi(-2) * self.flux(nm, 0.0)).collect();
        let template = SyntheticSpectrum::from_samples_in(self.0, &nm, &flux).unwrap();
        let builder =
            Pipeline::builder(recipe).library(Library::in_band(self.0, [(SUN, template)]));
        builder.spectrograph(spectrograph.with_band(self.0)).build().unwrap()
    }

    /// Each star has a velocity and a share of the light. The spectrograph's response is far from flat.
    fn measure(&self, pipeline: &Pipeline, stars: &[(f64, f64)]) -> TransitResult {
        let (mut random, noise) =
            (rand_pcg::Pcg64::seed_from_u64(2), Normal::new(0.0, 1.0 / SNR).unwrap());
        let (wavelength_nm, lsf_sigma) =
            (self.wavelengths_nm(2.5), C_KM_S / RESOLVING_POWER / 2.354_82);
        let response = |nm: f64| 1.0 + 0.3 * (60.0 * nm.ln()).sin();
        let flux = wavelength_nm.iter().map(|&nm| {
            let of_star = |&(km_s, share): &(f64, f64)| {
                share * self.flux(nm / (1.0 + km_s / C_KM_S), lsf_sigma)
            };
            response(nm) * (stars.iter().map(of_star).sum::<f64>() + noise.sample(&mut random))
        });
        let segment = Segment {
            flux: flux.collect(),
            flux_error: Some(wavelength_nm.iter().map(|&nm| response(nm) / SNR).collect()),
            wavelength_nm,
        };
        let spectrum =
            ReducedSpectrum { segments: vec![segment], resolving_power: Some(RESOLVING_POWER) };
        pipeline.measure(Transit::default(), &spectrum, None).unwrap()
    }
}

fn flags(result: &TransitResult) -> Vec<Flag> {
    result.analysis.as_ref().unwrap().flags.iter().copied().collect()
}

#[test]
fn any_band_gives_the_injected_velocity_and_says_that_calcium_was_not_checked() {
    for (start_nm, end_nm) in [(500.0, 580.0), (515.0, 519.2), (380.0, 401.7), (1510.0, 1580.0)] {
        let forest = Forest::new(start_nm, end_nm);
        for recipe in [Recipe::dr2(), Recipe::extended()] {
            let pipeline = forest.pipeline(recipe, Spectrograph::rvs());
            for truth in [-612.3, 0.7, 83.1] {
                let result = forest.measure(&pipeline, &[(truth, 1.0)]);
                let case = format!("{start_nm} nm, {}: {result:?}", pipeline.recipe().name);
                assert!((km_s(&result) - truth).abs() < 0.15, "{case}");
                assert!(methods(&result).iter().all(|it| (it - truth).abs() < 0.3), "{case}");
                let telluric = (start_nm > 1000.0).then_some(Flag::Telluric);
                assert!(
                    flags(&result)
                        .into_iter()
                        .eq([Flag::NoCalciumChecks].into_iter().chain(telluric)),
                    "{case}"
                );
            }
        }
    }
}

#[test]
fn two_stars_are_told_apart_at_magnesium_b() {
    let forest = Forest::new(505.0, 535.0);
    let pipeline = forest.pipeline(Recipe::extended(), Spectrograph::rvs());
    let result = forest.measure(&pipeline, &[(-40.0, 0.6), (55.0, 0.4)]);
    let pair = result.analysis.unwrap().double_lined.unwrap();
    assert!((pair.velocities[0].km_s + 40.0).abs() < 0.5, "{pair:?}");
    assert!((pair.velocities[1].km_s - 55.0).abs() < 0.5, "{pair:?}");
}

#[test]
fn a_coarser_spectrograph_smooths_the_spectrum_to_its_own_pixels_and_keeps_the_velocity() {
    let forest = Forest::new(505.0, 535.0);
    let spectrograph = Spectrograph::rvs().with_resolution(5000.0, 20.0).unwrap();
    let [coarse, usual] = [spectrograph, Spectrograph::rvs()]
        .map(|it| forest.measure(&forest.pipeline(Recipe::dr2(), it), &[(31.0, 1.0)]));
    assert!((km_s(&coarse) - 31.0).abs() < 0.3, "{coarse:?}");
    // A pixel that is 20 km/s wide holds more photons than one of 8.56 km/s.
    let gain = coarse.snr().unwrap() / usual.snr().unwrap();
    assert!((gain / (20.0_f64 / 8.56).sqrt() - 1.0).abs() < 0.1, "{gain}");
    assert!(Spectrograph::rvs().with_resolution(5000.0, 1.0).is_none());
}

#[test]
fn part_of_the_rvs_band_needs_no_library_and_keeps_its_checks_while_it_holds_two_calcium_lines() {
    let in_band = |start_nm, end_nm, segment: &Segment| {
        let spectrograph = Spectrograph::rvs().with_band(Band::new(start_nm, end_nm).unwrap());
        let pipeline = Pipeline::builder(Recipe::dr2()).spectrograph(spectrograph).build().unwrap();
        pipeline.measure(Transit::default(), &reduced(segment.clone()), None).unwrap()
    };
    let quiet = Star::dwarf().observe(20.0, 200.0, 1);
    let mut emitting = quiet.clone();
    for (flux, nm) in emitting.flux.iter_mut().zip(&quiet.wavelength_nm) {
        *flux += CALCIUM_TRIPLET_NM
            .iter()
            .map(|line| 1.5 * (-((nm - line) / 0.2).powi(2)).exp())
            .sum::<f64>();
    }
    let (two_lines, one_line) = (in_band(847.0, 859.0, &quiet), in_band(857.0, 869.0, &quiet));
    assert!((km_s(&two_lines) - 20.0).abs() < 0.3 && (km_s(&one_line) - 20.0).abs() < 0.3);
    assert_eq!((flags(&two_lines), flags(&one_line)), (vec![], vec![Flag::NoCalciumChecks]));
    assert!(in_band(847.0, 859.0, &emitting).has(Flag::Emission));
}
