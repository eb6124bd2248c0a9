//! Schedules and the control of runs, with two coordinators on one database.

use std::collections::BTreeSet;
use std::path::Path;
use std::thread::sleep;
use std::time::Duration;

use tempfile::tempdir;
use triplet_server::embedded::Cluster;

use crate::support::{Coordinator, Finish, Row, read_rows, rows, wait_until, write_spectrum};

/// Two coordinators with a dataset and no run.
fn pair(here: &Path, cluster: &Cluster) -> [Coordinator; 2] {
    let pair = [(); 2].map(|()| {
        Coordinator::start(here, &["--database-url", &cluster.url(), "--store", "store"])
    });
    write_spectrum(here.join("star.csv"), 17.0);
    pair[0].client(here, &["submit", "star.csv", "--no-run"]).succeeds();
    pair
}

fn table(coordinator: &Coordinator, arguments: &[&str]) -> Vec<Row> {
    rows(&coordinator.client("/".as_ref(), arguments).succeeds().stdout)
}

fn runs(coordinator: &Coordinator) -> Vec<Row> {
    table(coordinator, &["status", "--limit", "1000"])
}

#[test]
fn a_firing_starts_one_run_and_those_that_were_missed_start_one_between_them() {
    let folder = tempdir().unwrap();
    let here = folder.path();
    let cluster = Cluster::start(&here.join("database"), false).unwrap();
    let [one, other] = pair(here, &cluster);
    let worker = one.worker();
    table(&one, &["submit", here.join("star.csv").to_str().unwrap(), "--wait"]);
    drop(worker);

    // With nothing new to do, a daily run ends as it starts, so no run ever holds a firing back.
    table(&other, &["schedule", "add", "often", "--cron", "* * * * * *"]);
    wait_until("it has fired five times", || (runs(&one).len() > 5).then_some(()));
    drop((one, other));
    sleep(Duration::from_secs(4));
    let [one, _other] = pair(here, &cluster);
    let before = runs(&one).len();
    wait_until("it fires again", || (runs(&one).len() > before).then_some(()));
    table(&one, &["schedule", "remove", "often"]);

    let fired: Vec<Row> =
        runs(&one).into_iter().filter(|run| run.text("schedule") == "often").collect();
    let seconds: BTreeSet<&str> = fired.iter().map(|run| run.text("started_at")).collect();
    assert_eq!(seconds.len(), fired.len(), "{fired:?}");
    assert!(table(&one, &["schedule", "list"]).is_empty());
}

#[test]
fn a_firing_waits_for_the_run_before_it_and_a_cancelled_run_can_be_retried() {
    let folder = tempdir().unwrap();
    let here = folder.path();
    let cluster = Cluster::start(&here.join("database"), false).unwrap();
    let [one, other] = pair(here, &cluster);
    one.client(here, &["schedule", "add", "x", "--cron", "at dawn"]).fails_saying("cannot be read");
    one.client(here, &["schedule", "trigger", "x"]).fails_saying("no schedule");
    table(&one, &["schedule", "add", "stray", "--cron", "0 0 29 2 *", "--dataset", "none"]);
    one.client(here, &["schedule", "trigger", "stray"]).fails_saying("no dataset");
    assert!(table(&one, &["schedule", "list"])[0].text("failure").contains("no dataset"));

    // There is no worker, so the first run stays under way.
    table(&one, &["schedule", "add", "rare", "--cron", "0 0 29 2 *"]);
    assert_eq!(table(&one, &["schedule", "trigger", "rare"])[0].text("state"), "running");
    for coordinator in [&one, &other, &one] {
        assert!(table(coordinator, &["schedule", "trigger", "rare"]).is_empty());
    }
    other.client(here, &["submit", "star.csv", "--daily"]).fails_saying("still under way");
    other.client(here, &["retry"]).fails_saying("neither failed nor been cancelled");
    assert_eq!(runs(&other).len(), 1);

    assert_eq!(table(&other, &["cancel", "--run", "1"])[0].text("state"), "cancelled");
    wait_until("the firing that waited starts", || (runs(&one).len() == 2).then_some(()));
    table(&one, &["cancel"]);
    one.client(here, &["export", "-o", "out"]).fails_saying("was cancelled");

    let _worker = other.worker();
    assert_eq!(table(&one, &["retry", "--run", "1", "--wait"])[0].text("run_id"), "3");
    one.client(here, &["cancel"]).fails_saying("has succeeded already");
    one.client(here, &["export", "-o", "out"]).succeeds();
    read_rows(here.join("out/sources.csv"))[0].assert_velocity(17.0, 1.0);
    assert_eq!(runs(&one).len(), 3);

    write_spectrum(here.join("newer.csv"), 3.0);
    one.client(here, &["submit", "newer.csv", "--wait"]).succeeds();
    one.client(here, &["retry", "--run", "2"]).fails_saying("run 4 has newer data");
}
