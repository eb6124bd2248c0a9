//! Spectra as other pipelines leave them.

use triplet_science::Library;
use triplet_science::instrument::Band;
use triplet_science::numerics::statistics::{mean, standard_deviation};
use triplet_science::spectra::{ReducedSpectrum, Segment, SpectrumError};
use triplet_science::transit::{Flag, Transit};

use crate::star::{PIPELINE, Star, km_s, measure, reduced};

fn assert_unmoved(spoil: impl Fn(&mut Segment)) {
    let mut segment = Star::dwarf().observe(-42.0, 100.0, 0);
    spoil(&mut segment);
    let result = measure(segment);
    assert!((km_s(&result) + 42.0).abs() < 0.05, "{result:?}");
    assert!(result.analysis.unwrap().flags.is_empty());
}

#[test]
fn a_zero_filled_gap_does_not_move_the_velocity() {
    assert_unmoved(|segment| segment.flux[480..560].fill(0.0));
}

#[test]
fn missing_samples_and_samples_without_an_error_carry_no_weight() {
    assert_unmoved(|segment| {
        segment.flux[..30].fill(f64::NAN);
        segment.flux[600..620].fill(0.1);
        segment.flux_error.as_mut().unwrap()[600..620].fill(0.0);
    });
}

#[test]
fn samples_with_huge_errors_or_one_value_do_not_move_the_velocity() {
    assert_unmoved(|segment| segment.flux[344..360].fill(1.0));
    assert_unmoved(|segment| {
        segment.flux[344..354].iter_mut().for_each(|flux| *flux += 0.3);
        segment.flux_error.as_mut().unwrap()[344..354].fill(1000.0);
    });
}

#[test]
fn a_cosmic_ray_does_not_move_the_velocity() {
    assert_unmoved(|segment| segment.flux[342] += 8.0);
}

#[test]
fn neither_the_flux_scale_nor_a_tilt_moves_the_velocity() {
    assert_unmoved(|Segment { flux, flux_error, .. }| {
        for (i, (flux, error)) in flux.iter_mut().zip(flux_error.as_mut().unwrap()).enumerate() {
            let response = 3e-19 * (1.0 + i as f64 / 1500.0);
            (*flux, *error) = (*flux * response, *error * response);
        }
    });
}

#[test]
fn a_sharp_spectrum_without_errors_keeps_all_its_photons() {
    let mut star = Star::dwarf();
    let coarse = measure(star.observe(10.0, 30.0, 1)).velocity().unwrap().error_km_s;
    star.seen = Library::built_in().spectrum(star.node).at_resolving_power(70_000.0);
    // Six samples a pixel, each noisier by the root of six, hold the same photons.
    let velocities: Vec<_> = (1..=150)
        .map(|seed| star.observe_every(0.0245 / 6.0, 10.0, 30.0 / 6_f64.sqrt(), seed))
        .map(|segment| measure(Segment { flux_error: None, ..segment }).velocity().unwrap())
        .collect();
    let values: Vec<f64> = velocities.iter().map(|velocity| velocity.km_s).collect();
    let (scatter, error) =
        (standard_deviation(&values), mean(velocities.iter().map(|v| v.error_km_s)));
    assert!((mean(values) - 10.0).abs() < 0.1);
    assert!(
        scatter < 1.2 * coarse && (error / scatter - 1.0).abs() < 0.25,
        "{scatter}, {error}, {coarse}"
    );
}

#[test]
fn echelle_orders_each_have_their_own_flux_scale() {
    let whole = Star::dwarf().observe(88.0, 100.0, 0);
    let order = |range: std::ops::Range<usize>, scale: f64| Segment {
        wavelength_nm: whole.wavelength_nm[range.clone()].to_vec(),
        flux: whole.flux[range].iter().map(|flux| flux * scale).collect(),
        flux_error: None,
    };
    let segments = vec![order(0..520, 900.0), order(480..979, 35.0)];
    let spectrum = ReducedSpectrum { segments, resolving_power: None };
    assert!(
        (km_s(&PIPELINE.measure(Transit::default(), &spectrum, None).unwrap()) - 88.0).abs() < 0.1
    );
}

#[test]
fn part_of_the_band_is_flagged_and_too_little_is_refused() {
    let kept = |count: usize| {
        let mut segment = Star::dwarf().observe(0.0, 50.0, 1);
        segment.flux[count..].fill(f64::NAN);
        segment
    };
    assert!(measure(kept(450)).has(Flag::PartialBand));
    assert!(matches!(reduced(kept(100)).check_in(Band::RVS), Err(SpectrumError::OutsideBand(_))));
}
