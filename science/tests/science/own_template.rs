//! Recipe `extended` on one spectrum: the star's own template, and the weighted fit.

use rand::{Rng, SeedableRng};
use triplet_science::numerics::statistics::{mean, median, robust_scatter, standard_deviation};
use triplet_science::transit::{Flag, GivenParameters, Transit, TransitResult};
use triplet_science::{Library, Pipeline, Recipe};

use crate::star::{EXTENDED, Star, km_s, reduced};

fn measure(segment: triplet_science::spectra::Segment) -> TransitResult {
    EXTENDED.measure(Transit::default(), &reduced(segment), None).unwrap()
}

#[test]
fn a_faint_fast_rotator_does_not_take_a_dip_of_its_noise_for_a_sharp_line() {
    let mut random = rand_pcg::Pcg64::seed_from_u64(5);
    let mut pulls = Vec::new();
    for teff in [8000.0, 10_000.0, 12_000.0] {
        for snr in [8.0, 12.0, 18.0].into_iter().cycle().take(200) {
            let star = Star::new(teff, 4.0, 0.0).spun(random.random_range(100.0..200.0));
            let truth = random.random_range(-100.0..100.0);
            let found = measure(star.observe(truth, snr, random.random())).velocity();
            pulls.extend(found.map(|it| (it.km_s - truth) / it.error_km_s));
        }
    }
    let (wild, width) = (pulls.iter().filter(|it| it.abs() > 5.0).count(), robust_scatter(&pulls));
    println!("{wild} of {} lie beyond five errors, and the width is {width:.2}", pulls.len());
    assert!(pulls.len() > 590 && wild <= 6 && width < 1.3);
}

#[test]
fn a_hot_star_that_is_known_to_be_slow_is_measured_better_without_the_assumed_rotation() {
    let as_fitted = Pipeline::new(Recipe::parse("[fit]\nhot_star_vsini_km_s = 0.0").unwrap());
    let star = Star::new(9000.0, 4.0, 0.0).spun(15.0);
    let [assumed, free] = [&*EXTENDED, &as_fitted].map(|pipeline| {
        let results = (1..=60).map(|seed| {
            let spectrum = reduced(star.observe(12.0, 10.0, seed));
            pipeline.measure(Transit::default(), &spectrum, None).unwrap()
        });
        results.collect::<Vec<_>>()
    });
    let residual =
        |results: &[TransitResult]| mean(results.iter().map(|it| (km_s(it) - 12.0).abs()));
    assert!(residual(&free) < 0.8 * residual(&assumed));
    // A rotation is reported just where it was not assumed.
    for (assumed, free) in assumed.iter().zip(&free) {
        assert_eq!(assumed.broadening().is_some(), km_s(assumed) == km_s(free));
    }
}

#[test]
fn a_hot_star_keeps_a_slow_rotation_that_its_photons_show() {
    let star = Star::new(9000.0, 4.0, 0.0).spun(25.0);
    for seed in 1..=10 {
        let result = measure(star.observe(12.0, 60.0, seed));
        assert!((result.broadening().unwrap().vbroad_km_s - 25.0).abs() < 12.0);
        assert!((km_s(&result) - 12.0).abs() < 3.0);
    }
}

#[test]
fn hot_stars_are_right_when_their_own_node_is_left_out_of_the_library() {
    let (library, mut random) = (Library::built_in(), rand_pcg::Pcg64::seed_from_u64(4));
    let (mut still, mut spun, mut pulls) = (vec![], vec![], vec![]);
    for (node, it) in library.nodes().iter().enumerate() {
        if !(7000.0..=14_500.0).contains(&it.parameters.teff) {
            continue;
        }
        let pipeline =
            Pipeline::builder(Recipe::extended()).library(library.without(node)).build().unwrap();
        for (residuals, vsini) in [(&mut still, 0.0), (&mut spun, random.random_range(20.0..60.0))]
        {
            let truth = random.random_range(-100.0..100.0);
            let spectrum =
                reduced(Star::of_node(node).spun(vsini).observe(truth, 50.0, random.random()));
            let found =
                pipeline.measure(Transit::default(), &spectrum, None).unwrap().velocity().unwrap();
            residuals.push(found.km_s - truth);
            pulls.push((found.km_s - truth) / found.error_km_s);
        }
    }
    let summary = |residuals: &[f64]| {
        [median(residuals.iter().copied()), median(residuals.iter().map(|it| it.abs()))]
    };
    let (count, still, spun, width) =
        (still.len(), summary(&still), summary(&spun), robust_scatter(&pulls));
    println!(
        "{count} nodes: median miss and its size {still:.2?}, when spun up {spun:.2?}; over the error {width:.2}"
    );
    assert!(count > 100 && still.iter().all(|km_s| km_s.abs() <= 1.0) && spun[0].abs() <= 1.0);
    assert!((0.8..1.2).contains(&width));
}

