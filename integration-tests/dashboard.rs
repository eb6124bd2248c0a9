//! The dashboard, the report and the plots of `measure`, in a real browser. `dashboard.py` drives it.

use std::fs;
use std::process::Command;

use tempfile::tempdir;

use crate::support::{Coordinator, Finish, Process, own_file, triplet, write_spectrum};

const NAME: &str = "<script>alert(1)</script>";

#[test]
#[ignore = "needs chromium on PATH, and Python with playwright"]
fn every_page_works_without_console_errors_and_a_hostile_name_stays_text() {
    let folder = tempdir().unwrap();
    let here = folder.path();
    triplet(here, &["simulate", "-o", ".", "--stars", "80"]).succeeds();
    write_spectrum(here.join("<b>&.csv"), 30.0);
    triplet(here, &["measure", "<b>&.csv", "--plot", "plots"]).succeeds();
    let coordinator = Coordinator::start(here, &[]);
    coordinator.client(here, &["submit", "data", "--dataset", NAME]).succeeds();
    coordinator.client(here, &["schedule", "add", NAME, "--cron", "0 0 29 2 *"]).succeeds();
    fs::write(
        here.join("data/standards.csv"),
        fs::read_to_string(here.join("data/standards.csv")).unwrap().lines().next().unwrap(),
    )
    .unwrap();
    coordinator
        .client(here, &["submit", "data", "--dataset", "no standards", "--recipe", "dr2"])
        .succeeds();

    let script = own_file("integration-tests/dashboard.py");
    let mut browser = Process::start(
        Command::new("python3").args([&script, &coordinator.dashboard, NAME]).current_dir(here),
    );
    browser.word_after("waiting for workers");
    let _workers = [coordinator.worker(), coordinator.worker()];
    browser.word_after("waiting for the report");
    coordinator.client(here, &["export", "-o", "draft", "--run", "1"]).succeeds();
    fs::rename(here.join("draft"), here.join("out")).unwrap();
    assert_eq!(browser.word_after("complaints: "), "[]");
}
