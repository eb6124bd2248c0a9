//! Verification of simulated missions, with and without faults that their tables do not declare.

use std::fs;
use std::path::Path;

use tempfile::tempdir;

use crate::support::{Finish, Row, read_rows, triplet};

/// Runs the dataset in `here`, and gives its proposals and the checks that do not pass.
fn verify(here: &Path) -> (Vec<Row>, Vec<String>) {
    triplet(here, &["run", "data", "-o", "out", "--recipe", "dr2"]).succeeds();
    let checks = read_rows(here.join("out/verification/checks.csv"));
    assert!(checks.len() >= 20);
    let raised = checks.iter().filter(|row| row.text("verdict") != "pass");
    (
        read_rows(here.join("out/verification/proposals.csv")),
        raised.map(|row| row.text("check").to_owned()).collect(),
    )
}

#[test]
fn an_undeclared_jump_and_bad_attitude_are_found_at_their_times() {
    let folder = tempdir().unwrap();
    let here = folder.path();
    let faults = ["--jump", "1116.0,0.4", "--bad-attitude", "1085.0,1086.0,1.5"];
    triplet(here, &["simulate", "-o", ".", "--stars", "600", "--seed", "8"])
        .args(faults)
        .succeeds();
    let (proposals, raised) = verify(here);
    let [attitude, jump] = &proposals[..] else { panic!("{proposals:?}") };
    println!("{proposals:?}");
    assert_eq!([attitude.text("remedy"), jump.text("remedy")], ["bad_interval", "breakpoint"]);
    assert!(
        (attitude.number("start") - 1085.0).abs() < 0.3
            && (attitude.number("end") - 1086.0).abs() < 0.3
    );
    assert!(
        (jump.number("start") - 1116.0).abs() < 5.0 && (jump.number("size") - 0.4).abs() < 0.15
    );
    assert!(
        ["avcal_jump_by_epoch", "avcal_bad_attitude_by_epoch"]
            .iter()
            .all(|it| raised.iter().any(|name| name == it))
    );
    assert!(
        fs::read_to_string(here.join("out/report.html"))
            .unwrap()
            .contains("add a row to the table breakpoints")
    );
}

#[test]
fn ten_clean_missions_raise_no_alarm() {
    for seed in 11..=20 {
        let folder = tempdir().unwrap();
        triplet(
            folder.path(),
            &["simulate", "-o", ".", "--stars", "400", "--seed", &seed.to_string()],
        )
        .succeeds();
        assert_eq!(verify(folder.path()), (vec![], vec![]), "seed {seed}");
    }
}
