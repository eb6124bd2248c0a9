//! Recipe `extended` and the model grid: a star's parameters, and the flags that come with them.
//!
//! The stars are the library's, whose spectra PySME computed in LTE from untuned lines. So the
//! limits here allow for the difference in physics.

use triplet_science::instrument::CALCIUM_TRIPLET_NM;
use triplet_science::spectra::{ReducedSpectrum, Segment};
use triplet_science::transit::{Flag, StellarParameters, Transit, TransitResult};
use triplet_science::{Library, Pipeline, Recipe};

use crate::star::{EXTENDED, PIPELINE, Star, km_s, reduced};

fn measure(segment: Segment) -> TransitResult {
    EXTENDED.measure(Transit::default(), &reduced(segment), None).unwrap()
}

fn parameters(segment: Segment) -> StellarParameters {
    measure(segment).stellar_parameters().unwrap()
}

/// With Gaussians of this height and standard deviation, at some wavelengths.
fn with_features(mut segment: Segment, centres_nm: &[f64], height: f64, sigma_nm: f64) -> Segment {
    for (nm, flux) in segment.wavelength_nm.iter().zip(&mut segment.flux) {
        let at = |centre_nm: &f64| height * (-0.5 * ((nm - centre_nm) / sigma_nm).powi(2)).exp();
        *flux += centres_nm.iter().map(at).sum::<f64>();
    }
    segment
}

#[test]
fn dwarfs_and_giants_get_their_own_parameters() {
    let stars = [(5750.0, 4.5, 0.0), (4750.0, 2.5, -0.5), (6250.0, 4.5, -0.5), (4500.0, 4.5, 0.0)];
    for (teff, logg, fe_h) in stars {
        let found = parameters(Star::new(teff, logg, fe_h).observe(40.0, 200.0, 1));
        for (estimate, truth) in [(found.teff, teff), (found.logg, logg), (found.fe_h, fe_h)] {
            let estimate = estimate.unwrap();
            assert!(
                (estimate.value - truth).abs() < 2.5 * estimate.error,
                "{found:?} for {teff} K"
            );
        }
        assert!(found.teff.unwrap().error < 200.0 && found.alpha_fe.unwrap().value.abs() < 0.2);
    }
}

#[test]
fn what_a_spectrum_leaves_open_is_absent() {
    let faint = parameters(Star::dwarf().observe(0.0, 4.0, 2));
    assert_eq!((faint.alpha_fe, faint.ca_activity_index_nm), (None, None));
    let hot = parameters(Star::new(12_000.0, 4.0, 0.0).spun(200.0).observe(0.0, 60.0, 2));
    assert_eq!((hot.alpha_fe, hot.ca_triplet_width_nm), (None, None));
    let of_paper =
        PIPELINE.measure(Transit::default(), &reduced(Star::dwarf().observe(0.0, 50.0, 2)), None);
    assert_eq!(of_paper.unwrap().stellar_parameters(), None);
}

#[test]
fn the_width_of_the_triplet_is_the_area_of_its_lines() {
    let star = Star::new(4500.0, 1.5, -2.5);
    let Segment { wavelength_nm, flux, .. } = star.observe(0.0, 1.0, 0);
    let is_in_line = |nm: f64| CALCIUM_TRIPLET_NM.iter().any(|line| (nm - line).abs() < 1.4);
    let depths = wavelength_nm.iter().zip(flux).filter(|it| is_in_line(*it.0)).map(|it| 1.0 - it.1);
    let area_nm = 0.0245 * depths.sum::<f64>();
    let found = parameters(star.observe(-120.0, 60.0, 3)).ca_triplet_width_nm.unwrap();
    assert!((found.value / area_nm - 1.0).abs() < 0.1, "{found:?} for {area_nm}");
}

#[test]
fn emission_in_the_cores_is_measured_flagged_and_does_not_move_the_velocity() {
    let (quiet, height, sigma_nm) = (Star::dwarf().observe(0.0, 80.0, 4), 0.3, 0.05);
    let centres_nm = CALCIUM_TRIPLET_NM.map(|nm| nm + 0.035);
    let active = measure(with_features(quiet.clone(), &centres_nm, height, sigma_nm));
    assert!(active.has(Flag::CoreEmission) && km_s(&active).abs() < 0.7, "{active:?}");

    let quiet = measure(quiet);
    let index =
        |it: &TransitResult| it.stellar_parameters().unwrap().ca_activity_index_nm.unwrap().value;
    let added_nm = height * sigma_nm * std::f64::consts::TAU.sqrt();
    assert!(((index(&active) - index(&quiet)) / added_nm - 1.0).abs() < 0.25);
    assert!(!quiet.has(Flag::CoreEmission));
}

#[test]
fn the_interstellar_band_does_not_move_a_hot_star() {
    let without_band = Pipeline::new(Recipe::parse("[fit]\ninterstellar_band = false").unwrap());
    let star = Star::new(15_000.0, 4.0, 0.0).spun(150.0).observe(100.0, 60.0, 0);
    let reddened = reduced(with_features(star, &[862.35], -0.06, 0.19));
    let [modelled, ignored] = [&*EXTENDED, &without_band]
        .map(|it| (km_s(&it.measure(Transit::default(), &reddened, None).unwrap()) - 100.0).abs());
    assert!(modelled < 1.0 && modelled < ignored, "{modelled} against {ignored}");
}

#[test]
fn an_o_star_is_outside_the_built_in_library_but_not_outside_a_users() {
    let star = Star::new(35_000.0, 4.0, 0.0);
    let spectrum = reduced(star.observe(0.0, 300.0, 5));
    let found = EXTENDED.measure(Transit::default(), &spectrum, None).unwrap();
    assert!(found.has(Flag::OutsideLibrary) && found.stellar_parameters().is_none());

    let built_in = Library::built_in();
    let own = Library::of([(built_in.nodes()[star.node].parameters, built_in.spectrum(star.node))]);
    let pipeline = Pipeline::builder(Recipe::extended()).library(own).build().unwrap();
    let found = pipeline.measure(Transit::default(), &spectrum, None).unwrap();
    assert!(!found.has(Flag::OutsideLibrary) && found.stellar_parameters().unwrap().teff.is_none());
}

#[test]
fn lines_that_are_no_stars_are_outside_the_library() {
    let mut flat = Star::dwarf().observe(0.0, 60.0, 6);
    let lines = Star::dwarf().observe(0.0, 60.0, 0).flux;
    flat.flux.iter_mut().zip(lines).for_each(|(flux, line)| *flux += 1.0 - line);
    let found = measure(with_features(flat, &[848.1, 852.3, 857.7, 858.9, 863.9], -0.3, 0.08));
    assert!(found.has(Flag::OutsideLibrary), "{found:?}");
}

#[test]
fn rotation_does_not_stand_in_for_a_resolving_power_that_was_guessed() {
    let mut star = Star::dwarf();
    star.seen = Library::built_in().spectrum(star.node).at_resolving_power(6000.0);
    let vbroad = |star: &Star, resolving_power| {
        let segments = vec![star.observe_every(0.03, 0.0, 100.0, 7)];
        let found = EXTENDED.measure(
            Transit::default(),
            &ReducedSpectrum { segments, resolving_power },
            None,
        );
        found.unwrap().broadening().map(|it| it.vbroad_km_s)
    };
    assert_eq!(vbroad(&star, None), None);
    assert!(vbroad(&star, Some(6000.0)).unwrap() < 12.0);
    assert!((vbroad(&star.spun(200.0), None).unwrap() - 200.0).abs() < 12.0);
}
