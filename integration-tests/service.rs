//! `serve`, `worker`, `submit`, `status` and `export`, each a process of its own.

use std::fs;

use nix::sys::signal::Signal;
use tempfile::tempdir;
use triplet_server::embedded::Cluster;

use crate::support::{Coordinator, Finish, read_rows, rows, triplet, write_spectrum};

#[test]
fn two_workers_give_the_catalogue_of_run_and_a_repeat_reuses_their_work() {
    let folder = tempdir().unwrap();
    let here = folder.path();
    (0..600)
        .for_each(|i| write_spectrum(here.join(format!("spectra/{i:03}.csv")), f64::from(i - 300)));
    let coordinator = Coordinator::start(here, &["--data-dir", "data"]);
    let _workers = [coordinator.worker(), coordinator.worker()];
    let submit = || {
        rows(&coordinator.client(here, &["submit", "spectra", "--wait"]).succeeds().stdout)
            .remove(0)
    };
    let (first, second) = (submit(), submit());
    assert_eq!((first.text("state"), first.number("reused")), ("succeeded", 0.0));
    assert_eq!(
        (second.number("transits"), second.number("reused")),
        (600.0, first.number("tasks"))
    );

    coordinator.client(here, &["export", "-o", "served"]).succeeds();
    triplet(here, &["run", "spectra", "-o", "alone", "--workers", "1"]).succeeds();
    for table in ["sources.csv", "transits.csv"] {
        assert_eq!(
            read_rows(here.join("served").join(table)),
            read_rows(here.join("alone").join(table))
        );
    }
    let transits = read_rows(here.join("served/transits.csv"));
    assert_eq!(transits.len(), 600);
    for row in transits {
        row.assert_velocity(row.text("file")[8..11].parse::<f64>().unwrap() - 300.0, 1.5);
    }
}

#[test]
fn a_run_outlives_a_killed_coordinator_and_is_not_exported_before_it_ends() {
    let folder = tempdir().unwrap();
    let here = folder.path();
    write_spectrum(here.join("star.csv"), 61.0);
    let mut first = Coordinator::start(here, &["--data-dir", "data"]);
    first.client(here, &["submit", "star.csv", "--dataset", "it's; mine"]).succeeds();
    first.client(here, &["export", "-o", "out"]).fails_saying("still under way");
    first.client(here, &["export", "-o", "out", "--dataset", "other"]).fails_saying("no run");
    assert_eq!(fs::read_dir(here.join("out")).unwrap().count(), 0);
    first.process.end(Signal::SIGKILL);

    let mut second = Coordinator::start(here, &["--data-dir", "data"]);
    let _worker = second.worker();
    let status = triplet(here, &["status", "--wait"]).env("TRIPLET_SERVER", &second.url).succeeds();
    assert_eq!(rows(&status.stdout)[0].text("dataset"), "it's; mine");
    second.client(here, &["export", "-o", "out", "--run", "1"]).succeeds();
    read_rows(here.join("out/sources.csv"))[0].assert_velocity(61.0, 1.0);

    triplet(here, &["run", "star.csv", "-o", "out", "--data-dir", "data"])
        .fails_saying("another Triplet");
    assert!(second.process.end(Signal::SIGTERM).success());
    assert!(!here.join("data/postgres/postmaster.pid").exists(), "Postgres still runs");
}

#[test]
fn two_coordinators_share_a_database_and_a_damaged_blob_fails_the_run_by_name() {
    let folder = tempdir().unwrap();
    let here = folder.path();
    write_spectrum(here.join("star.csv"), -8.0);
    let cluster = Cluster::start(&here.join("database"), false).unwrap();
    let arguments = ["--database-url", &cluster.url(), "--store", "store"];
    let (one, other) = (Coordinator::start(here, &arguments), Coordinator::start(here, &arguments));
    one.client(here, &["submit", "star.csv"]).succeeds();

    let mut files = walkdir::WalkDir::new(here.join("store")).min_depth(2).into_iter();
    let blob = files.next().unwrap().unwrap().into_path();
    let mut content = fs::read(&blob).unwrap();
    content[500] ^= 1;
    fs::write(&blob, content).unwrap();
    let _worker = other.worker();
    one.client(here, &["status", "--wait"])
        .fails_saying(blob.file_name().unwrap().to_str().unwrap());

    one.client(here, &["submit", "star.csv", "--wait"]).succeeds();
    other.client(here, &["export", "-o", "out"]).succeeds();
    read_rows(here.join("out/sources.csv"))[0].assert_velocity(-8.0, 1.0);
}
