//! Spectra taken from the ground: airglow residuals, telluric lines, and a blaze left in.

use std::f64::consts::PI;
use std::sync::LazyLock;

use rand::{Rng, SeedableRng};
use triplet_science::spectra::{ReducedSpectrum, Segment, air_to_vacuum_nm};
use triplet_science::transit::{Flag, GivenParameters, Transit, TransitResult};
use triplet_science::{Library, Pipeline, Recipe};

use crate::star::{EXTENDED, PIPELINE, Star, km_s, reduced};

/// The bright P-branch lines of OH (6-2): wavelengths in air, and rough strengths.
const HYDROXYL_AIR_NM: [(f64, f64); 7] = [
    (846.521, 1.0),
    (846.551, 1.0),
    (849.339, 0.6),
    (850.463, 0.5),
    (850.505, 0.5),
    (853.868, 0.25),
    (854.871, 0.4),
];

static UNCLEANED: LazyLock<Pipeline> = LazyLock::new(|| {
    let recipe = Recipe::parse("[sky]\nenabled = false\n[normalisation]\nblaze_below = 0.0");
    Pipeline::new(recipe.unwrap())
});

/// `star` through a spectrograph that has three samples in a resolution element.
fn observe(star: &Star, resolving_power: f64, km_s: f64, snr: f64, seed: u64) -> ReducedSpectrum {
    let seen = Library::built_in().spectrum(star.node).at_resolving_power(resolving_power);
    let step_nm = 858.0 / resolving_power / 3.0;
    let segment = Star { seen, ..*star }.observe_every(step_nm, km_s, snr, seed);
    ReducedSpectrum { segments: vec![segment], resolving_power: Some(resolving_power) }
}

/// Adds an unresolved line, of a `height` in units of the continuum.
fn add_line(spectrum: &mut ReducedSpectrum, vacuum_nm: f64, height: f64) {
    let sigma_nm = vacuum_nm / spectrum.resolving_power.unwrap() / 2.354_82;
    let Segment { wavelength_nm, flux, .. } = &mut spectrum.segments[0];
    for (nm, flux) in wavelength_nm.iter().zip(flux) {
        *flux += height * (-0.5 * ((nm - vacuum_nm) / sigma_nm).powi(2)).exp();
    }
}

fn add_hydroxyl(spectrum: &mut ReducedSpectrum, shift_km_s: f64, mut scale: impl FnMut() -> f64) {
    for (air_nm, strength) in HYDROXYL_AIR_NM {
        let nm = air_to_vacuum_nm(air_nm) * (1.0 + shift_km_s / 299_792.458);
        add_line(spectrum, nm, strength * scale());
    }
}

fn measure(pipeline: &Pipeline, spectrum: &ReducedSpectrum) -> TransitResult {
    pipeline.measure(Transit::default(), spectrum, None).unwrap()
}

fn is_flagged(result: &TransitResult) -> bool {
    !result.analysis.as_ref().unwrap().flags.is_empty()
}

#[track_caller]
fn assert_right_and_unflagged(result: &TransitResult, truth_km_s: f64, tolerance_km_s: f64) {
    assert!((km_s(result) - truth_km_s).abs() < tolerance_km_s, "{result:?}");
    assert!(!is_flagged(result), "{result:?}");
}

#[test]
fn too_much_or_too_little_sky_neither_moves_the_velocity_nor_raises_a_flag() {
    for (resolving_power, scale, shift_km_s, tolerance_km_s) in
        [(2000.0, -0.4, 0.0, 6.0), (2000.0, 0.8, 25.0, 6.0), (7000.0, 1.5, -28.0, 1.5)]
    {
        let mut spectrum = observe(&Star::dwarf(), resolving_power, -70.0, 100.0, 1);
        add_hydroxyl(&mut spectrum, shift_km_s, || scale);
        let spoilt = measure(&UNCLEANED, &spectrum);
        assert!(is_flagged(&spoilt) || (km_s(&spoilt) + 70.0).abs() > tolerance_km_s, "{spoilt:?}");
        assert_right_and_unflagged(&measure(&EXTENDED, &spectrum), -70.0, tolerance_km_s);
    }
}

#[test]
fn sky_is_removed_when_the_stars_parameters_are_given() {
    let mut spectrum = observe(&Star::dwarf(), 5000.0, 40.0, 100.0, 2);
    add_hydroxyl(&mut spectrum, 10.0, || 1.0);
    let given = GivenParameters { teff: 5500.0, logg: Some(4.5), fe_h: Some(0.0) };
    let result = EXTENDED.measure(Transit::default(), &spectrum, Some(given)).unwrap();
    assert_right_and_unflagged(&result, 40.0, 2.0);
}

