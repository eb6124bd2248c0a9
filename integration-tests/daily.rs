//! Daily runs: a mission that arrives a day at a time.

use std::fs;
use std::path::{Path, PathBuf};

use tempfile::tempdir;
use triplet_science::numerics::statistics::robust_scatter;

use crate::support::{Coordinator, Finish, Row, read_rows, rows, triplet, write_spectrum};

const WINDOW_TABLES: [&str; 3] = ["virtual_objects", "transits", "special_sequences"];

/// The simulator's files of windows, by calibration unit. It numbers them in order of time, and
/// begins each unit with its virtual objects.
fn days_of(data: &Path) -> Vec<Vec<PathBuf>> {
    let of_table = |table| {
        fs::read_dir(data.join(table))
            .unwrap()
            .map(move |it| Path::new(table).join(it.unwrap().file_name()))
    };
    let mut files: Vec<PathBuf> = WINDOW_TABLES.into_iter().flat_map(of_table).collect();
    files.sort_by(|a, b| a.file_name().cmp(&b.file_name()));
    let days = files.chunk_by(|before, file| {
        !(before.starts_with("transits") && file.starts_with("virtual_objects"))
    });
    days.map(<[_]>::to_vec).collect()
}

/// Makes the folder `day`, with these windows and all the other tables.
fn deliver(here: &Path, windows: &[PathBuf]) {
    let (data, day) = (here.join("data"), here.join("day"));
    let _ = fs::remove_dir_all(&day);
    WINDOW_TABLES.iter().for_each(|table| fs::create_dir_all(day.join(table)).unwrap());
    let tables = fs::read_dir(&data).unwrap().map(|it| PathBuf::from(it.unwrap().file_name()));
    for file in tables.filter(|name| data.join(name).is_file()).chain(windows.iter().cloned()) {
        fs::hard_link(data.join(&file), day.join(&file)).unwrap();
    }
}

fn standards_in(unit: &str, export: &Path) -> f64 {
    let units = read_rows(export.join("calibrations/units.csv"));
    units.iter().filter(|row| row.text("unit_id") == unit).map(|row| row.number("standards")).sum()
}

/// How many transits each run calibrated, by the provenance.
fn calibrations_used(export: &Path) -> Vec<u64> {
    let provenance = fs::read(export.join("sources.provenance.json")).unwrap();
    let provenance: serde_json::Value = serde_json::from_slice(&provenance).unwrap();
    let uses = provenance["run"]["calibrations_used"].as_array().unwrap();
    uses.iter().map(|it| it["transit_count"].as_u64().unwrap()).collect()
}

#[test]
fn a_days_work_does_not_grow_late_data_reopen_their_unit_and_reprocessing_equals_one_run() {
    let folder = tempdir().unwrap();
    let here = folder.path();
    triplet(here, &["simulate", "-o", ".", "--stars", "300", "--seed", "3"]).succeeds();
    let mut days = days_of(&here.join("data"));
    assert_eq!(days.len(), 10);
    let late = days[2].pop().unwrap();
    days[5].push(late);

    let coordinator = Coordinator::start(here, &[]);
    let _workers = [coordinator.worker(), coordinator.worker()];
    let run =
        |arguments: &[&str]| rows(&coordinator.client(here, arguments).succeeds().stdout).remove(0);
    let feed = |windows: &Vec<PathBuf>| {
        deliver(here, windows);
        run(&["submit", "day", "--recipe", "dr2", "--daily", "--wait"])
    };
    let runs: Vec<Row> = days.iter().map(feed).collect();
    let work = |run: &Row| [run.number("tasks") - run.number("reused"), run.number("read_bytes")];
    let (second, tenth) = (work(&runs[1]), work(&runs[9]));
    println!("tasks and bytes read: {second:?} on the second day, {tenth:?} on the tenth");
    assert!(tenth[0] <= 1.5 * second[0] && tenth[1] <= 1.5 * second[1]);
    assert_eq!([runs[9].text("kind"), runs[9].text("parent_run_id")], ["daily", "9"]);

    coordinator.client(here, &["export", "-o", "fifth", "--run", "5"]).succeeds();
    assert!(
        coordinator
            .client(here, &["export", "-o", "tenth"])
            .succeeds()
            .stderr
            .contains("provisional")
    );
    assert_eq!(run(&["reprocess", "--wait"]).text("kind"), "full");
    coordinator.client(here, &["export", "-o", "again"]).succeeds();
    triplet(here, &["run", "data", "-o", "once", "--recipe", "dr2"]).succeeds();
    for table in
        ["sources.csv", "transits.csv", "calibrations/trends.csv", "verification/figures.csv"]
    {
        assert!(
            read_rows(here.join("again").join(table)) == read_rows(here.join("once").join(table)),
            "{table}"
        );
    }

    let [before, after, whole] =
        ["fifth", "tenth", "once"].map(|it| standards_in("1000003", &here.join(it)));
    assert!(before < after && after == whole);
    let [daily, last] = ["tenth", "once"].map(|it| read_rows(here.join(it).join("sources.csv")));
    assert_eq!(
        (daily.len(), read_rows(here.join("tenth/transits.csv")).len() as f64),
        (300, runs[9].number("transits"))
    );
    let velocity = |row: &Row| row.text("radial_velocity").parse::<f64>().ok();
    let changes: Vec<f64> =
        daily.iter().zip(&last).filter_map(|(a, b)| Some(velocity(a)? - velocity(b)?)).collect();
    println!(
        "reprocessing changes {} velocities by {:.3} km/s",
        changes.len(),
        robust_scatter(&changes)
    );
    assert!(changes.len() > 250 && robust_scatter(&changes) < 0.2);
    assert_eq!(calibrations_used(&here.join("tenth")).len(), 10);
}

