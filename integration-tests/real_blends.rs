//! Real spectra, added to one another and spun up. `real_spectra.rs` says where they are found.

use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64;
use triplet_formats::readers::{self, Overrides};
use triplet_science::numerics::statistics::percentile;
use triplet_science::spectra::{ReducedSpectrum, Segment};
use triplet_science::transit::{Flag, Transit, TransitResult};
use triplet_science::{Pipeline, Recipe};

use crate::real_spectra::{spectra, sun, sun_at};
use crate::support::{Finish, rows, triplet};

/// Stars at about the RVS's resolution, each with the velocity that it shows when alone.
const STARS: [(&str, f64); 5] = [
    ("gaia/Kepler-93.csv", 0.0),
    ("gaia/HD176650.csv", 0.0),
    ("gaia/GaiaDR3-1535964555128078720.csv", 0.0),
    ("cuts/IMACS_HD26162.csv.gz", 1.3),
    ("cuts/IMACS_HD21581.csv.gz", 1.3),
];

/// Pairs of wavelength at rest and normalised flux.
struct Star(Vec<(f64, f64)>);

impl Star {
    fn all() -> [Self; STARS.len()] {
        STARS.map(|(file, km_s)| {
            let segment = readers::read(&spectra().join(file), &Overrides::default())
                .unwrap()
                .observations
                .remove(0)
                .spectrum
                .segments
                .remove(0);
            let samples =
                segment.wavelength_nm.into_iter().zip(segment.flux).filter(|&(_, flux)| flux > 0.0);
            let level = percentile(
                samples.clone().filter(|(nm, _)| (846.0..870.0).contains(nm)).map(|it| it.1),
                70.0,
            );
            Self(
                samples.map(|(nm, flux)| (nm / (1.0 + km_s / 299_792.458), flux / level)).collect(),
            )
        })
    }

    fn at(&self, observed_nm: f64, km_s: f64) -> f64 {
        let nm = observed_nm / (1.0 + km_s / 299_792.458);
        let after = self.0.partition_point(|sample| sample.0 < nm).clamp(1, self.0.len() - 1);
        let ((blue, left), (red, right)) = (self.0[after - 1], self.0[after]);
        left + ((nm - blue) / (red - blue)).clamp(0.0, 1.0) * (right - left)
    }

    /// As a limb-darkened disc.
    fn spun(&self, observed_nm: f64, km_s: f64, vsini: f64) -> f64 {
        let strips = (-40..=40)
            .map(|i| f64::from(i) / 40.5)
            .map(|x| (x, 0.8 * (1.0 - x * x).sqrt() + 0.94 * (1.0 - x * x)));
        let light: f64 =
            strips.clone().map(|(x, weight)| weight * self.at(observed_nm, km_s + x * vsini)).sum();
        light / strips.map(|strip| strip.1).sum::<f64>()
    }
}

fn measure(
    pipeline: &Pipeline,
    random: &mut Pcg64,
    snr: f64,
    flux: impl Fn(f64) -> f64,
) -> TransitResult {
    let wavelength_nm: Vec<f64> = (0..980).map(|i| 846.0 + 0.0245 * f64::from(i)).collect();
    let flux = wavelength_nm
        .iter()
        .map(|&nm| flux(nm) + random.sample::<f64, _>(StandardNormal) / snr)
        .collect();
    let segments = vec![Segment { wavelength_nm, flux, flux_error: Some(vec![1.0 / snr; 980]) }];
    let spectrum = ReducedSpectrum { segments, resolving_power: None };
    pipeline.measure(Transit::default(), &spectrum, None).unwrap()
}

