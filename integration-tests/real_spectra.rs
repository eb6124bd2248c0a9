//! Real spectra with known velocities. They are other people's, so the repository holds none:
//! `TRIPLET_TEST_SPECTRA` names their folder, and `cargo test -- --ignored` runs these tests.

use std::fs;
use std::path::PathBuf;

use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use tempfile::tempdir;
use triplet_formats::readers::{self, Overrides};
use triplet_science::numerics::statistics::{mean, median, standard_deviation};
use triplet_science::spectra::{ReducedSpectrum, Segment};
use triplet_science::steps::mta;
use triplet_science::transit::{SingleTransit, Transit, TransitResult};
use triplet_science::units::{Obmt, SpectroscopicVelocity};
use triplet_science::{ComparedSpectrum, Pipeline, Recipe};

use crate::support::{Coordinator, Finish, Row, command, read_rows, rows, triplet};

/// An emission spike sits on one of its Ca II lines, so it is flagged, and only `extended` gets it right.
const SPIKED: &str = "FIDh160100";

pub fn spectra() -> PathBuf {
    let folder = std::env::var_os("TRIPLET_TEST_SPECTRA").expect("TRIPLET_TEST_SPECTRA is not set");
    fs::canonicalize(folder).unwrap()
}

fn truth() -> Vec<Row> {
    read_rows(spectra().join("truth.csv"))
}

/// Gives the residual.
fn assert_true_or_flagged(row: &Row, truth: &Row, recipe: &str) -> f64 {
    let km_s = truth.number("radial_velocity");
    if truth.text("file").contains(SPIKED) {
        assert_eq!(row.text("flags"), "poor_fit");
        row.assert_velocity(km_s, if recipe == "dr2" { 15.0 } else { 1.2 });
    } else {
        row.assert_velocity(km_s, truth.number("tolerance"));
        assert_eq!(row.text("flags"), "", "{row:?}");
    }
    row.number("radial_velocity") - km_s
}

fn assert_fies_scatter(residuals: &[f64]) {
    let middle = median(residuals.iter().copied());
    let scatter = mean(residuals.iter().map(|residual| (residual - middle).powi(2))).sqrt();
    println!(
        "{} FIES epochs: median miss {middle:+.2}, rms about it {scatter:.2}",
        residuals.len()
    );
    assert!(residuals.len() >= 11 && scatter <= 0.25);
}

#[test]
#[ignore = "needs TRIPLET_TEST_SPECTRA"]
fn every_spectrum_with_a_tolerance_falls_within_it() {
    let mut known = truth();
    known.retain(|row| !row.text("tolerance").is_empty());
    assert!(known.len() >= 30);
    let mut fies = Vec::new();
    for truth in known {
        let (file, correction) = (truth.text("file"), truth.text("barycentric_correction"));
        let [dr2, extended] = ["dr2", "extended"].map(|recipe| {
            let arguments =
                ["measure", file, "--barycentric-correction", correction, "--recipe", recipe];
            let printed = triplet(&spectra(), &arguments).succeeds();
            assert_true_or_flagged(&rows(&printed.stdout)[0], &truth, recipe)
        });
        println!("{file}: {dr2:+.2} under dr2, {extended:+.2} under extended");
        fies.extend(file.starts_with("fies/").then_some(extended));
    }
    assert_fies_scatter(&fies);
}

#[test]
#[ignore = "needs TRIPLET_TEST_SPECTRA"]
fn gaia_spectra_are_at_rest_through_run_and_through_two_workers() {
    let (folder, gaia) = (tempdir().unwrap(), spectra().join("gaia"));
    let here = folder.path();
    triplet(here, &["run", "-o", "alone"]).arg(&gaia).succeeds();
    let coordinator = Coordinator::start(here, &[]);
    let _workers = [coordinator.worker(), coordinator.worker()];
    coordinator.client(here, &["submit", "--wait"]).arg(&gaia).succeeds();
    coordinator.client(here, &["export", "-o", "served"]).succeeds();

    let sources = read_rows(here.join("served/sources.csv"));
    assert_eq!(sources, read_rows(here.join("alone/sources.csv")));
    assert_eq!(sources.len(), fs::read_dir(gaia).unwrap().count());
    for source in sources {
        source.assert_velocity(0.0, 1.5);
        assert!(source.text("frame") == "rest" && source.number("source_id") > 1e18);
    }
}

