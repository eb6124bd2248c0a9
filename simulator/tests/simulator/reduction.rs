//! Each step of the reduction removes its one effect, which stays when the step is off.

use std::sync::LazyLock;

use triplet_science::Recipe;
use triplet_science::numerics::statistics::{mean, median};
use triplet_science::steps::reduction::CcdSpectrum;
use triplet_science::transit::Rejection;
use triplet_simulator::Effect;

use crate::observed::{Observed, settings, with_steps};

type Transits = Vec<Result<Vec<CcdSpectrum>, Rejection>>;

/// The stars' light with no effect at all.
static STARLIGHT: LazyLock<Transits> =
    LazyLock::new(|| Observed::with(&[]).reduce(&with_steps(&[])));

/// The spectra that both reductions kept, side by side.
fn paired<'a>(
    a: &'a Transits,
    b: &'a Transits,
) -> impl Iterator<Item = (&'a CcdSpectrum, &'a CcdSpectrum)> + Clone {
    assert_eq!(a.len(), b.len());
    a.iter().zip(b).flat_map(|(a, b)| {
        a.iter().flatten().filter_map(|a| {
            Some((a, b.iter().flatten().find(|b| b.configuration == a.configuration)?))
        })
    })
}

/// Each sample less the starlight, in electrons.
fn residuals(found: &Transits) -> impl Iterator<Item = f64> {
    paired(found, &STARLIGHT)
        .flat_map(|(found, truth)| truth.band().map(|i| f64::from(found.flux[i] - truth.flux[i])))
}

/// The rms residual with `step` on and off; `others` are on in both.
fn rms_on_and_off(effects: &[Effect], others: &[&str], step: &str) -> [f64; 2] {
    let observed = Observed::with(effects);
    [&[others, &[step]].concat(), others]
        .map(|steps| mean(residuals(&observed.reduce(&with_steps(steps))).map(|r| r * r)).sqrt())
}

/// Two roundings to whole counts leave 0.41.
const ROUNDING: f64 = 0.55;

#[test]
fn the_prescans_take_out_the_wandering_bias() {
    let [on, off] = rms_on_and_off(&[Effect::Bias], &[], "prescan_bias");
    assert!(on < ROUNDING && off > 1000.0, "{on} and {off}");
}

#[test]
fn special_sequences_take_out_the_bias_non_uniformity() {
    let effects = [Effect::Bias, Effect::BiasNonUniformity];
    let [on, off] = rms_on_and_off(&effects, &["prescan_bias"], "bias_non_uniformity");
    assert!(on < 0.7 && off > 20.0, "{on} and {off}");
}

#[test]
fn the_gain_turns_counts_into_electrons() {
    let [on, off] = rms_on_and_off(&[Effect::Gain], &[], "gain");
    assert!(on < ROUNDING && off > 100.0, "{on} and {off}");
}

#[test]
fn the_dark_current_is_subtracted() {
    let observed = Observed::with(&[Effect::DarkCurrent]);
    let [on, off] = [&["dark_current"][..], &[]]
        .map(|steps| mean(residuals(&observed.reduce(&with_steps(steps)))));
    assert!(on.abs() < 0.001 && (off - 2.8e-4 * 4.4167 * 10.0).abs() < 0.001, "{on} and {off}");
}

#[test]
fn the_scatter_map_takes_out_the_straylight_and_too_much_of_it_is_left_out() {
    // One unit's virtual objects make a map of only 80 cells.
    let [on, off] = rms_on_and_off(&[Effect::Straylight], &[], "background");
    assert!(on < 0.2 * off && off > 50.0, "{on} and {off}");

    let (observed, mut recipe) =
        (Observed::with(&[Effect::Straylight]), with_steps(&["background"]));
    recipe.reduction.max_background = 5.0;
    let (mut left_out, mut kept) = (Vec::new(), Vec::new());
    let lit = observed.reduce(&with_steps(&[]));
    for ((found, lit), truth) in observed.reduce(&recipe).iter().zip(&lit).zip(&*STARLIGHT) {
        let (Ok(lit), Ok(truth)) = (lit, truth) else { continue };
        let level = f64::from(lit[1].flux[600] - truth[1].flux[600]) / 10.0;
        if *found == Err(Rejection::HighBackground) {
            left_out.push(level)
        } else {
            kept.push(level)
        }
    }
    let [left_out, kept] = [left_out, kept].map(median);
    assert!(left_out > 5.0 && kept < 5.0, "{left_out} and {kept}");
}

#[test]
fn windows_on_hot_columns_are_left_out() {
    let [on, off] = rms_on_and_off(&[Effect::BadColumns], &[], "cosmetics");
    assert!(on == 0.0 && off > 10.0, "{on} and {off}");
}

