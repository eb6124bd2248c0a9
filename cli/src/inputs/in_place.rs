//! Listing the files that workers are to read in place, in folders and on S3, without reading them.

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use anyhow::{Context, anyhow, ensure};
use clap::{ArgMatches, Args, Command, FromArgMatches};
use triplet_formats::readers::{Correction, is_no_spectrum};
use triplet_proto::v1::FileInPlace;
use triplet_science::Library;
use triplet_store::Bucket;

use super::{InputFlags, ReadingFlags};
use crate::audience::Audience;

const RAW: &str = "a raw dataset cannot be read in place; leave --in-place out";

/// What a submission in place adds to a dataset.
pub struct Listing {
    /// In the order in which an upload would read them.
    pub files: Vec<FileInPlace>,
    pub library: Option<Library>,
}

/// The flags and variables that say how to read a file, each spelt as in `--medium=air`. It adds no
/// flags of its own to a command, which must have the [`InputFlags`].
pub struct ReadingWords(Vec<String>);

impl FromArgMatches for ReadingWords {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let reading = ReadingFlags::augment_args(Command::new("reading"));
        let ids = reading.get_arguments().map(|flag| flag.get_id().as_str()).chain(["template"]);
        let word = |id: &str| {
            let value = matches.get_raw(id)?.next()?;
            Some(format!("--{}={}", id.replace('_', "-"), value.display()))
        };
        Ok(Self(ids.filter_map(word).collect()))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        Self::from_arg_matches(matches).map(|words| *self = words)
    }
}

impl Args for ReadingWords {
    fn augment_args(command: Command) -> Command {
        command
    }

    fn augment_args_for_update(command: Command) -> Command {
        command
    }
}

impl InputFlags {
    /// The files of the folders and then those on S3. If any cannot be read in place, it fails.
    pub(crate) async fn list_in_place(mut self, words: &ReadingWords) -> anyhow::Result<Listing> {
        self.require_files_apart()?;
        let is_on_s3 = |path: &mut PathBuf| path.to_string_lossy().starts_with("s3://");
        let on_s3: Vec<PathBuf> = self.paths.extract_if(.., is_on_s3).collect();
        let inputs = self.gather_for_run(&[], Audience::Terminal)?;
        ensure!(inputs.raw.is_none(), RAW);

        let mut files = Vec::new();
        for (path, _) in &inputs.files {
            files.push(in_folder(path).with_context(|| path.display().to_string())?);
        }
        for place in on_s3.iter().map(|place| place.to_string_lossy()) {
            files.extend(in_bucket(&place).await.with_context(|| place.to_string())?);
        }
        let mut seen = HashSet::new();
        files.retain(|file| seen.insert(file.location.clone()));
        for file in &mut files {
            file.reading_flags.clone_from(&words.0);
            file.check()?;
        }
        Ok(Listing { files, library: inputs.library })
    }

    /// Refuses the flags that cannot be applied to one file without the others.
    pub(super) fn require_files_apart(&self) -> anyhow::Result<()> {
        ensure!(
            self.list.is_none(),
            "--list cannot go with --in-place, where each file must name its own stars; leave one out"
        );
        ensure!(
            self.overrides().correction != Some(Correction::Auto),
            "--barycentric-correction auto joins stars by the names in all the files' headers, which \
             --in-place reads apart; name the card that holds the correction, or leave --in-place out"
        );
        Ok(())
    }
}

/// Its folder is resolved, so that any way to spell it gives one location. Its own name is kept,
/// since spectra that lack ids get them from it.
fn in_folder(path: &Path) -> anyhow::Result<FileInPlace> {
    let metadata =
        path.metadata().map_err(|error| anyhow!("cannot be found ({error}); check the path"))?;
    ensure!(metadata.is_file(), "is no plain file; save it as one, or leave --in-place out");
    let absolute = std::path::absolute(path)?;
    let (folder, name) = absolute.parent().zip(absolute.file_name()).context("names no file")?;
    let location = folder.canonicalize()?.join(name).into_os_string().into_string();
    let location = location.map_err(|_| anyhow!("its path is not UTF-8; rename it"))?;
    Ok(FileInPlace::in_folder(location, &metadata))
}

/// The objects that a search of a folder would take, in the same order.
async fn in_bucket(place: &str) -> anyhow::Result<Vec<FileInPlace>> {
    let listed = async { Bucket::of(place)?.list(place).await }.await;
    let mut files = listed.map_err(|status| {
        anyhow!("cannot be listed ({}); check it, and the AWS_* variables", status.message())
    })?;
    ensure!(!files.iter().any(|file| file.location.ends_with("/dataset.toml")), RAW);
    files.retain(|file| {
        let beneath = file.location.strip_prefix(place.trim_end_matches('/')).unwrap_or_default();
        let name = beneath.rsplit('/').next().unwrap_or_default();
        // Consoles stand an empty object in for a folder.
        let is_folder = file.size_bytes == 0 && !name.contains('.');
        !(is_folder || beneath.contains("/.") || is_no_spectrum(name))
    });
    ensure!(!files.is_empty(), "there are no spectra here; check the prefix");
    files.sort_by(|a, b| a.location.split('/').cmp(b.location.split('/')));
    Ok(files)
}