#[test]
#[ignore = "needs TRIPLET_TEST_SPECTRA"]
fn the_fies_epochs_are_one_source_with_the_velocity_of_each_transit() {
    let folder = tempdir().unwrap();
    let epochs: Vec<Row> =
        truth().into_iter().filter(|row| row.text("file").starts_with("fies/")).collect();
    let entries = epochs.iter().map(|row| {
        let file = spectra().join(row.text("file"));
        format!("\"{}\",8430105,{}\n", file.display(), row.text("barycentric_correction"))
    });
    let list = "file,source_id,barycentric_correction\n".to_owned() + &entries.collect::<String>();
    fs::write(folder.path().join("list.csv"), list).unwrap();
    triplet(folder.path(), &["run", "--list", "list.csv", "-o", "out"]).succeeds();

    let [source] = &read_rows(folder.path().join("out/sources.csv"))[..] else { panic!() };
    assert_eq!(source.number("rv_nb_transits"), epochs.len() as f64);
    let transits = read_rows(folder.path().join("out/transits.csv"));
    let residual = |truth: &Row| {
        let row = transits.iter().find(|row| row.text("file").ends_with(truth.text("file")));
        assert_true_or_flagged(row.unwrap(), truth, "extended")
    };
    assert_fies_scatter(&epochs.iter().map(residual).collect::<Vec<_>>());
}

/// Pairs of wavelength and flux.
pub fn sun() -> Vec<(f64, f64)> {
    let text =
        command("gzip".as_ref(), &spectra(), &["-dc", "cuts/Sun_SAO2010.csv.gz"]).succeeds().stdout;
    rows(&text).iter().map(|row| (row.number("wavelength_vac_nm"), row.number("flux"))).collect()
}

/// The Sun's flux at R = 11 500 and its derivative by velocity, by direct summation.
pub fn sun_at(sun: &[(f64, f64)], rest_nm: f64) -> (f64, f64) {
    let sigma_nm = rest_nm / 11_500.0 / 2.354_82;
    let [first, end] =
        [-5.0, 5.0].map(|side| sun.partition_point(|&(nm, _)| nm < rest_nm + side * sigma_nm));
    let smoothed = |centre: f64| {
        let weights = sun[first..end]
            .iter()
            .map(|&(nm, flux)| ((-0.5 * ((nm - centre) / sigma_nm).powi(2)).exp(), flux));
        let (sum, total) =
            weights.fold((0.0, 0.0), |(sum, total), (w, flux)| (sum + w * flux, total + w));
        sum / total
    };
    let per_km_s = rest_nm / 299_792.458;
    (smoothed(rest_nm), smoothed(rest_nm - per_km_s / 2.0) - smoothed(rest_nm + per_km_s / 2.0))
}

#[test]
#[ignore = "needs TRIPLET_TEST_SPECTRA"]
fn the_noisy_sun_is_measured_near_the_cramer_rao_bound_with_honest_errors() {
    assert_near_the_bound(Recipe::dr2(), 1.2);
    assert_near_the_bound(Recipe::extended(), 1.1);
}

fn assert_near_the_bound(recipe: Recipe, allowed: f64) {
    const NOISE: f64 = 1.0 / 20.0;
    let sun = sun();
    let continuum = sun_at(&sun, 857.8).0;
    let wavelength_nm: Vec<f64> = (0..980).map(|i| 846.0 + 0.0245 * f64::from(i)).collect();
    let (pipeline, mut random) = (Pipeline::new(recipe), rand_pcg::Pcg64::seed_from_u64(20));

    let (mut residuals, mut errors, mut bounds, mut methods) = (vec![], vec![], vec![], vec![]);
    for _ in 0..1000 {
        let truth: f64 = random.random_range(-200.0..200.0);
        let model: Vec<_> =
            wavelength_nm.iter().map(|nm| sun_at(&sun, nm / (1.0 + truth / 299_792.458))).collect();
        let information: f64 =
            model.iter().map(|(_, slope)| (slope / continuum / NOISE).powi(2)).sum();
        let flux = model
            .iter()
            .map(|(flux, _)| flux / continuum + NOISE * random.sample::<f64, _>(StandardNormal));
        let segment = Segment {
            wavelength_nm: wavelength_nm.clone(),
            flux: flux.collect(),
            flux_error: Some(vec![NOISE; 980]),
        };
        let spectrum = ReducedSpectrum { segments: vec![segment], resolving_power: None };
        let result = pipeline.measure(Transit::default(), &spectrum, None).unwrap();
        let (velocity, found) = (result.velocity().unwrap(), result.analysis.unwrap());
        assert!(found.flags.is_empty());
        residuals.push(velocity.km_s - truth);
        errors.push(velocity.error_km_s);
        bounds.push(information.sqrt().recip());
        methods.push(
            [found.rv_fou, found.rv_dir, found.rv_mdm].map(|method| method.merged.unwrap().km_s),
        );
    }
    let (scatter, error, bound) = (standard_deviation(&residuals), mean(errors), mean(bounds));
    let differences =
        [(0, 1), (0, 2), (1, 2)].map(|(a, b)| median(methods.iter().map(|v| v[a] - v[b])));
    println!(
        "{}: scatter {scatter:.3}, bound {bound:.3}, error {error:.3}, offset {:.3}, methods {differences:.3?}",
        pipeline.recipe().name,
        mean(residuals)
    );
    assert!(scatter <= allowed * bound);
    assert!((error / scatter - 1.0).abs() <= 0.25);
    assert!(differences.iter().all(|difference| difference.abs() <= 0.05));
}