#[test]
fn transits_wait_for_their_calibration_from_day_to_day_and_are_then_extracted_again() {
    let folder = tempdir().unwrap();
    let here = folder.path();
    triplet(here, &["simulate", "-o", ".", "--stars", "250"]).succeeds();
    let days = days_of(&here.join("data"));
    let coordinator = Coordinator::start(here, &[]);
    let _workers = [coordinator.worker(), coordinator.worker()];
    let waiting_after = |windows: &[PathBuf]| {
        deliver(here, windows);
        let run = coordinator
            .client(here, &["submit", "day", "--recipe", "dr2", "--daily", "--wait"])
            .succeeds();
        coordinator.client(here, &["export", "-o", "out"]).succeeds();
        let transits = read_rows(here.join("out/transits.csv"));
        assert_eq!(transits.len() as f64, rows(&run.stdout)[0].number("transits"));
        let waiting =
            transits.iter().filter(|row| row.text("rejected_because") == "uncalibrated").count();

        let figures = read_rows(here.join("out/verification/figures.csv"));
        let counted = figures
            .iter()
            .filter(|row| [row.text("workflow"), row.text("group")] == ["avfe", "uncalibrated"]);
        assert_eq!(counted.map(|row| row.number("value")).sum::<f64>(), waiting as f64);
        let used: u64 = calibrations_used(&here.join("out")).iter().sum();
        assert_eq!(used as usize, transits.len() - waiting);
        waiting
    };
    let table = here.join("data/standards.csv");
    let standards = fs::read_to_string(&table).unwrap();
    fs::write(&table, standards.lines().next().unwrap()).unwrap();
    // Enough for several tasks, of which some are the same from one day to the next.
    let waiting = Vec::from_iter(days[..4].iter().map(|day| waiting_after(day)));
    assert!(waiting.is_sorted_by(|a, b| a < b) && waiting[2] > 512, "{waiting:?}");
    fs::write(&table, standards).unwrap();
    // Only the last day has a wavelength solution, and that does not serve the start of the first.
    assert!((1..waiting[0]).contains(&waiting_after(&days[4])));
}

#[test]
fn a_daily_run_builds_on_nothing_once_its_reference_spectra_are_withdrawn() {
    let folder = tempdir().unwrap();
    let here = folder.path();
    triplet(here, &["simulate", "-o", ".", "--stars", "50"]).succeeds();
    deliver(here, &days_of(&here.join("data"))[0]);
    let coordinator = Coordinator::start(here, &[]);
    let _worker = coordinator.worker();
    let parent = || {
        let mut run =
            coordinator.client(here, &["submit", "day", "--recipe", "dr2", "--daily", "--wait"]);
        rows(&run.succeeds().stdout)[0].text("parent_run_id").to_owned()
    };
    assert_eq!([parent(), parent()], ["", "1"]);
    fs::remove_file(here.join("day/reference_spectra.fits")).unwrap();
    let no_rows = "source_id,start_wavelength,wavelength_step,resolving_power,flux\n";
    fs::write(here.join("day/reference_spectra.csv"), no_rows).unwrap();
    assert_eq!(parent(), "");
}

#[test]
fn nightly_spectra_under_extended_give_the_catalogue_of_one_run() {
    let folder = tempdir().unwrap();
    let here = folder.path();
    let coordinator = Coordinator::start(here, &[]);
    let _worker = coordinator.worker();
    for (night, stars) in [("a", 1..60), ("b", 40..80), ("c", 45..47)] {
        let mut list = "file,source_id\n".to_owned();
        for star in stars {
            let file = format!("{night}/{star}.csv");
            write_spectrum(here.join(&file), f64::from(star) + list.len() as f64 * 1e-6);
            list += &format!("{file},{star}\n");
        }
        fs::write(here.join("list.csv"), list).unwrap();
        coordinator.client(here, &["submit", "--list", "list.csv", "--daily", "--wait"]).succeeds();
    }
    coordinator.client(here, &["export", "-o", "daily", "--mean-spectra"]).succeeds();
    coordinator.client(here, &["reprocess", "--wait"]).succeeds();
    coordinator.client(here, &["export", "-o", "whole", "--mean-spectra"]).succeeds();
    for table in
        ["sources.csv", "transits.csv", "mean_spectra/RVS_1.csv", "mean_spectra/RVS_45.csv"]
    {
        assert!(
            read_rows(here.join("daily").join(table)) == read_rows(here.join("whole").join(table)),
            "{table}"
        );
    }
    let star = &read_rows(here.join("daily/sources.csv"))[44];
    star.assert_velocity(45.0, 1.0);
    assert_eq!(star.number("rv_nb_transits"), 3.0);
}
