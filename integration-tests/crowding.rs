//! The crowded sky: overlapping windows, neighbours, and runs that start from given calibrations.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use tempfile::tempdir;

use crate::support::{Finish, Row, read_rows, rows, triplet};

/// A mean spectrum that holds just the used transits of its star has as many deblended CCDs as they.
fn assert_mean_spectra_count_their_deblended_ccds(catalogue: &Path) {
    let transits = read_rows(catalogue.join("transits.csv"));
    let mut used = BTreeMap::<&str, Vec<f64>>::new();
    for row in transits.iter().filter(|row| row.text("rejected_because").is_empty()) {
        used.entry(row.text("source_id")).or_default().push(row.number("deblended_ccds"));
    }
    let mut compared = 0;
    for (source_id, counts) in used.iter().filter(|(_, counts)| counts.iter().any(|&it| it > 0.0)) {
        let file = catalogue.join(format!("mean_spectra/RVS_{source_id}.csv"));
        let Some(mean) = file.exists().then(|| read_rows(file).swap_remove(0)) else { continue };
        if mean.number("combined_transits") == counts.len() as f64 {
            assert_eq!(mean.number("deblended_ccds"), counts.iter().sum::<f64>(), "{source_id}");
            compared += 1;
        }
    }
    assert!(compared > 100, "{compared}");
}

#[test]
fn overlapping_windows_are_deblended_and_their_calibrations_serve_another_run() {
    let folder = tempdir().unwrap();
    let here = folder.path();
    let sky = ["--preset", "crowded", "--stars", "600", "--standards", "20", "--seed", "3"];
    let figures = rows(&triplet(here, &["demo", "-o", "."]).args(sky).succeeds().stdout);
    let of_crowding = |row: &&Row| {
        ["overlapped transits", "truncated transits"]
            .iter()
            .any(|it| row.text("quantity").starts_with(it))
    };
    let verdicts =
        Vec::from_iter(figures.iter().filter(of_crowding).map(|row| row.text("verdict")));
    assert_eq!(verdicts, ["met"; 5], "{figures:?}");

    let transits = read_rows(here.join("catalogue/transits.csv"));
    let is_deblended = |row: &&Row| !["", "0"].contains(&row.text("deblended_ccds"));
    let used = transits.iter().filter(|row| row.text("rejected_because").is_empty());
    let sources = read_rows(here.join("catalogue/sources.csv"));
    let counted: f64 = sources.iter().map(|row| row.number("rv_nb_deblended_transits")).sum();
    assert!(counted > 500.0 && counted == used.filter(is_deblended).count() as f64);
    let ids = BTreeSet::from_iter(transits.iter().map(|row| row.text("transit_id")));
    assert_eq!(ids.len(), transits.len());
    // The simulated traps have a strength of 0.3, and keep three quarters from line to line.
    let traps = &read_rows(here.join("catalogue/calibrations/charge_traps.csv"))[0];
    assert!(
        (traps.number("strength") - 0.3).abs() < 0.07
            && (traps.number("retention") - 0.75).abs() < 0.11
    );

    // With nothing left to calibrate by, the exported calibrations give the same transits.
    for table in ["data/special_sequences", "data/virtual_objects"].map(|it| here.join(it)) {
        fs::remove_dir_all(&table).and_then(|()| fs::create_dir(&table)).unwrap();
    }
    let again = ["run", "data", "-o", "again", "--calibrations", "catalogue"];
    triplet(here, &again).arg("--mean-spectra").succeeds();
    assert_mean_spectra_count_their_deblended_ccds(&here.join("again"));
    for table in ["transits.csv", "calibrations/trends.csv", "calibrations/across_scan.csv"] {
        let [first, second] =
            ["catalogue", "again"].map(|it| fs::read(here.join(it).join(table)).unwrap());
        assert!(first == second, "{table} differs");
    }
    fs::write(here.join("data/breakpoints.csv"), "obmt,kind\n").unwrap();
    triplet(here, &again).fails_saying("they are of other epochs");
    let optics = fs::read_to_string(here.join("data/optics.csv")).unwrap();
    fs::write(here.join("data/optics.csv"), optics.replace(",-0.012,", ",-0.012001,")).unwrap();
    triplet(here, &again).fails_saying("they are of other pivots");
    triplet(here, &["run", "data", "-o", "again", "--calibrations", "truth"])
        .fails_saying("holds no calibrations.binpb");
}

#[test]
fn undeclared_hot_columns_and_a_large_jump_are_named_even_without_photometry() {
    let folder = tempdir().unwrap();
    let here = folder.path();
    triplet(here, &["simulate", "-o", ".", "--stars", "600", "--jump", "1091.0,10"]).succeeds();
    let hot = read_rows(here.join("data/bad_columns.csv"));
    fs::write(here.join("data/bad_columns.csv"), "row,strip,column\n").unwrap();
    fs::write(here.join("data/reference_photometry.csv"), "source_id,v_mag,v_i\n").unwrap();
    let warnings =
        triplet(here, &["run", "data", "-o", "out", "--recipe", "dr2"]).succeeds().stderr;
    assert!(warnings.contains("avfe_hot_columns warns"), "{warnings}");

    let figures = read_rows(here.join("out/verification/figures.csv"));
    let found = Vec::from_iter(figures.iter().filter(|row| row.text("by") == "columns"));
    let is_true = |row: &&&Row| {
        let numbers = row.text("group").split([' ', ',']).filter_map(|it| it.parse::<f64>().ok());
        let [ccd_row, strip, first, last] = Vec::from_iter(numbers)[..] else { panic!("{row:?}") };
        hot.iter().any(|it| {
            [it.number("row"), it.number("strip")] == [ccd_row, strip]
                && (first..=last).contains(&it.number("column"))
        })
    };
    assert!(
        2 * found.len() > hot.len() && found.iter().filter(is_true).count() == found.len(),
        "{found:?}"
    );

    let proposals = read_rows(here.join("out/verification/proposals.csv"));
    let [jump] = &proposals[..] else { panic!("{proposals:?}") };
    assert_eq!(jump.text("remedy"), "breakpoint");
    assert!(
        (jump.number("start") - 1091.0).abs() < 0.2 && (jump.number("size") - 10.0).abs() < 1.0
    );
    let checks = read_rows(here.join("out/verification/checks.csv"));
    assert!(checks.iter().any(|row| row.text("check") == "avsta_residual_median_by_fov_row"));
}
