//! Derives the code version from the sources that decide a task's output. A finished task is
//! reused, and a worker accepted, only under the same version.

use std::error::Error;

use walkdir::WalkDir;

const SOURCES: [&str; 10] = [
    "../science/src",
    "../science/recipes",
    "../science/templates/grid.fits",
    "../science/templates/models.fits",
    "../proto/src",
    "../proto/triplet",
    "../worker/src",
    // Workers read files in place with these two.
    "../formats/src",
    "src/inputs",
    "../Cargo.lock",
];

fn main() -> Result<(), Box<dyn Error>> {
    let mut hasher = blake3::Hasher::new();
    for source in SOURCES {
        println!("cargo::rerun-if-changed={source}");
        for entry in WalkDir::new(source).sort_by_file_name() {
            let entry = entry?;
            if entry.file_type().is_file() {
                hasher.update(&std::fs::read(entry.path())?);
            }
        }
    }
    let (release, hash) = (env!("CARGO_PKG_VERSION"), hasher.finalize().to_hex());
    println!("cargo::rustc-env=CODE_VERSION={release}+{}", &hash[..12]);
    Ok(())
}
