//! The places that a worker's operator allows, and getting a file from one as it was registered.

use std::path::{Path, PathBuf};

use bytes::Bytes;
use tonic::{Code, Status};
use triplet_proto::v1::FileInPlace;
use triplet_store::Bucket;

use super::folder;
use crate::failure::Failure;

#[derive(Default)]
pub struct Places {
    /// Absolute, and without links.
    folders: Vec<PathBuf>,
    /// Each `s3://BUCKET/PREFIX/`, with its last slash.
    prefixes: Vec<(String, Bucket)>,
}

impl Places {
    pub fn open(places: &[String]) -> Result<Self, Status> {
        let mut opened = Self::default();
        for place in places {
            let invalid = |problem: &str| Status::invalid_argument(format!("{place}: {problem}"));
            if place.starts_with("s3://") {
                let bucket = Bucket::of(place).map_err(|status| invalid(status.message()))?;
                opened.prefixes.push((format!("{}/", place.trim_end_matches('/')), bucket));
            } else {
                let folder = Path::new(place).canonicalize().ok().filter(|it| it.is_dir());
                opened.folders.push(folder.ok_or_else(|| {
                    invalid("there is no such folder; give one, or s3://BUCKET/PREFIX")
                })?);
            }
        }
        Ok(opened)
    }

    /// The content of a file that has been checked, so that its location has no `..`.
    pub async fn read(&self, file: &FileInPlace) -> Result<Bytes, Failure> {
        let (problem, permanent) = match self.read_if_unchanged(file).await {
            Ok(Some(content)) => return Ok(content),
            Ok(None) => (CHANGED.to_owned(), true),
            Err(status) => match (status.code(), status.message()) {
                (Code::NotFound, _) => (GONE.to_owned(), true),
                (Code::OutOfRange, _) => (NOT_ALLOWED.to_owned(), true),
                (code, cause) => (
                    format!(
                        "cannot be read ({cause}); see that workers can read it, and `triplet retry`"
                    ),
                    code != Code::Unavailable,
                ),
            },
        };
        Err(Failure { permanent, ..Failure::permanent(format!("{}: {problem}", file.location)) })
    }

    /// Of a location that is not allowed, it does not even tell whether there is such a file.
    async fn read_if_unchanged(&self, file: &FileInPlace) -> Result<Option<Bytes>, Status> {
        let location = &file.location;
        if let Some((_, bucket)) = self.prefixes.iter().find(|it| location.starts_with(&it.0)) {
            return bucket.read(file).await;
        }
        if !self.folders.iter().any(|folder| Path::new(location).starts_with(folder)) {
            return Err(folder::outside());
        }
        let (file, folders) = (file.clone(), self.folders.clone());
        let reading = tokio::task::spawn_blocking(move || folder::read(&file, &folders));
        reading.await.map_err(|error| Status::internal(error.to_string()))?
    }
}

const CHANGED: &str = "has changed since it was registered; `triplet submit --in-place` it again, \
                       which puts the new version in the place of the old";
const GONE: &str = "has gone since it was registered; put it back and submit it again, or register \
                    the other files under a new --dataset";
const NOT_ALLOWED: &str = "is, or links to, a file that lies beneath none of this worker's --inputs; \
                           start every worker with --inputs that hold it, and `triplet retry`";
