//! Raw datasets: `simulate`, `demo`, and `run` from windows to a catalogue.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use tempfile::tempdir;

use crate::support::{Coordinator, Finish, Printed, Row, read_rows, rows, triplet};

/// Checks that a demo met all its goals, of which there are at least `goals`.
fn assert_goals_met(printed: &Printed, goals: usize) {
    println!("{}", printed.stdout);
    let verdicts: Vec<Row> =
        rows(&printed.stdout).into_iter().filter(|row| !row.text("goal").is_empty()).collect();
    assert!(
        verdicts.len() >= goals
            && verdicts.iter().all(|row| row.number("value").abs() <= row.number("goal"))
    );
}

/// Simulates into `here`, takes the truth away, and gives the stars and the number of transits.
fn simulate(here: &Path, arguments: &[&str]) -> (Vec<Row>, usize) {
    let printed = triplet(here, &["simulate", "-o", "."]).args(arguments).succeeds();
    let stars = read_rows(here.join("truth/sources.csv"));
    fs::remove_dir_all(here.join("truth")).unwrap();
    (stars, printed.stderr.split(' ').nth(1).unwrap().parse().unwrap())
}

/// The share of the measured standards that lie within `tolerance` of the truth.
fn share_within(tolerance: f64, stars: &[Row], sources: &[Row]) -> f64 {
    let residual = |star: &Row| {
        let found = sources.iter().find(|row| row.text("source_id") == star.text("source_id"))?;
        Some(found.text("radial_velocity").parse::<f64>().ok()? - star.number("radial_velocity"))
    };
    let residuals: Vec<f64> = stars
        .iter()
        .filter(|star| star.text("is_standard") == "true")
        .filter_map(residual)
        .collect();
    residuals.iter().filter(|residual| residual.abs() < tolerance).count() as f64
        / residuals.len() as f64
}

/// Checks that the demo passes verification, and that the figures agree with its tables.
fn assert_verified(here: &Path, transits: &[Row]) {
    let checks = read_rows(here.join("catalogue/verification/checks.csv"));
    assert!(
        checks.iter().all(|row| row.text("verdict") == "pass") && here.join("report.html").exists()
    );
    let figures = read_rows(here.join("catalogue/verification/figures.csv"));
    let figure = |name: [&str; 3]| {
        figures
            .iter()
            .find(|row| ["workflow", "name", "group"].map(|it| row.text(it)) == name)
            .unwrap()
            .number("value")
    };
    let overlapped = transits.iter().filter(|row| row.text("rejected_because") == "overlapped");
    assert_eq!(figure(["avpp", "transits", "overlapped"]), overlapped.count() as f64);
    let unflagged = transits.iter().filter(|row| row.text("flags").is_empty());
    let differences = unflagged.filter_map(|row| {
        Some(row.text("rv_fou").parse::<f64>().ok()? - row.text("rv_dir").parse::<f64>().ok()?)
    });
    let scatter =
        triplet_science::numerics::statistics::robust_scatter(&differences.collect::<Vec<_>>());
    assert!((figure(["avsta", "method_scatter", "RvFou - RvDir"]) / scatter - 1.0).abs() < 0.02);
}