#[test]
#[ignore = "needs TRIPLET_TEST_SPECTRA"]
fn sums_of_two_real_spectra_are_found_with_both_velocities() {
    let stars = Star::all();
    for recipe in [Recipe::dr2(), Recipe::extended()] {
        let (pipeline, mut random) = (Pipeline::new(recipe), Pcg64::seed_from_u64(2));
        let pairs = stars.iter().flat_map(|first| stars.iter().map(move |second| (first, second)));
        let is_right = |&(first, second): &(&Star, &Star)| {
            let (ratio, apart) =
                (random.random_range(0.4..0.8), 50.0 * 6_f64.powf(random.random()));
            let own = random.random_range(-60.0..60.0);
            let other = own + if random.random() { apart } else { -apart };
            let sum = |nm| (first.at(nm, own) + ratio * second.at(nm, other)) / (1.0 + ratio);
            let pair = measure(&pipeline, &mut random, 40.0, sum).analysis.unwrap().double_lined;
            pair.is_some_and(|it| {
                (it.velocities[0].km_s - own).abs() < 5.0
                    && (it.velocities[1].km_s - other).abs() < 8.0
            })
        };
        let right = pairs.cycle().take(400).filter(is_right).count();
        println!("{}: {right} of 400 sums are right", pipeline.recipe().name);
        assert!(right >= 380);
    }
}

#[test]
#[ignore = "needs TRIPLET_TEST_SPECTRA"]
fn real_single_stars_are_seldom_called_double_even_when_spun_up() {
    let stars = Star::all();
    for recipe in [Recipe::dr2(), Recipe::extended()] {
        let (pipeline, mut random) = (Pipeline::new(recipe), Pcg64::seed_from_u64(3));
        let is_double = |star: &&Star| {
            let (km_s, vsini) =
                (random.random_range(-60.0..60.0), 250.0 * random.random::<f64>().powi(2));
            let snr = 8.0 * 40_f64.powf(random.random());
            measure(&pipeline, &mut random, snr, |nm| star.spun(nm, km_s, vsini))
                .has(Flag::DoubleLined)
        };
        let doubles = stars.iter().cycle().take(1000).filter(is_double).count();
        println!(
            "{}: {doubles} of 1000 real single stars are called double-lined",
            pipeline.recipe().name
        );
        assert!(doubles <= 5);
    }
}

#[test]
#[ignore = "needs TRIPLET_TEST_SPECTRA"]
fn the_broadening_of_the_sun_spun_up_is_its_rotation() {
    let sun = sun();
    let blurred =
        (0..6000).map(|i| 843.0 + 0.005 * f64::from(i)).map(|nm| (nm, sun_at(&sun, nm).0));
    let continuum = sun_at(&sun, 857.8).0;
    let sun = Star(blurred.map(|(nm, flux)| (nm, flux / continuum)).collect());
    let (pipeline, mut random) = (Pipeline::new(Recipe::extended()), Pcg64::seed_from_u64(5));
    for vsini in [30.0, 45.0, 60.0, 80.0, 100.0, 125.0, 150.0] {
        let vbroad = |_| {
            let km_s = random.random_range(-60.0..60.0);
            let found = measure(&pipeline, &mut random, 100.0, |nm| sun.spun(nm, km_s, vsini));
            found.broadening().unwrap().vbroad_km_s
        };
        let found: Vec<f64> = (0..10).map(vbroad).collect();
        println!("vbroad of the Sun at {vsini} km/s: {found:.1?}");
        assert!(found.iter().all(|it| (it - vsini).abs() <= f64::max(5.0, vsini / 10.0)));
    }
}

#[test]
#[ignore = "needs TRIPLET_TEST_SPECTRA"]
fn of_the_real_spectra_only_gw_ori_has_emission_and_none_is_double_lined() {
    for recipe in ["dr2", "extended"] {
        let arguments = ["measure", "cuts", "fies", "gaia", "mike", "--recipe", recipe];
        let measured = rows(&triplet(&spectra(), &arguments).succeeds().stdout);
        let with = |flag| -> Vec<&str> {
            let flagged = measured.iter().filter(|row| row.text("flags").contains(flag));
            flagged.map(|row| row.text("file")).collect()
        };
        assert_eq!(
            (with("emission"), with("double_lined")),
            (vec!["cuts/TRES_11LORI.csv.gz"], vec![])
        );
    }
}
