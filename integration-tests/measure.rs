//! `triplet measure`.

use std::fs;

use rand::{Rng, SeedableRng};
use tempfile::tempdir;

use crate::support::{Finish, read_rows, rows, triplet, write_spectrum};

#[test]
fn a_pipe_gets_the_documented_columns_and_the_injected_velocity() {
    let folder = tempdir().unwrap();
    write_spectrum(folder.path().join("=a star, odd.csv"), 123.4);
    let arguments = ["measure", "=a star, odd.csv", "--barycentric-correction", "-23.4"];
    let printed = triplet(folder.path(), &arguments).succeeds();
    assert!(printed.stdout.starts_with(
        "file,source_id,radial_velocity,radial_velocity_error,rv_fou,rv_dir,rv_mdm,rv_template_teff,\
         rv_template_logg,rv_template_fe_h,radial_velocity_secondary,brightness_ratio,vbroad,snr,\
         medium,frame,flags"
    ));
    let row = &rows(&printed.stdout)[0];
    row.assert_velocity(100.0, 1.0);
    let texts = ["file", "source_id", "medium", "frame", "flags"].map(|column| row.text(column));
    assert_eq!(texts, ["'=a star, odd.csv", "", "vacuum", "barycentric", ""]);
    assert_eq!(printed.stderr, "");
}

#[test]
fn flags_override_the_file_and_say_so() {
    let folder = tempdir().unwrap();
    write_spectrum(folder.path().join("star.csv"), 0.0);
    let arguments = ["measure", "star.csv", "--medium", "air", "--template", "6020,4.4,-0.4"];
    let printed = triplet(folder.path(), &arguments).succeeds();
    let row = &rows(&printed.stdout)[0];
    row.assert_velocity(82.4, 1.0);
    assert_eq!([row.number("rv_template_teff"), row.number("rv_template_fe_h")], [6000.0, -0.5]);
    assert!(printed.stderr.contains("the file says vacuum"));
}

#[test]
fn bad_files_are_reported_or_flagged_and_the_rest_are_measured() {
    let folder = tempdir().unwrap();
    let path = |name: &str| folder.path().join(name);
    write_spectrum(path("good.csv"), -15.0);
    let good = fs::read_to_string(path("good.csv")).unwrap();
    let mut random = rand_pcg::Pcg64::seed_from_u64(1);
    let mut table = |start: f64| -> String {
        let row =
            |i| format!("{},{}\n", start + 0.025 * f64::from(i), random.random_range(0.5..1.5));
        "wavelength_vac,flux\n".to_owned() + &(0..960).map(row).collect::<String>()
    };
    fs::write(path("empty.csv"), "").unwrap();
    fs::write(path("truncated.csv"), &good[..good.len() / 2]).unwrap();
    fs::write(path("blue.csv"), table(500.0)).unwrap();
    fs::write(path("noise.csv"), table(846.0)).unwrap();

    let printed =
        triplet(folder.path(), &["measure", ".", "absent.csv"]).fails_saying("4 of 6 files");
    for (file, cause) in [
        ("empty.csv", "empty"),
        ("truncated.csv", "truncated"),
        ("blue.csv", "outside the band"),
        ("absent.csv", "no such file"),
    ] {
        let about = printed.stderr.lines().find_map(|line| line.split_once(&format!("{file}: ")));
        assert!(about.unwrap().1.contains(cause), "{}", printed.stderr);
    }
    let [good, noise] = &rows(&printed.stdout)[..] else { panic!("{}", printed.stdout) };
    good.assert_velocity(-15.0, 1.0);
    assert!(good.text("flags").is_empty() && noise.text("flags").contains("poor_fit"));
}

#[test]
fn a_result_file_has_its_provenance_beside_it_and_is_never_taken_for_a_spectrum() {
    let folder = tempdir().unwrap();
    write_spectrum(folder.path().join("star.csv"), 5.0);
    fs::write(folder.path().join("mine.toml"), "name = 'mine'\n[sta]\nsearch_range_km_s = 300")
        .unwrap();
    for output in ["first.csv", "second.csv"] {
        triplet(folder.path(), &["measure", ".", "-o", output, "--recipe", "mine.toml"]).succeeds();
        assert_eq!(read_rows(folder.path().join(output)).len(), 1);
    }
    let provenance = fs::read(folder.path().join("first.provenance.json")).unwrap();
    let provenance: serde_json::Value = serde_json::from_slice(&provenance).unwrap();
    assert_eq!(provenance["recipe_name"], "mine");
    assert!(provenance["recipe_toml"].as_str().unwrap().contains("search_range_km_s = 300"));
    triplet(folder.path(), &["measure", "star.csv", "-o", "./star.csv"])
        .fails_saying("is an input");
}

#[test]
fn plots_are_named_for_their_files_and_change_no_result() {
    let folder = tempdir().unwrap();
    let here = folder.path();
    write_spectrum(here.join("one/star.csv"), -40.0);
    write_spectrum(here.join("two/star.csv"), 70.0);
    let printed = triplet(here, &["measure", "one", "two", "--plot", "plots"]).succeeds().stdout;
    assert_eq!(printed, triplet(here, &["measure", "one", "two"]).succeeds().stdout);
    for (row, name) in rows(&printed).iter().zip(["star.svg", "star-2.svg"]) {
        let plot = fs::read_to_string(here.join("plots").join(name)).unwrap();
        assert!(
            plot.contains(&format!("star.csv: {:.2} ±", row.number("radial_velocity"))),
            "{name}"
        );
    }
    triplet(here, &["measure", "one", "--plot", "one/star.csv"])
        .fails_saying("pass another --plot");
}
