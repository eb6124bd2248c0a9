//! From paths and a list to the files that are to be read, each once.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use anyhow::{bail, ensure};
use triplet_formats::output::Format;
use triplet_formats::raw::RawDataset;
use triplet_formats::readers::Overrides;
use triplet_formats::{FileError, file_list, library, readers};
use triplet_science::instrument::Band;
use triplet_science::spectra::Medium;
use walkdir::{DirEntry, WalkDir};

use super::{InputFlags, Inputs};
use crate::audience::Audience;

impl InputFlags {
    /// The inputs of a run, which takes less than `measure` does.
    pub fn gather_for_run(&self, outputs: &[&Path], audience: Audience) -> anyhow::Result<Inputs> {
        ensure!(
            self.band() == Band::RVS,
            "a run measures only {}; leave --band out, or use `triplet measure`",
            Band::RVS
        );
        let inputs = self.gather(outputs, audience)?;
        let mut nodes = inputs.library.iter().flat_map(|library| library.nodes());
        ensure!(
            nodes.all(|node| node.parameters.are_known()),
            "a run needs the parameters of its templates; list the spectrum of --library in an \
             index.csv with the columns file, teff, logg and fe_h, or use `triplet measure`"
        );
        Ok(inputs)
    }

    /// The list's files, then the other files in the order given. `outputs` are never among them.
    pub fn gather(&self, outputs: &[&Path], audience: Audience) -> anyhow::Result<Inputs> {
        let stated = self.overrides();
        let mut files = Vec::new();
        if let Some(path) = &self.list {
            let list = file_list::entries(path)?;
            list.warnings
                .iter()
                .for_each(|warning| audience.warning(FileError::new(path, warning)));
            files.extend(list.files.into_iter().map(|(file, entry)| (file, entry.or(&stated))));
        }

        let mut taken: HashSet<PathBuf> = files.iter().map(|(file, _)| identity(file)).collect();
        let own: Vec<PathBuf> = outputs
            .iter()
            .copied()
            .chain(self.list.as_deref())
            .chain(self.library.as_deref())
            .map(identity)
            .collect();
        let mut raw = None;
        for path in &self.paths {
            // A simulation keeps its dataset in `data`, beside a truth that must not be read.
            if let Some(folder) =
                [path.clone(), path.join("data")].iter().find(|it| RawDataset::is_in(it))
            {
                ensure!(
                    raw.is_none(),
                    "{}: is a second raw dataset; submit one at a time",
                    path.display()
                );
                raw = Some(RawDataset::open(folder)?);
                continue;
            }
            let found = if path.is_dir() { search(path, &own)? } else { vec![path.clone()] };
            let new = found.into_iter().filter(|file| taken.insert(identity(file)));
            files.extend(new.map(|file| (file, stated.clone())));
        }

        taken.extend(self.list.iter().chain(&self.library).map(|path| identity(path)));
        if let Some(output) = outputs.iter().find(|output| taken.contains(&identity(output))) {
            bail!("{}: is an input and would be overwritten; choose another -o", output.display());
        }
        let read = |path| {
            // A lone template may have a row in the list, as the other epochs of its star do.
            let own_entry = files.iter().find(|(file, _)| identity(file) == identity(path));
            let (library, warnings) =
                library::read_for(path, own_entry.map_or(&stated, |it| &it.1))?;
            warnings.iter().for_each(|warning| audience.warning(FileError::new(path, warning)));
            Ok::<_, FileError>(library)
        };
        let library = self.library.as_deref().map(read).transpose()?;
        Ok(Inputs { files, raw, library, ..Inputs::none(stated, audience) })
    }
}

/// The spectra in a folder, or the one file that `path` names.
pub(crate) fn files_under(path: &Path) -> anyhow::Result<Vec<PathBuf>> {
    search(path, &[])
}

fn identity(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.to_owned())
}

/// The files under `folder` by name, less hidden ones and `own`.
fn search(folder: &Path, own: &[PathBuf]) -> anyhow::Result<Vec<PathBuf>> {
    let is_wanted = |entry: &DirEntry| {
        let name = entry.file_name().to_string_lossy();
        let is_other = entry.file_type().is_file()
            && (readers::is_no_spectrum(&name) || is_result(entry.path()));
        entry.depth() == 0
            || !(name.starts_with('.') || is_other || own.contains(&identity(entry.path())))
    };
    let entries = WalkDir::new(folder).follow_links(true).sort_by_file_name();
    let files = entries.into_iter().filter_entry(is_wanted).filter_map(|entry| match entry {
        Ok(entry) => entry.file_type().is_file().then(|| entry.into_path()),
        Err(error) if error.loop_ancestor().is_some() => None,
        // Reading it will say what is wrong.
        Err(error) => error.path().map(Path::to_owned),
    });
    let files: Vec<PathBuf> = files.collect();
    ensure!(
        !files.is_empty(),
        "{}: this folder holds no spectra; check the path",
        folder.display()
    );
    Ok(files)
}

/// Whether Triplet wrote it. A spectrum may share its stem, and so its provenance file, with a result.
fn is_result(path: &Path) -> bool {
    let mut in_any_medium = Overrides::default();
    in_any_medium.medium = Some(Medium::Vacuum);
    path.with_extension("provenance.json").exists()
        && Format::of(path).is_some()
        && readers::read(path, &in_any_medium).is_err()
}