#[test]
fn residuals_that_differ_from_line_to_line_neither_move_the_velocity_nor_raise_a_flag() {
    let mut spectrum = observe(&Star::dwarf(), 7000.0, 15.0, 100.0, 3);
    let mut scales = [0.7, 0.5, -1.2, 0.9, 0.8, -1.5, -1.6].into_iter();
    add_hydroxyl(&mut spectrum, -12.0, || scales.next().unwrap());
    assert!(is_flagged(&measure(&UNCLEANED, &spectrum)));
    assert_right_and_unflagged(&measure(&EXTENDED, &spectrum), 15.0, 1.5);
}

#[test]
fn weak_telluric_lines_neither_move_the_velocity_nor_raise_a_flag() {
    let mut random = rand_pcg::Pcg64::seed_from_u64(4);
    let mut spectrum = observe(&Star::dwarf(), 40_000.0, 15.0, 200.0, 4);
    for _ in 0..40 {
        add_line(&mut spectrum, random.random_range(846.0..870.0), random.random_range(-0.08..0.0));
    }
    assert_right_and_unflagged(&measure(&EXTENDED, &spectrum), 15.0, 0.2);
}

#[test]
fn sky_without_a_star_is_flagged() {
    for (seed, resolving_power) in (1..=6).zip([2000.0, 7000.0].into_iter().cycle()) {
        let mut spectrum = observe(&Star::dwarf(), resolving_power, 0.0, 30.0, seed);
        let star = observe(&Star::dwarf(), resolving_power, 0.0, 30.0, 0);
        for (flux, star) in spectrum.segments[0].flux.iter_mut().zip(&star.segments[0].flux) {
            *flux += 1.0 - star;
        }
        let mut random = rand_pcg::Pcg64::seed_from_u64(seed);
        add_hydroxyl(&mut spectrum, 0.0, || random.random_range(-0.6..-0.2));
        assert!(is_flagged(&measure(&EXTENDED, &spectrum)), "seed {seed}");
    }
}

#[test]
fn calcium_emission_on_the_sky_lines_is_still_flagged() {
    // At these velocities two of the Ca II lines fall on OH lines.
    for (km_s, sky) in [(-140.0, 0.0), (-140.0, 0.6), (235.0, 0.0), (235.0, 0.6)] {
        let mut spectrum = observe(&Star::dwarf(), 3000.0, km_s, 100.0, 5);
        add_hydroxyl(&mut spectrum, 0.0, || sky);
        for rest_nm in [850.036, 854.444, 866.452] {
            add_line(&mut spectrum, rest_nm * (1.0 + km_s / 299_792.458), 1.5);
        }
        let result = measure(&EXTENDED, &spectrum);
        assert!(result.has(Flag::Emission) || result.has(Flag::PoorFit), "{result:?}");
    }
}

#[test]
fn a_spectrum_without_sky_is_left_as_it_is() {
    let stars = [(3300.0, 5.0), (4500.0, 1.5), (6200.0, 4.0), (9000.0, 4.0), (15_000.0, 4.0)];
    for (seed, (teff, logg)) in (1..).zip(stars) {
        for (snr, km_s) in [(3.0, -140.0), (20.0, 30.0), (300.0, 235.0)] {
            let spectrum = reduced(Star::new(teff, logg, 0.0).observe(km_s, snr, seed));
            let [cleaned, plain] = [&EXTENDED, &UNCLEANED].map(|it| it.extract(&spectrum, None));
            assert!(cleaned == plain, "{teff} K at a signal-to-noise ratio of {snr}");
        }
    }
}

#[test]
fn dr2_removes_no_sky() {
    let mut spectrum = observe(&Star::dwarf(), 2000.0, 0.0, 100.0, 6);
    add_hydroxyl(&mut spectrum, 0.0, || 0.8);
    assert!(is_flagged(&measure(&PIPELINE, &spectrum)));
}

#[test]
fn a_blaze_left_in_neither_moves_the_velocity_nor_raises_a_flag() {
    let mut spectrum = observe(&Star::new(3500.0, 5.0, 0.0), 50_000.0, -85.0, 300.0, 7);
    let whole = spectrum.segments.remove(0);
    for centre_nm in [847.0, 858.0, 869.0] {
        let (mut order, mut errors) = (Segment::default(), Vec::new());
        for (&nm, flux) in whole.wavelength_nm.iter().zip(&whole.flux) {
            if (nm - centre_nm).abs() < 6.0 {
                let phase = PI * (nm - centre_nm) / 8.0;
                let blaze = 1000.0 * (phase.sin() / phase).powi(2);
                order.wavelength_nm.push(nm);
                order.flux.push(blaze * flux);
                errors.push(blaze / 300.0);
            }
        }
        spectrum.segments.push(Segment { flux_error: Some(errors), ..order });
    }
    assert!(is_flagged(&measure(&UNCLEANED, &spectrum)));
    assert_right_and_unflagged(&measure(&EXTENDED, &spectrum), -85.0, 0.2);
}