#[test]
fn a_star_between_two_nodes_gets_parameters_between_them_and_its_rotation() {
    let [cool, warm] = [5000.0, 5250.0].map(|teff| Star::new(teff, 2.5, -0.5));
    let mut between = cool.clone();
    between.seen.flux.iter_mut().zip(&warm.seen.flux).for_each(|(a, b)| *a = 0.4 * *a + 0.6 * b);
    for vsini in [12.0, 40.0, 130.0] {
        let found = measure(between.spun(vsini).observe(-37.0, 2000.0, 0));
        let (template, vbroad) = (found.template.unwrap(), found.broadening().unwrap().vbroad_km_s);
        assert!((km_s(&found) + 37.0).abs() < 0.02 + vsini / 1000.0, "{found:?}");
        assert!(
            (template.teff - 5150.0).abs() < 60.0 && (template.fe_h + 0.5).abs() < 0.1,
            "{template:?}"
        );
        assert!((vbroad / vsini - 1.0).abs() < 0.03, "{vbroad} for {vsini}");
    }
}

#[test]
fn given_parameters_keep_their_node_and_still_get_a_rotation() {
    let given = GivenParameters { teff: 5750.0, logg: Some(4.5), fe_h: Some(0.0) };
    let spectrum = reduced(Star::dwarf().spun(60.0).observe(12.0, 100.0, 1));
    let found = EXTENDED.measure(Transit::default(), &spectrum, Some(given)).unwrap();
    assert_eq!(found.template.unwrap().teff, 5750.0);
    assert!((found.broadening().unwrap().vbroad_km_s - 60.0).abs() < 6.0);
}

#[test]
fn a_spike_on_a_line_and_a_rippled_continuum_do_not_move_the_velocity() {
    for spike_nm in [849.96, 850.04, 850.1, 854.38, 854.5, 866.52] {
        let mut segment = Star::dwarf().observe(0.0, 100.0, 3);
        for (nm, flux) in segment.wavelength_nm.iter().zip(&mut segment.flux) {
            *flux *= 1.0 + 0.1 * (nm / 1.7).sin();
            *flux += 2.0 * (-((nm - spike_nm) / 0.06).powi(2)).exp();
        }
        let found = measure(segment);
        assert!(km_s(&found).abs() < 0.7 && found.has(Flag::PoorFit), "{spike_nm}: {found:?}");
    }
}

#[test]
fn narrow_lines_in_a_sharp_spectrum_give_a_smaller_scatter_and_an_honest_error() {
    let mut star = Star::new(4750.0, 2.5, 0.0);
    star.seen = Library::built_in().spectrum(star.node).at_resolving_power(80_000.0);
    let smoothed = Pipeline::new(Recipe::parse("[fit]\nmax_resolving_power = 11500").unwrap());
    let [sharp, smoothed] = [&*EXTENDED, &smoothed].map(|pipeline| {
        let velocity = |seed| {
            let spectrum = reduced(star.observe_every(0.0043, 20.0, 8.0, seed));
            pipeline.measure(Transit::default(), &spectrum, None).unwrap().velocity().unwrap()
        };
        let (residuals, errors): (Vec<f64>, Vec<f64>) =
            (1..=120).map(velocity).map(|it| (it.km_s - 20.0, it.error_km_s)).unzip();
        [standard_deviation(&residuals), mean(errors), mean(residuals)]
    });
    println!("scatter, error and offset {sharp:.3?}, and at the RVS's resolution {smoothed:.3?}");
    assert!(sharp[0] < 0.6 * smoothed[0] && sharp[2].abs() < 0.05);
    assert!(
        [sharp, smoothed].iter().all(|[scatter, error, _]| (error / scatter - 1.0).abs() < 0.2)
    );
}

#[test]
fn the_barycentric_correction_is_a_doppler_factor() {
    let transit = Transit { barycentric_correction_km_s: Some(30.0), ..Transit::default() };
    let found = EXTENDED.measure(transit, &reduced(Star::dwarf().observe(600.0, 1000.0, 0)), None);
    assert!((km_s(&found.unwrap()) - 630.06).abs() < 0.01);
}

#[test]
fn weight_that_lies_in_one_part_of_the_band_does_not_lose_the_velocity() {
    for (samples, error) in [(0..480, 100.0), (400..460, 1e-6)] {
        let mut segment = Star::dwarf().observe(37.0, 300.0, 3);
        segment.flux_error.as_mut().unwrap()[samples].fill(error);
        let found = km_s(&measure(segment));
        assert!((found - 37.0).abs() < 1.5, "{found} with errors of {error}");
    }
}
