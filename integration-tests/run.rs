//! `triplet run`, on the embedded Postgres.

use std::fs;
use std::os::unix::fs::{PermissionsExt, chown};
use std::os::unix::process::CommandExt;
use std::path::Path;

use nix::unistd::{User, geteuid};
use tempfile::tempdir;

use crate::support::{Finish, command, read_rows, rows, triplet, write_spectrum};

const LIST: &str = "file,source_id,time,barycentric_correction
spectra/1.csv,Vega,2459000.5,10
spectra/2.csv,Vega,2459001.5,-10
spectra/3.csv,Vega,2459002.5,0
spectra/4.csv,4268620287278693120,,
";

fn write_inputs(folder: &Path) {
    for (name, km_s) in [("1", 10.0), ("2", 33.0), ("3", 29.0), ("4", -200.0)] {
        write_spectrum(folder.join(format!("spectra/{name}.csv")), km_s);
    }
    fs::write(folder.join("list.csv"), LIST).unwrap();
}

#[test]
fn listed_epochs_become_one_source_with_the_velocities_that_measure_gives() {
    let folder = tempdir().unwrap();
    write_inputs(folder.path());
    let fixed = ["--list", "list.csv", "--template", "5750"];
    triplet(folder.path(), &["run", "-o", "out", "--data-dir", "data"]).args(fixed).succeeds();

    let [vega, single] = &read_rows(folder.path().join("out/sources.csv"))[..] else { panic!() };
    vega.assert_velocity(23.0, 1.0);
    let texts = ["designation", "rv_nb_transits", "frame", "excluded_because"];
    assert_eq!(texts.map(|column| vega.text(column)), ["Vega", "3", "barycentric", ""]);
    single.assert_velocity(-200.0, 1.0);
    assert_eq!(single.text("source_id"), "4268620287278693120");
    assert_eq!(single.text("excluded_because"), "too_few_transits");

    let measured = rows(&triplet(folder.path(), &["measure"]).args(fixed).succeeds().stdout);
    let transits = read_rows(folder.path().join("out/transits.csv"));
    assert_eq!(transits.len(), 4);
    for (transit, measured) in transits.iter().zip(&measured) {
        // A run fits the broadening to all of a star's epochs, and `measure` to each alone.
        transit.assert_velocity(measured.number("radial_velocity"), 0.02);
    }
    assert!(!folder.path().join("data/postgres/postmaster.pid").exists(), "Postgres still runs");
}

#[test]
fn mean_spectra_are_in_the_archives_layout_and_read_back_at_rest() {
    let folder = tempdir().unwrap();
    let here = folder.path();
    write_inputs(here);
    triplet(here, &["run", "--list", "list.csv", "-o", "out", "--mean-spectra"]).succeeds();

    let samples = read_rows(here.join("out/mean_spectra/RVS_4268620287278693120.csv"));
    assert_eq!(
        (samples.len(), samples[0].number("wavelength"), samples[2400].number("wavelength")),
        (2401, 846.0, 870.0)
    );
    let measured = rows(&triplet(here, &["measure", "out/mean_spectra"]).succeeds().stdout);
    for row in &measured {
        row.assert_velocity(0.0, 0.15);
        assert_eq!([row.text("frame"), row.text("flags")], ["rest", ""]);
    }
    // Three spectra at S/N 50, and one.
    let [three, one] = &measured[..] else { panic!() };
    assert!((three.number("snr") / one.number("snr") / 3_f64.sqrt() - 1.0).abs() < 0.05);
    assert_eq!(one.text("source_id"), "4268620287278693120");
}

#[test]
fn a_small_last_batch_still_corrects_the_full_one_before_it() {
    let folder = tempdir().unwrap();
    let (here, mut list) = (folder.path(), "file,source_id,time\n".to_owned());
    // Two full batches of 256. The second ends with Vega, whose later copy is a batch of its own.
    for place in 0..513 {
        write_spectrum(here.join(format!("{place}.csv")), f64::from(place - 511) * 40.0 % 300.0);
        let star = if place < 511 { place.to_string() } else { "Vega".to_owned() };
        list += &format!("{place}.csv,{star},2459000.5\n");
    }
    fs::write(here.join("list.csv"), list).unwrap();
    triplet(here, &["run", "--list", "list.csv", "-o", "out", "--recipe", "dr2"]).succeeds();

    let sources = read_rows(here.join("out/sources.csv"));
    assert_eq!(sources.len(), 512);
    let vega = sources.iter().find(|row| row.text("designation") == "Vega").unwrap();
    vega.assert_velocity(40.0, 1.5);
}

#[test]
fn a_kept_data_folder_does_not_mix_runs_and_a_bad_file_costs_only_itself() {
    let folder = tempdir().unwrap();
    write_inputs(folder.path());
    let run = |input| triplet(folder.path(), &["run", input, "-o", "out", "--data-dir", "data"]);
    run("spectra/1.csv").succeeds();
    fs::write(folder.path().join("spectra/1.csv"), "").unwrap();
    run("spectra").fails_saying("1.csv: the file is empty");
    assert_eq!(read_rows(folder.path().join("out/sources.csv")).len(), 3);
}

/// The other tests run as whoever runs the suite; this one makes sure of an ordinary user too.
#[test]
fn it_works_as_an_ordinary_user_and_leaves_nothing_behind() {
    let folder = tempdir().unwrap();
    write_inputs(folder.path());
    let (binary, scratch) = (folder.path().join("triplet"), folder.path().join("scratch"));
    command("cp".as_ref(), folder.path(), &[env!("CARGO_BIN_EXE_triplet"), "triplet"]).succeeds();
    fs::create_dir(&scratch).unwrap();
    let mut run = command(&binary, folder.path(), &["run", "spectra", "-o", "out"]);
    if geteuid().is_root() {
        let nobody = User::from_name("nobody").unwrap().unwrap();
        fs::set_permissions(&scratch, fs::Permissions::from_mode(0o777)).unwrap();
        chown(folder.path(), Some(nobody.uid.as_raw()), None).unwrap();
        run.uid(nobody.uid.as_raw()).gid(nobody.gid.as_raw()).env("HOME", folder.path());
    }
    run.env("TMPDIR", &scratch).succeeds();
    assert_eq!(read_rows(folder.path().join("out/sources.csv")).len(), 4);
    assert_eq!(fs::read_dir(scratch).unwrap().count(), 0);
}
