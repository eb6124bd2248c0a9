//! Files that stay where they are: what a client, a coordinator and a worker all require of one.

use std::fs::Metadata;
use std::os::unix::fs::MetadataExt;

use crate::checks::{InvalidMessage, require};
use crate::transport::MAX_BLOB_BYTES;
use crate::v1::FileInPlace;

/// For the location, which becomes a transit's `file`, and for all the other text together.
const MAX_TEXT_BYTES: usize = 4096;

impl FileInPlace {
    /// A worker holds a file whole.
    pub const MAX_BYTES: u64 = MAX_BLOB_BYTES as u64;

    /// Describes a file of a folder as it is now.
    pub fn in_folder(location: String, metadata: &Metadata) -> Self {
        let modified_ns =
            i128::from(metadata.mtime()) * 1_000_000_000 + i128::from(metadata.mtime_nsec());
        let (size_bytes, version) = (metadata.len(), modified_ns.to_string());
        Self { location, size_bytes, version, ..Self::default() }
    }

    /// Whether both describe the same content, as far as can be told without reading it.
    pub fn is_same_version(&self, other: &Self) -> bool {
        (self.size_bytes, &self.version) == (other.size_bytes, &other.version)
    }

    /// Checks that a worker could read it. The message names the file.
    pub fn check(&self) -> Result<(), InvalidMessage> {
        let location = &self.location;
        require(
            location.len() <= MAX_TEXT_BYTES && !location.contains(char::is_control),
            &format!(
                "{location:.200}: a location holds {MAX_TEXT_BYTES} bytes at most, and no control \
                 characters; rename the file"
            )
            .replace(char::is_control, "\u{fffd}"),
        )?;
        let require = |holds: bool, rule: &str| require(holds, &format!("{location}: {rule}"));
        let names = location.strip_prefix("s3://").or(location.strip_prefix('/'));
        require(
            names.is_some_and(|it| it.split('/').all(|name| !matches!(name, "" | "." | ".."))),
            "give an absolute path or s3://BUCKET/KEY, without `.`, `..` or `//`",
        )?;
        require(self.size_bytes > 0, "the file is empty; copy or download it again")?;
        require(
            self.size_bytes <= Self::MAX_BYTES,
            &format!(
                "holds more than the {} MB that a file in place may; split it, or submit it \
                 without --in-place",
                Self::MAX_BYTES >> 20
            ),
        )?;
        require(!self.version.is_empty(), "has no modification time or ETag to know it by")?;
        let flag_bytes: usize = self.reading_flags.iter().map(|flag| flag.len() + 1).sum();
        require(
            self.version.len() + flag_bytes <= MAX_TEXT_BYTES,
            &format!("its version and its flags may hold {MAX_TEXT_BYTES} bytes at most"),
        )
    }
}
