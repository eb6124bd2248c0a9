//! MTA and the publication filters.

use rand::SeedableRng;
use rand_distr::{Distribution, Normal};
use triplet_science::steps::mta::{self, UnitWeightErrors, analyse};
use triplet_science::steps::verification::{Summary, Verdict, Workflow, judge};
use triplet_science::transit::{
    AtmosphericParameters, CalibratedTransit, Flag, Rejection, SingleTransit, Transit,
    TransitResult,
};
use triplet_science::units::{Frame, Obmt, SpectroscopicVelocity};
use triplet_science::{Exclusion, Recipe, SourceResult};

use crate::star::{PIPELINE, Star, reduced};

fn transit(km_s: f64) -> TransitResult {
    let velocity = Some(SpectroscopicVelocity { km_s, error_km_s: 0.6 });
    TransitResult {
        transit: Transit { frame: Frame::Barycentric, ..Transit::default() },
        template: Some(AtmosphericParameters { teff: 5500.0, logg: 4.5, fe_h: 0.0 }),
        analysis: Some(SingleTransit { velocity, snr: 5.0, ..SingleTransit::default() }),
        rejected_because: None,
    }
}

fn source<const N: usize>(
    velocities: [f64; N],
    change: impl Fn(usize, &mut TransitResult),
) -> SourceResult {
    let mut transits = velocities.map(transit);
    transits.iter_mut().enumerate().for_each(|(i, transit)| change(i, transit));
    analyse(transits.to_vec(), &Recipe::dr2())
}

fn raise(transit: &mut TransitResult, flag: Flag, raised: bool) {
    transit.analysis.as_mut().unwrap().flags.extend(raised.then_some(flag));
}

fn rejections(source: &SourceResult) -> Vec<Option<Rejection>> {
    source.transits.iter().map(|transit| transit.rejected_because).collect()
}

#[test]
fn the_velocity_is_the_median_and_its_error_that_of_a_median_above_the_floor() {
    // The deviations from the mean are -3, -2, 0 and 5, so the variance is 38 / 3.
    let velocity = source([1.0, 9.0, 2.0, 4.0], |_, _| ()).velocity.unwrap();
    assert_eq!(velocity.km_s, 3.0);
    assert!((velocity.error_km_s - 2.232_996).abs() < 1e-5, "{velocity:?}");
    assert_eq!(source([4.0, 4.0], |_, _| ()).velocity.unwrap().error_km_s, 0.11);
}

#[test]
fn of_two_transits_within_a_second_the_fainter_is_a_duplicate() {
    let star = source([50.0, 1.0, 3.0], |i, result| {
        result.transit.obmt = Some(Obmt(2000.0 + [0.0, 0.9, 2.0][i] / 21_600.0));
        result.transit.grvs_mag = Some([9.5, 6.0, 6.0][i]);
    });
    assert_eq!(rejections(&star), [Some(Rejection::Duplicate), None, None]);
    assert_eq!(star.velocity.unwrap().km_s, 2.0);
}

#[test]
fn double_lined_transits_and_those_in_a_poorer_frame_are_left_out() {
    let star = source([70.0, 30.0, 1.0, 3.0], |i, result| {
        raise(result, Flag::DoubleLined, i == 0);
        result.transit.frame = if i == 1 { Frame::Observed } else { Frame::Barycentric };
    });
    assert_eq!(
        rejections(&star),
        [Some(Rejection::DoubleLined), Some(Rejection::MixedFrame), None, None]
    );
    assert_eq!((star.velocity.unwrap().km_s, star.excluded_because), (2.0, vec![]));
}

#[test]
fn each_publication_filter_names_itself_and_keeps_the_velocity() {
    let with_teff =
        |teff| source([1.0, 2.0], |_, result| result.template.as_mut().unwrap().teff = teff);
    let flagged = |flag, count| source([1.0, 2.0, 3.0], |i, result| raise(result, flag, i < count));
    let cases = [
        (source([1.0], |_, _| ()), Some(Exclusion::TooFewTransits)),
        (with_teff(3500.0), Some(Exclusion::CoolTemplate)),
        (with_teff(6500.0), None),
        (with_teff(7000.0), Some(Exclusion::HotTemplate)),
        (
            source([1.0, 2.0], |_, result| result.transit.grvs_mag = Some(14.1)),
            Some(Exclusion::Faint),
        ),
        (flagged(Flag::Ambiguous, 2), None),
        (flagged(Flag::Ambiguous, 3), Some(Exclusion::Ambiguous)),
        (flagged(Flag::Emission, 2), Some(Exclusion::Emission)),
        (flagged(Flag::PoorFit, 2), None),
        (source([0.0, 40.0], |_, _| ()), Some(Exclusion::LargeError)),
        (source([501.0, 502.0], |_, _| ()), Some(Exclusion::ExtremeVelocity)),
        (source([501.0; 5], |_, _| ()), None),
    ];
    for (star, expected) in cases {
        assert_eq!(star.excluded_because, Vec::from_iter(expected));
        assert!(star.velocity.is_some());
    }
    assert!(flagged(Flag::DoubleLined, 3).excluded_because.contains(&Exclusion::DoubleLined));
}

