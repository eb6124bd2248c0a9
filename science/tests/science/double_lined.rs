//! TodCor, and emission.

use rand::{Rng, SeedableRng};
use triplet_science::spectra::Segment;
use triplet_science::transit::{Flag, Transit, TransitResult};

use crate::star::{EXTENDED, PIPELINE, Star, km_s, measure, reduced};

/// Two stars' light, at S/N 40.
fn blend(stars: [&Star; 2], km_s: [f64; 2], ratio: f64, seed: u64) -> Segment {
    let (mut sum, other) =
        (stars[0].observe(km_s[0], 40.0 / (1.0 + ratio), seed), stars[1].observe(km_s[1], 40.0, 0));
    sum.flux
        .iter_mut()
        .zip(other.flux)
        .for_each(|(flux, other)| *flux = (*flux + ratio * other) / (1.0 + ratio));
    Segment { flux_error: other.flux_error, ..sum }
}

fn is_double_lined(result: &TransitResult) -> bool {
    result.has(Flag::DoubleLined)
}

#[test]
fn both_velocities_their_errors_the_ratio_and_the_rotation_are_recovered() {
    let (slow, mut fast) = (Star::dwarf(), Star::dwarf());
    fast.seen = fast.seen.rotated(45.0);
    let mut squares = [0.0; 4];
    for seed in 1..=40 {
        let truth = [20.0 - seed as f64, if seed % 2 == 0 { 150.0 } else { -110.0 }];
        let result = measure(blend([&slow, &fast], truth, 0.6, seed));
        assert!(!result.has(Flag::PoorFit));
        let pair = result.analysis.as_ref().unwrap().double_lined.unwrap();
        assert_eq!(km_s(&result), pair.velocities[0].km_s);
        assert!(
            (pair.brightness_ratio - 0.6).abs() < 0.15 && (pair.vsini_km_s[1] - 45.0).abs() < 20.0,
            "{pair:?}"
        );
        squares[2] += ((pair.brightness_ratio - 0.6) / pair.brightness_ratio_error).powi(2) / 40.0;
        squares[3] += ((pair.vsini_km_s[1] - 45.0) / pair.vsini_errors_km_s[1]).powi(2) / 40.0;
        for star in 0..2 {
            squares[star] += ((pair.velocities[star].km_s - truth[star])
                / pair.velocities[star].error_km_s)
                .powi(2)
                / 40.0;
        }
    }
    assert!(squares.iter().all(|mean| (0.7..1.35).contains(&mean.sqrt())), "{squares:?}");
}

#[test]
fn three_ccds_find_a_pair_together() {
    let star = Star::dwarf();
    assert!(is_double_lined(&star.analyse([1, 2, 3].map(|seed| blend(
        [&star; 2],
        [0.0, 45.0],
        0.5,
        seed
    )))));
}

#[test]
fn the_papers_limits_on_separation_and_ratio_hold() {
    let star = Star::dwarf();
    for (separation, ratio, is_accepted) in [
        (15.0, 1.0, false),
        (25.0, 0.4, false),
        (26.0, 0.7, true),
        (35.0, 0.3, false),
        (35.0, 0.42, true),
        (100.0, 0.2, false),
        (100.0, 0.3, true),
        (470.0, 0.5, true),
        (560.0, 0.5, false),
    ] {
        let result = measure(blend([&star; 2], [-10.0, separation - 10.0], ratio, 0));
        assert_eq!(
            is_double_lined(&result),
            is_accepted,
            "{separation} km/s and {ratio}: {result:?}"
        );
    }
}

#[test]
fn single_stars_of_every_kind_and_rotation_are_seldom_called_double_and_never_emission() {
    let mut random = rand_pcg::Pcg64::seed_from_u64(4);
    let mut doubles = [0; 2];
    for seed in 1..=1000 {
        let teff = 3200.0 * 4_f64.powf(random.random());
        let mut star =
            Star::new(teff, random.random_range(1.5..4.5), random.random_range(-1.5..0.5));
        star.seen = star.seen.rotated(300.0 * random.random::<f64>().powi(3));
        let spectrum = reduced(star.observe(
            random.random_range(-200.0..200.0),
            5.0 * 60_f64.powf(random.random()),
            seed,
        ));
        for (pipeline, doubles) in [&*PIPELINE, &EXTENDED].into_iter().zip(&mut doubles) {
            let result = pipeline.measure(Transit::default(), &spectrum, None).unwrap();
            *doubles += usize::from(is_double_lined(&result));
            assert!(!result.has(Flag::Emission), "seed {seed}");
        }
    }
    println!("under dr2 and extended, {doubles:?} of 1000 single stars are called double-lined");
    assert!(doubles.iter().all(|&count| count <= 5));
}

#[test]
fn emission_in_the_triplet_is_flagged_and_one_spike_is_not() {
    let with_emission = |lines_nm: &[f64]| {
        let mut segment = Star::dwarf().observe(150.0, 20.0, 1);
        for (nm, flux) in segment.wavelength_nm.iter().zip(&mut segment.flux) {
            *flux += lines_nm
                .iter()
                .map(|line| 1.1 * (-((nm - line * 1.0005) / 0.2).powi(2)).exp())
                .sum::<f64>();
        }
        measure(segment)
    };
    assert!(with_emission(&[850.036, 854.444, 866.452]).has(Flag::Emission));
    assert!(!with_emission(&[850.036]).has(Flag::Emission));
}
