//! Recipe `extended` on many spectra of one star: the weighted mean, and the sum of faint ones.

use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;
use triplet_science::instrument::CALCIUM_TRIPLET_NM;
use triplet_science::numerics::statistics::robust_scatter;
use triplet_science::spectra::Segment;
use triplet_science::steps::mta::{self};
use triplet_science::transit::{CalibratedTransit, Transit};
use triplet_science::units::{Frame, RadialVelocity};
use triplet_science::{Exclusion, Recipe, SourceResult};

use crate::star::{EXTENDED, Star, km_s, reduced};

/// So many transits, each with its own barycentric correction.
fn observe(star: &Star, km_s: f64, snr: f64, count: i64, random: &mut Pcg64) -> SourceResult {
    let transit = |transit_id| {
        let correction = random.random_range(-25.0..25.0);
        let seen = (km_s - correction) / (1.0 + correction / 299_792.458);
        CalibratedTransit {
            transit: Transit {
                transit_id,
                barycentric_correction_km_s: Some(correction),
                ..Transit::default()
            },
            extraction: EXTENDED
                .extract(&reduced(star.observe(seen, snr, random.random())), None)
                .map_err(Into::into),
        }
    };
    EXTENDED.analyse_source((0..count).map(transit).collect())
}

#[test]
fn spectra_that_show_nothing_alone_give_a_velocity_together() {
    let (star, mut random) = (Star::new(4750.0, 2.5, 0.0), Pcg64::seed_from_u64(14));
    let pull = |_| {
        let truth = random.random_range(-300.0..300.0);
        let found = observe(&star, truth, 0.8, 30, &mut random);
        assert!(
            found.combined.is_some() && found.excluded_because.is_empty(),
            "{:?}",
            found.combined
        );
        assert!(
            found.used_transits().count() == 30
                && found.transits.iter().all(|it| it.velocity().is_none())
        );
        let velocity = found.velocity.unwrap();
        assert_eq!(velocity.frame, Frame::Barycentric);
        (velocity.km_s - truth) / velocity.error_km_s
    };
    let pulls: Vec<f64> = (0..100).map(pull).collect();
    println!("miss over error {:.2}", robust_scatter(&pulls));
    assert!(
        (0.8..1.2).contains(&robust_scatter(&pulls)) && pulls.iter().all(|pull| pull.abs() < 4.5)
    );
}

#[test]
fn the_sum_of_pure_noise_is_withheld() {
    let (mut blank, mut random) = (Star::dwarf(), Pcg64::seed_from_u64(15));
    blank.seen.flux.fill(1.0);
    let mut highest: f64 = 0.0;
    for _ in 0..300 {
        let found = observe(&blank, 0.0, 1.0, 5, &mut random);
        highest = highest.max(found.combined.and_then(|it| it.analysis).unwrap().peak_sigma);
        assert!(found.velocity.is_none() && found.excluded_because.contains(&Exclusion::WeakPeak));
    }
    println!("the highest peak of noise is of {highest:.2} sigma");
}

fn combined(velocities: &[(f64, f64)]) -> (f64, f64) {
    let velocity = |&(km_s, error_km_s): &(f64, f64)| RadialVelocity {
        km_s,
        error_km_s,
        frame: Frame::Barycentric,
    };
    let settings = Recipe::parse("[mta]\nerror_floor_km_s = 0").unwrap().mta;
    let found =
        mta::combine(&velocities.iter().map(velocity).collect::<Vec<_>>(), &settings).unwrap();
    (found.km_s, found.error_km_s)
}

#[test]
fn the_weighted_mean_drops_an_outlier_and_takes_a_binarys_scatter_into_its_error() {
    let near = |found: (f64, f64), expected: (f64, f64)| {
        (found.0 - expected.0).hypot(found.1 - expected.1) < 1e-6
    };
    assert!(near(combined(&[(10.0, 1.0), (11.0, 2.0)]), (10.2, 0.8_f64.sqrt())));
    assert!(near(
        combined(&[(1.0, 1.0), (-1.0, 1.0), (0.5, 1.0), (-0.5, 1.0), (80.0, 1.0)]),
        (0.0, 0.5)
    ));
    // A standard deviation of 10, over the root of 3.
    assert!(near(combined(&[(-10.0, 0.1), (0.0, 0.1), (10.0, 0.1)]), (0.0, 10.0 / 3_f64.sqrt())));
}