#[test]
fn the_demo_is_as_described_and_meets_its_goals() {
    let folder = tempdir().unwrap();
    let here = folder.path();
    assert_goals_met(&triplet(here, &["demo", "-o", ".", "--seed", "20220613"]).succeeds(), 15);

    let (stars, transits) =
        (read_rows(here.join("truth/sources.csv")), read_rows(here.join("catalogue/transits.csv")));
    assert!((22_000..28_000).contains(&transits.len()));
    for range in [4.0..9.0, 9.0..11.0, 11.5..12.0] {
        assert!(
            stars.iter().filter(|star| range.contains(&star.number("grvs_mag"))).count() >= 200
        );
    }
    let by_star = transits.chunk_by(|a, b| a.text("source_id") == b.text("source_id"));
    assert!(2 * by_star.filter(|transits| transits.len() >= 8).count() > stars.len());
    let solutions = read_rows(here.join("catalogue/calibrations/units.csv"));
    assert!(solutions.len() == 240 && solutions.iter().all(|row| row.number("standards") >= 15.0));

    let sources = read_rows(here.join("catalogue/sources.csv"));
    let summed = sources.iter().filter(|row| row.text("rv_method_used") != "1");
    let summed: BTreeSet<&str> = summed.map(|row| row.text("source_id")).collect();
    for row in &transits {
        let is_summed = summed.contains(row.text("source_id"));
        assert!(
            !row.text("radial_velocity").is_empty()
                || !row.text("rejected_because").is_empty()
                || is_summed
        );
    }
    // The simulated attitude is 0.3 km/s wrong.
    let floors = read_rows(here.join("catalogue/calibrations/error_floors.csv"));
    assert!((floors[0].number("transit_floor") - 0.3).abs() < 0.04);
    assert!(read_rows(here.join("catalogue/calibrations/suspect_intervals.csv")).is_empty());
    assert_verified(here, &transits);
    let reasons: BTreeSet<&str> = transits.iter().map(|row| row.text("rejected_because")).collect();
    for reason in ["overlapped", "bad_interval", "no_barycentric_correction", "duplicate"] {
        assert!(reasons.contains(reason), "{reason} is not in {reasons:?}");
    }
    let magnitudes = sources.iter().filter_map(|row| {
        let star = stars.iter().find(|star| star.text("source_id") == row.text("source_id"))?;
        Some(row.text("grvs_mag").parse::<f64>().ok()? - star.number("grvs_mag"))
    });
    assert!(triplet_science::numerics::statistics::median(magnitudes).abs() < 0.05);
}

#[test]
fn the_dr2_preset_runs_through_six_epochs_and_every_transit_comes_out() {
    let folder = tempdir().unwrap();
    let here = folder.path();
    let (stars, transit_count) = simulate(here, &["--preset", "dr2", "--stars", "900"]);
    triplet(here, &["run", "data", "-o", "out", "--recipe", "dr2"]).succeeds();
    assert_eq!((stars.len(), read_rows(here.join("out/transits.csv")).len()), (900, transit_count));
    let trends = read_rows(here.join("out/calibrations/trends.csv"));
    assert_eq!(trends.iter().map(|row| row.text("epoch")).collect::<BTreeSet<_>>().len(), 6);
    assert!(share_within(2.0, &stars, &read_rows(here.join("out/sources.csv"))) > 0.9);
}

/// `dr2_sources.csv` pins a catalogue, so that no work on another recipe can move it unseen.
#[test]
fn the_results_of_dr2_do_not_change() {
    let folder = tempdir().unwrap();
    let here = folder.path();
    simulate(here, &["--stars", "120", "--seed", "5", "--without", "eccentricity,light_time"]);
    triplet(here, &["run", "data", "-o", "out", "--recipe", "dr2"]).succeeds();
    let (kept, found) =
        (rows(include_str!("dr2_sources.csv")), read_rows(here.join("out/sources.csv")));
    assert_eq!(kept.len(), found.len());
    kept.iter().zip(&found).for_each(|(kept, found)| found.assert_holds(kept, 0.002));

    let transits = read_rows(here.join("out/transits.csv"));
    assert!(transits.iter().any(|row| row.text("rejected_because") == "too_faint"));
    let mut measured = transits.iter().filter(|row| !row.text("radial_velocity").is_empty());
    assert!(measured.all(|row| row.number("radial_velocity_error") >= 0.4));
}