#[test]
fn a_saturated_window_is_left_out_and_the_others_of_its_transit_stay() {
    let mut observed = Observed::with(&[]);
    let transit = STARLIGHT.iter().position(Result::is_ok).unwrap();
    let windows = observed.batch.transits[transit].windows.as_mut().unwrap();
    windows.adu = [&windows.adu[..1000], &[0xff, 0xff], &windows.adu[1002..]].concat().into();
    let strips = |steps| -> Vec<u8> {
        observed.reduce(&with_steps(steps))[transit]
            .iter()
            .flatten()
            .map(|it| it.configuration.ccd.strip)
            .collect()
    };
    assert_eq!((strips(&["saturation"]), strips(&[])), (vec![2, 3], vec![1, 2, 3]));
}

#[test]
fn optimal_extraction_passes_over_cosmic_rays_in_2d_windows() {
    let observed = Observed::with(&[Effect::TwoDimensionalWindows, Effect::CosmicRays]);
    let is_2d = observed
        .batch
        .transits
        .iter()
        .map(|transit| transit.windows.as_ref().unwrap().ac_samples > 1);
    let [on, off] = [&["optimal_extraction"][..], &[]].map(|steps| {
        let mut found = observed.reduce(&with_steps(steps));
        found
            .iter_mut()
            .zip(is_2d.clone())
            .filter(|it| !it.1)
            .for_each(|it| *it.0 = Err(Rejection::TooFaint));
        mean(residuals(&found).map(|r| r * r)).sqrt()
    });
    assert!(on < 3.0 && off > 30.0, "{on} and {off}");
}

#[test]
fn the_variances_are_those_of_the_noise_and_optimal_extraction_lowers_them() {
    let observed = Observed::with(&[
        Effect::Bias,
        Effect::PhotonNoise,
        Effect::ReadNoise,
        Effect::TwoDimensionalWindows,
    ]);
    let [optimal, plain] =
        [&["prescan_bias", "optimal_extraction"][..], &["prescan_bias"]].map(|steps| {
            let found = observed.reduce(&with_steps(steps));
            let samples = paired(&found, &STARLIGHT)
                .filter(|(_, truth)| truth.total_flux() > 2e5)
                .flat_map(|(found, truth)| {
                    truth.band().map(|i| {
                        (
                            f64::from(found.flux[i] - truth.flux[i]).powi(2),
                            f64::from(found.variance[i]),
                        )
                    })
                });
            let chi_square = mean(samples.clone().map(|(square, variance)| square / variance));
            assert!((chi_square - 1.0).abs() < 0.03, "{chi_square}");
            mean(samples.map(|(square, _)| square))
        });
    assert!(optimal < plain, "{optimal} and {plain}");
}

#[test]
fn cosmic_rays_are_found_from_the_other_ccds_and_clean_samples_are_left_alone() {
    let observe = |has_hits: bool| {
        let mut settings = settings(|effect| match effect {
            Effect::CosmicRays => has_hits,
            other => ![Effect::FirstGuessError, Effect::DispersionDrift].contains(other),
        });
        settings.stars = 1750;
        Observed::new(settings)
    };
    let mut off = Recipe::dr2();
    (off.reduction.cosmic_rays, off.reduction.optimal_extraction) = (false, false);
    let hit = observe(true);
    let (clean, left, mended) =
        (observe(false).reduce(&off), hit.reduce(&off), hit.reduce(&Recipe::dr2()));

    let (mut hits, mut found, mut clean_samples, mut altered) = (0.0, 0.0, 0.0, 0.0);
    for transit in 0..clean.len() {
        let [clean, left, mended] =
            [&clean, &left, &mended].map(|all| all[transit].as_deref().unwrap_or_default());
        for mended in mended {
            let [Some(clean), Some(left)] = [clean, left]
                .map(|all| all.iter().find(|it| it.configuration == mended.configuration))
            else {
                continue;
            };
            for i in clean.band() {
                // The least hit is 12 electrons; the two scatter maps differ by less.
                let charge = left.flux[i] - clean.flux[i];
                if charge > 8.0 * clean.variance[i].sqrt() {
                    hits += 1.0;
                    found += f64::from(mended.flux[i] - clean.flux[i] < charge / 2.0);
                } else if charge.abs() < 6.0 {
                    clean_samples += 1.0;
                    altered += f64::from(mended.replaced.contains(&i));
                }
            }
        }
    }
    println!(
        "{found} of {hits} hits above 8 sigma found; {altered} of {clean_samples} clean samples altered"
    );
    assert!(hits > 2000.0 && found > 0.95 * hits && altered < 0.001 * clean_samples);
}