#[test]
fn under_extended_no_number_of_flagged_transits_outvotes_the_sound_ones() {
    let star = |sound: &[f64], flagged: &[f64]| {
        let mut transits = Vec::from_iter([sound, flagged].concat().into_iter().map(transit));
        transits[sound.len()..].iter_mut().for_each(|it| raise(it, Flag::PoorFit, true));
        analyse(transits, &Recipe::extended())
    };
    let few = star(&[9.0, 10.0, 11.0], &[-1036.0]);
    assert_eq!(rejections(&few), [None, None, None, Some(Rejection::FlaggedOutlier)]);
    assert!((few.velocity.unwrap().km_s - 10.0).abs() < 1e-9 && few.excluded_because.is_empty());
    assert!((star(&[9.5, 10.5], &[-1036.0; 7]).velocity.unwrap().km_s - 10.0).abs() < 1e-9);
    let agreeing = star(&[10.0], &[9.0, 11.0]);
    assert_eq!(
        (rejections(&agreeing), agreeing.excluded_because),
        (vec![None; 3], vec![Exclusion::PoorFit])
    );
}

#[test]
fn constant_stars_whose_errors_are_too_small_get_a_standard_normal_goodness_of_fit() {
    let mut random = rand_pcg::Pcg64::seed_from_u64(1);
    // Their errors are 0.6, and the last tenth of them vary.
    let mut draw = |scatter: f64| {
        let law = Normal::new(0.0, scatter).unwrap();
        source([(); 20].map(|()| law.sample(&mut random)), |_, _| ())
    };
    let stars = Vec::from_iter((0..500).map(|i| draw(if i < 450 { 0.9 } else { 5.0 })));
    let mut run = UnitWeightErrors::default();
    stars.iter().for_each(|star| run.add(star));
    let goodness = |star: &SourceResult| star.statistics.variability.unwrap().goodness_of_fit;
    let mean = |values: &[f64]| values.iter().sum::<f64>() / values.len() as f64;
    let before = Vec::from_iter(stars.iter().map(goodness));
    let after = Vec::from_iter(stars.into_iter().map(|star| goodness(&star.renormalised(&run))));
    assert!(mean(&before[..450]) > 2.5 && mean(&after[..450]).abs() < 0.25);
    assert!(after[450..].iter().all(|&it| it > 4.0));
}

#[test]
fn the_statistics_equal_their_closed_forms() {
    // With errors of 0.6 the chi-square is 2 on two degrees of freedom, whose tail is exp(-1).
    let star = source([0.4, 1.0, 1.6], |i, result| {
        result.transit.obmt = Some(Obmt(2000.0 + [0.0, 15.0, 32.0][i]));
        result.transit.grvs_mag = Some([9.0, 9.1, 9.2][i]);
    });
    let (statistics, variability) = (star.statistics, star.statistics.variability.unwrap());
    let pairs = [
        (variability.chi_square_p_value, (-1.0_f64).exp()),
        (variability.goodness_of_fit, 1.0 / 3.0),
        (statistics.duration_days.unwrap(), 8.0),
        (statistics.expected_snr.unwrap(), 75_f64.sqrt()),
        (star.magnitude.unwrap().error.unwrap(), 0.072_360),
    ];
    assert!(pairs.iter().all(|(found, expected)| (found - expected).abs() < 1e-6), "{pairs:?}");
    assert_eq!(statistics.visibility_periods, Some(2));
    let with_outlier = source([1.0, 2.0, 3.0, 4.0, 90.0], |_, _| ());
    assert_eq!(with_outlier.statistics.variability.unwrap().robust_amplitude_km_s, 3.0);
    assert_eq!(source([1.0], |_, _| ()).statistics.variability, None);
}

fn at(transit_id: i64, obmt: f64) -> Transit {
    Transit { transit_id, obmt: Some(Obmt(obmt)), ..Transit::default() }
}

#[test]
fn a_usable_copy_of_a_transit_counts_whether_it_comes_first_last_or_a_day_later() {
    let extraction =
        Ok(PIPELINE.extract(&reduced(Star::dwarf().observe(7.0, 50.0, 1)), None).unwrap());
    let good = CalibratedTransit { transit: at(1, 1100.0), extraction };
    for (fault, rows) in [(Rejection::NoAttitude, 2), (Rejection::Uncalibrated, 1)] {
        let bad = CalibratedTransit { transit: at(1, 1100.0), extraction: Err(fault) };
        let mut daily = PIPELINE.measure_source(vec![bad.clone()]).0;
        PIPELINE.extend_source(&mut daily, vec![good.clone()]);
        let at_once = [vec![bad.clone(), good.clone()], vec![good.clone(), bad]]
            .map(|it| PIPELINE.measure_source(it).0);
        for source in at_once.into_iter().chain([daily]) {
            let found = mta::conclude(source, None, PIPELINE.recipe());
            assert_eq!((found.transits.len(), found.used_transits().count()), (rows, 1));
            assert!((found.velocity.unwrap().km_s - 7.0).abs() < 1.0);
        }
    }
}

#[test]
fn one_lost_day_in_a_hundred_raises_an_alarm() {
    let transit = |i: i64| {
        let lost = (2001..2041).contains(&i).then_some(Rejection::NoAttitude);
        let transit = at(i, 1000.0 + i as f64 / 10.0);
        CalibratedTransit { transit, extraction: Err(lost.unwrap_or(Rejection::NoValidMethod)) }
    };
    let (mut summary, settings) = (Summary::default(), &PIPELINE.recipe().verification);
    summary.add_source(&PIPELINE.analyse_source((0..4000).map(transit).collect()), None, settings);
    let checks = judge(&summary, settings).checks.into_iter().map(|it| it.worst);
    let of_ingestion = checks
        .filter(|it| it.measure.workflow == Workflow::Avpp)
        .map(|it| (it.group, it.verdict.unwrap()));
    assert_eq!(
        of_ingestion.collect::<Vec<_>>(),
        [(String::new(), Verdict::Pass), ("1200 to 1206".into(), Verdict::Fail)]
    );
}
