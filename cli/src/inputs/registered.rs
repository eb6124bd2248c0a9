//! A worker's reading of a file in place, with the readers, the flags and the checks of an upload.

use std::sync::Arc;

use clap::{Args, Command, FromArgMatches};
use triplet_formats::FileError;
use triplet_formats::readers::{self, Overrides, Piece};
use triplet_proto::v1::{FileInPlace, ReducedTransit};
use triplet_science::instrument::Band;

use super::{InputFlags, Naming, Unnamed};
use crate::audience::Audience;

/// A worker's [`Reader`](triplet_worker::in_place::Reader). An upload leaves a bad spectrum out and
/// tells its user so. Here nobody would hear of it, so it fails the file.
pub fn read_registered(
    file: &FileInPlace,
    content: &[u8],
    take: &mut dyn FnMut(ReducedTransit) -> bool,
) -> Result<(), String> {
    let location = &file.location;
    let stated = stated_of(file).map_err(|error| {
        format!("{location}: its flags cannot be used ({error}); submit it again with others")
    })?;
    // Its one warning is of copies, and would come once for each.
    let mut naming = Naming::new(Audience::Program(Arc::default()));
    let mut warnings = Vec::new();
    let mut read = |piece: Piece| {
        let reading = piece.observations(&stated);
        for warning in reading.warnings {
            if !warnings.contains(&warning) {
                tracing::warn!(file = location.as_str(), "{warning}");
                warnings.push(warning);
            }
        }
        if let Some(failure) = reading.failures.into_iter().next() {
            return Err(failure);
        }
        for observation in reading.observations {
            let spectrum = naming.identify(Unnamed::of(observation, &stated)?);
            let once = spectrum.transit.as_ref().map_or(Ok(()), |it| it.check_corrected_once());
            let checked = spectrum.clone().into_parts().and(once);
            checked.map_err(|error| FileError::new(location.as_ref(), error))?;
            if !take(spectrum) {
                return Ok(false);
            }
        }
        Ok(true)
    };
    let mut goes_on = Ok(true);
    readers::split_bytes(content, location, &stated, |piece| {
        goes_on = read(piece);
        matches!(goes_on, Ok(true))
    });
    goes_on.map(drop).map_err(|error| {
        format!("{error}. Then submit it again, or register the other files under a new --dataset")
    })
}

/// What its flags state. The worker's own variables, such as `TRIPLET_MEDIUM`, have no say.
fn stated_of(file: &FileInPlace) -> anyhow::Result<Overrides> {
    let command = InputFlags::augment_args(Command::new("reading").no_binary_name(true));
    let words = file.reading_flags.iter().chain([&file.location]);
    let matches = command.mut_args(|flag| flag.env(None::<&str>)).try_get_matches_from(words);
    let flags =
        matches.and_then(|matches| InputFlags::from_arg_matches(&matches)).map_err(|error| {
            anyhow::anyhow!("{}", error.to_string().lines().next().unwrap_or_default())
        })?;
    flags.require_files_apart()?;
    anyhow::ensure!(
        flags.band() == Band::RVS && flags.library.is_none(),
        "a file in place has no --band or --library of its own"
    );
    Ok(flags.overrides())
}