#[test]
fn the_error_of_the_weighted_mean_is_as_honest_for_two_transits_as_for_forty() {
    let mut random = Pcg64::seed_from_u64(16);
    for count in [2, 3, 5, 10, 40] {
        let pull = |_| {
            let draw = |_| {
                let error = random.random_range(0.5..2.0);
                (error * random.sample::<f64, _>(rand_distr::StandardNormal), error)
            };
            let (km_s, error_km_s) = combined(&(0..count).map(draw).collect::<Vec<_>>());
            km_s / error_km_s
        };
        let width = robust_scatter(&(0..2000).map(pull).collect::<Vec<_>>());
        assert!((width - 1.0).abs() < 0.07, "{width} for {count}");
    }
}

#[test]
fn a_hot_star_is_published_only_if_its_transits_have_velocities_of_their_own() {
    let (star, mut random) = (Star::new(9000.0, 4.0, 0.0), Pcg64::seed_from_u64(17));
    assert_eq!(
        observe(&star, 20.0, 1.0, 30, &mut random).excluded_because,
        [Exclusion::FaintAndHot]
    );
    assert_eq!(observe(&star, 20.0, 40.0, 3, &mut random).excluded_because, []);
}

/// One transit of the dwarf for each velocity, S/N and height of emission in Ca II.
fn epochs(each: &[(f64, f64, f64)]) -> SourceResult {
    let transit = |(transit_id, &(km_s, snr, emission)): (i64, &(f64, f64, f64))| {
        let mut segment = Star::dwarf().observe(km_s, snr, transit_id as u64);
        add_emission(&mut segment, km_s + 10.0, emission);
        CalibratedTransit {
            transit: Transit { transit_id, ..Transit::default() },
            extraction: EXTENDED.extract(&reduced(segment), None).map_err(Into::into),
        }
    };
    EXTENDED.analyse_source((1..).zip(each).map(transit).collect())
}

fn add_emission(segment: &mut Segment, km_s: f64, height: f64) {
    for (nm, flux) in segment.wavelength_nm.iter().zip(&mut segment.flux) {
        let offsets = CALCIUM_TRIPLET_NM.map(|line| 299_792.458 * (nm / line - 1.0) - km_s);
        *flux += height * offsets.iter().map(|it| (-0.5 * (it / 22.0).powi(2)).exp()).sum::<f64>();
    }
}

#[test]
fn good_epochs_keep_their_velocities_among_more_poor_ones() {
    let found = epochs(&[
        (-20.0, 100.0, 0.0),
        (60.0, 30.0, 0.0),
        (20.0, 1.5, 0.0),
        (20.0, 1.5, 0.0),
        (20.0, 1.5, 0.0),
    ]);
    assert!(
        (km_s(&found.transits[0]) + 20.0).abs() < 1.0
            && (km_s(&found.transits[1]) - 60.0).abs() < 2.0
    );
    assert!(found.statistics.variability.unwrap().chi_square_p_value < 1e-6);
}

#[test]
fn a_flare_is_left_out_and_a_filled_core_is_flagged_and_does_not_move_the_velocity() {
    let quiet = (20.0, 60.0, 0.0);
    let flaring = epochs(&[quiet, quiet, quiet, (20.0, 60.0, 0.9)]);
    assert!(
        flaring.transits[3].rejected_because.is_some()
            && (flaring.velocity.unwrap().km_s - 20.0).abs() < 1.0
    );
    for height in [0.0, 0.1, 0.2, 0.3, 0.4] {
        let found = epochs(&[(20.0, 100.0, height)]);
        assert!((km_s(&found.transits[0]) - 20.0).abs() < 2.0, "{height}: {:?}", found.velocity);
        assert!(height == 0.1 || found.flags().is_empty() == (height == 0.0), "{height}");
    }
}
