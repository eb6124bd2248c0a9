//! The folder that `--plot` fills.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use triplet_formats::FileError;
use triplet_formats::output::WholeFile;
use triplet_proto::v1::{Orbit, TransitResult};
use triplet_science::FitView;
use triplet_science::orbit::Epoch;
use triplet_science::recipe::OrbitSettings;

/// With an ending, it stays within the 255 bytes of a file's name.
const MAX_STEM_BYTES: usize = 200;

/// A plot, and the stem of its file's name.
pub struct Plot {
    stem: String,
    svg: String,
}

impl Plot {
    pub fn of(result: &TransitResult, fit: &FitView) -> Self {
        let file = Path::new(result.transit.as_ref().map_or("", |it| &it.file));
        let name = file.file_name().unwrap_or_default().to_string_lossy();
        let stem = Path::new(name.trim_end_matches(".gz"))
            .file_stem()
            .unwrap_or_default()
            .to_string_lossy();
        let stem = stem[..stem.floor_char_boundary(MAX_STEM_BYTES)].to_owned();
        Self { stem, svg: triplet_report::fit_svg(&name, result, fit) }
    }

    /// Named for its star, with only such characters as any file may have.
    pub fn of_orbit(solved: &Orbit, epochs: &[Epoch], settings: &OrbitSettings) -> Self {
        let name = solved.source_id.map_or(solved.designation.clone(), |id| id.to_string());
        let name = if name.is_empty() { "orbit" } else { &name };
        let stem = name.replace(|c: char| !c.is_alphanumeric() && !"+-".contains(c), "_");
        let stem = stem[..stem.floor_char_boundary(MAX_STEM_BYTES)].to_owned();
        Self { stem, svg: triplet_report::orbit_svg(name, solved, epochs, settings) }
    }
}

pub struct PlotFolder {
    folder: PathBuf,
    /// In lower case, since some file systems ignore it.
    taken: HashSet<String>,
}

impl PlotFolder {
    pub fn create(folder: &Path) -> Result<Self, FileError> {
        let unusable = |error| {
            FileError::new(folder, format!("cannot be made ({error}); pass another --plot"))
        };
        std::fs::create_dir_all(folder).map_err(unusable)?;
        Ok(Self { folder: folder.to_owned(), taken: HashSet::new() })
    }

    /// Writes `STEM.svg`; later spectra of one stem get `STEM-2.svg` and so on.
    pub fn add(&mut self, Plot { stem, svg }: Plot) -> Result<(), FileError> {
        let (mut name, mut copies) = (format!("{stem}.svg"), 1);
        while !self.taken.insert(name.to_lowercase()) {
            copies += 1;
            name = format!("{stem}-{copies}.svg");
        }
        WholeFile::write(&self.folder.join(name), svg.as_bytes())
    }
}