#[test]
#[ignore = "needs TRIPLET_TEST_SPECTRA"]
fn mta_of_gaia_bh3_equals_the_hand_calculation_and_finds_it_variable() {
    let text = fs::read_to_string(spectra().join("auxiliary/gaia_bh3_epochrv.dat")).unwrap();
    let transits = text.lines().filter(|line| !line.starts_with('#')).map(|line| {
        let cells: Vec<f64> = line.split_whitespace().map(|cell| cell.parse().unwrap()).collect();
        let velocity = Some(SpectroscopicVelocity { km_s: cells[2], error_km_s: cells[3] });
        TransitResult {
            transit: Transit { obmt: Some(Obmt::from_julian_date(cells[1])), ..Transit::default() },
            template: None,
            analysis: Some(SingleTransit { velocity, ..SingleTransit::default() }),
            rejected_because: None,
        }
    });
    let [star, weighted] = [Recipe::dr2(), Recipe::extended()]
        .map(|recipe| mta::analyse(transits.clone().collect(), &recipe));
    for variability in [&star, &weighted].map(|it| it.statistics.variability.unwrap()) {
        assert!(variability.chi_square_p_value < 0.01 && variability.goodness_of_fit > 4.0);
    }
    // The ninth of 17 in order; their standard deviation is 38.2125 km/s, so the error is
    // the root of pi / 2 * 38.2125^2 / 17 + 0.11^2.
    assert_eq!((star.used_transits().count(), star.velocity.unwrap().km_s), (17, -335.28));
    assert!((star.velocity.unwrap().error_km_s - 11.6161).abs() < 1e-4);
}

#[test]
#[ignore = "needs TRIPLET_TEST_SPECTRA"]
fn the_bright_stars_of_a_simulated_sky_of_real_suns_are_right() {
    let folder = tempdir().unwrap();
    let mut demo = triplet(folder.path(), &["demo", "--seed", "20140725", "--truth-spectra"]);
    let printed = demo.arg(spectra().join("cuts/Sun_SAO2010.csv.gz")).succeeds().stdout;
    println!("{printed}");
    let figures = rows(&printed);
    for (figure, goal) in [("median miss", 0.1), ("robust scatter", 0.3)] {
        let quantity = format!("FGK stars of G_RVS 4-9, {figure}");
        let row = figures.iter().find(|row| row.text("quantity") == quantity).unwrap();
        assert!(row.number("count") > 200.0 && row.number("value").abs() <= goal);
    }
}

#[test]
#[ignore = "needs TRIPLET_TEST_SPECTRA"]
fn the_template_of_the_gaia_giant_leaves_residuals_of_about_a_hundredth() {
    let read = readers::read(&spectra().join("gaia/HD176650.csv"), &Overrides::default()).unwrap();
    let spectrum = &read.observations[0].spectrum;
    let [dr2, extended] = [Recipe::dr2(), Recipe::extended()].map(|recipe| {
        let pipeline = Pipeline::new(recipe);
        let (_, view) = pipeline.measure_and_view(Transit::default(), spectrum, None).unwrap();
        let ComparedSpectrum { flux, template, .. } = &view.spectra[0];
        mean(flux.iter().zip(template).map(|(flux, model)| f64::from(flux - model).powi(2))).sqrt()
    });
    println!("HD 176650: residuals of {dr2:.4} under dr2, {extended:.4} under extended");
    assert!(extended <= 0.012);
}