#[test]
fn a_unit_without_standards_is_bridged_bad_attitude_is_caught_and_an_empty_epoch_fails() {
    let folder = tempdir().unwrap();
    let here = folder.path();
    let (stars, _) = simulate(here, &["--stars", "200"]);
    let coordinator = Coordinator::start(here, &[]);
    let _workers = [coordinator.worker(), coordinator.worker()];
    let submit = || coordinator.client(here, &["submit", "data", "--wait"]);

    let standards = fs::read_to_string(here.join("data/standards.csv")).unwrap();
    fs::write(here.join("data/standards.csv"), standards.lines().next().unwrap()).unwrap();
    submit().fails_saying("has no calibration unit with enough standards");

    // The corrected tables replace the earlier ones. Only a twentieth of the second unit is left,
    // and the stretch of bad attitude is no longer declared.
    fs::write(here.join("data/standards.csv"), standards).unwrap();
    fs::write(here.join("data/bad_intervals.csv"), "start,end\n1083.38,1088.13\n").unwrap();
    submit().succeeds();
    let warnings = coordinator.client(here, &["export", "-o", "out"]).succeeds().stderr;
    assert!(
        warnings.contains("lack standards") && warnings.contains("from OBMT 1095."),
        "{warnings}"
    );
    let solutions = read_rows(here.join("out/calibrations/units.csv"));
    assert!(
        solutions
            .iter()
            .filter(|row| row.text("unit_id") == "1000002")
            .all(|row| !row.text("flag").is_empty())
    );
    let mut bridged = read_rows(here.join("out/transits.csv"));
    let spoiled = bridged.iter().filter(|row| (1095.42..1095.74).contains(&row.number("obmt")));
    assert!(
        spoiled.clone().count() > 5
            && spoiled.clone().all(|row| row.text("radial_velocity").is_empty())
    );
    bridged.retain(|row| (1088.14..1088.37).contains(&row.number("obmt")));
    assert!(share_within(2.0, &stars, &bridged) > 0.8);
}

#[test]
fn a_dataset_that_lacks_a_table_or_a_column_is_refused_before_anything_is_sent() {
    let folder = tempdir().unwrap();
    let here = folder.path();
    simulate(here, &["--stars", "50", "--without", "photon_noise,read_noise"]);
    let coordinator = Coordinator::start(here, &[]);
    let refused = |file: &str, spoil: &dyn Fn(Vec<u8>) -> Option<Vec<u8>>, cause: &str| {
        let path = here.join("data").join(file);
        let sound = fs::read(&path).unwrap();
        spoil(sound.clone())
            .map_or_else(|| fs::remove_file(&path), |bytes| fs::write(&path, bytes))
            .unwrap();
        coordinator.client(here, &["submit", "data"]).fails_saying(cause);
        fs::write(&path, sound).unwrap();
    };
    let replace = |old: &'static str, new: &'static str| {
        move |mut bytes: Vec<u8>| {
            let at = bytes.windows(old.len()).position(|window| window == old.as_bytes()).unwrap();
            bytes.splice(at..at + old.len(), new.bytes());
            Some(bytes)
        }
    };
    let last = fs::read_dir(here.join("data/transits"))
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .max()
        .unwrap();
    refused("attitude.fits", &|_| None, "the table attitude is missing");
    refused("detectors.csv", &replace("gain", "gian"), "detectors.csv: the column gain is missing");
    refused(
        "optics.csv",
        &replace("\n1,4,1,", "\n1,4,2,"),
        "optics: there are 0 rows for fov 1, row 4, strip 1",
    );
    refused("sources.fits", &replace("'deg ", "'rad "), "ra is in rad; convert it to deg");
    refused(
        last.to_str().unwrap(),
        &replace("'ac_size", "'ac_side"),
        "the column ac_size is missing",
    );
    refused(last.to_str().unwrap(), &|bytes| Some(bytes[..bytes.len() / 2].to_vec()), "truncated");
    assert_eq!(
        fs::read_dir(here.join("triplet-data/store")).unwrap().count(),
        2,
        "the store holds more than its files `owner` and `keeper`"
    );
    triplet(here, &["measure", "data"]).fails_saying("use `triplet run`");
}

#[test]
fn a_seed_gives_the_same_dataset_and_a_folder_of_ones_own_is_never_replaced() {
    let folder = tempdir().unwrap();
    let here = folder.path();
    let windows = |seed: &str, threads: &str| {
        triplet(here, &["simulate", "-o", "sky", "--stars", "50", "--seed", seed])
            .env("RAYON_NUM_THREADS", threads)
            .succeeds();
        let files = fs::read_dir(here.join("sky/data/transits"))
            .unwrap()
            .map(|entry| entry.unwrap().path());
        fs::read(files.min().unwrap()).unwrap()
    };
    let first = windows("3", "1");
    assert!(first != windows("4", "2") && first == windows("3", "2"));
    fs::create_dir_all(here.join("mine/data")).unwrap();
    triplet(here, &["simulate", "-o", "mine", "--stars", "50"]).fails_saying("was not simulated");
}
