//! Real spectra, added to one another and spun up. `real_spectra.rs` says where they are found.

use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64;
use triplet_formats::spectra::{Statement, read_uncut};
use triplet_science::ingestion::{ReducedSpectrum, Segment};
use triplet_science::sta::DoubleLined;
use triplet_science::statistics::percentile;
use triplet_science::transit::Transit;
use triplet_science::{Pipeline, Recipe};

use crate::real_spectra::spectra;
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
            let segment = read_uncut(&spectra().join(file), &Statement::default())
                .unwrap()
                .transits
                .remove(0)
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

fn todcor(
    pipeline: &Pipeline,
    random: &mut Pcg64,
    snr: f64,
    flux: impl Fn(f64) -> f64,
) -> Option<DoubleLined> {
    let wavelength_nm: Vec<f64> = (0..980).map(|i| 846.0 + 0.0245 * f64::from(i)).collect();
    let flux = wavelength_nm
        .iter()
        .map(|&nm| flux(nm) + random.sample::<f64, _>(StandardNormal) / snr)
        .collect();
    let segments = vec![Segment { wavelength_nm, flux, flux_error: Some(vec![1.0 / snr; 980]) }];
    pipeline
        .measure(Transit::default(), &ReducedSpectrum { segments, resolving_power: None }, None)
        .unwrap()
        .analysis?
        .double_lined
}

/// Of every ordered pair of stars at S/N 40, the number that are found with both velocities right.
fn found(
    pipeline: &Pipeline,
    random: &mut Pcg64,
    stars: &[Star],
    draw: impl Fn(&mut Pcg64) -> (f64, f64),
) -> usize {
    let pairs = stars.iter().flat_map(|first| stars.iter().map(move |second| (first, second)));
    let is_right = |&(first, second): &(&Star, &Star)| {
        let ((ratio, separation), own) = (draw(random), random.random_range(-60.0..60.0));
        let other = own + if random.random() { separation } else { -separation };
        let pair = todcor(pipeline, random, 40.0, |nm| {
            (first.at(nm, own) + ratio * second.at(nm, other)) / (1.0 + ratio)
        });
        pair.is_some_and(|it| {
            (it.velocities[0].km_s - own).abs() < 5.0 && (it.velocities[1].km_s - other).abs() < 8.0
        })
    };
    pairs.filter(is_right).count()
}

#[test]
#[ignore = "needs TRIPLET_TEST_SPECTRA"]
fn sums_of_two_real_spectra_are_found_with_both_velocities() {
    let (pipeline, mut random, stars) =
        (Pipeline::new(Recipe::dr2()), Pcg64::seed_from_u64(2), Star::all());
    let draw =
        |random: &mut Pcg64| (random.random_range(0.4..0.8), 50.0 * 6_f64.powf(random.random()));
    let right: usize = (0..16).map(|_| found(&pipeline, &mut random, &stars, draw)).sum();
    println!("{right} of 400 sums are right");
    assert!(right >= 380);

    for ratio in [0.2, 0.3, 0.4, 0.6, 0.8] {
        let row = [20.0, 30.0, 40.0, 50.0, 100.0, 300.0]
            .map(|apart| 4 * found(&pipeline, &mut random, &stars, |_| (ratio, apart)));
        println!("ratio {ratio}, per cent right at 20, 30, 40, 50, 100 and 300 km/s: {row:?}");
    }
}

#[test]
#[ignore = "needs TRIPLET_TEST_SPECTRA"]
fn real_single_stars_are_seldom_called_double_even_when_spun_up() {
    let (pipeline, mut random, stars) =
        (Pipeline::new(Recipe::dr2()), Pcg64::seed_from_u64(3), Star::all());
    let is_double = |star: &&Star| {
        let (km_s, vsini) =
            (random.random_range(-60.0..60.0), 250.0 * random.random::<f64>().powi(2));
        let snr = 8.0 * 40_f64.powf(random.random());
        todcor(&pipeline, &mut random, snr, |nm| star.spun(nm, km_s, vsini)).is_some()
    };
    let doubles = stars.iter().cycle().take(1000).filter(is_double).count();
    println!("{doubles} of 1000 real single stars are called double-lined");
    assert!(doubles <= 5);
}

#[test]
#[ignore = "needs TRIPLET_TEST_SPECTRA"]
fn of_the_real_spectra_only_gw_ori_has_emission_and_none_is_double_lined() {
    let measured =
        rows(&triplet(&spectra(), &["measure", "cuts", "fies", "gaia", "mike"]).succeeds().stdout);
    let with = |flag| -> Vec<&str> {
        measured
            .iter()
            .filter(|row| row.text("flags").contains(flag))
            .map(|row| row.text("file"))
            .collect()
    };
    assert_eq!((with("emission"), with("double_lined")), (vec!["cuts/TRES_11LORI.csv.gz"], vec![]));
}
