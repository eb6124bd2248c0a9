//! Blobs, named by the hash of their content. They never change, so writing one twice is harmless.

use std::path::Path as FolderPath;
use std::sync::Arc;

use bytes::Bytes;
use object_store::local::LocalFileSystem;
use object_store::path::Path;
use object_store::{ObjectStore, ObjectStoreExt};
use triplet_proto::digest;
use triplet_proto::v1::Part;

use crate::error::{Error, Result};

pub struct Store(Arc<dyn ObjectStore>);

impl Store {
    /// `location` is a folder, as a path or a `file://` URL. It is made if it is missing.
    pub fn open(location: &str, durable: bool) -> Result<Self> {
        let folder = location.strip_prefix("file://").unwrap_or(location);
        if folder.contains("://") {
            return Err(Error::Invalid(format!("the store {location} is not a folder; give one")));
        }
        std::fs::create_dir_all(folder).map_err(|error| {
            Error::Invalid(format!("the store {folder} cannot be made ({error}); give another"))
        })?;
        let files = LocalFileSystem::new_with_prefix(FolderPath::new(folder))?;
        Ok(Self(Arc::new(files.with_fsync(durable))))
    }

    /// Stores `content` and gives its name.
    pub async fn write(&self, content: Bytes) -> Result<String> {
        let blob = digest(&content);
        self.0.put(&path(&blob)?, content.into()).await?;
        Ok(blob)
    }

    /// The bytes of `part`, if they are what was written.
    pub async fn read(&self, part: &Part) -> Result<Bytes> {
        let range = part.offset..part.offset.saturating_add(part.length);
        let content = self.0.get_range(&path(&part.blob)?, range).await?;
        if digest(&content) != part.checksum {
            let blob = &part.blob;
            return Err(Error::Damaged(format!(
                "blob {blob} in the store fails its checksum; restore it, or submit its data again"
            )));
        }
        Ok(content)
    }
}

fn path(blob: &str) -> Result<Path> {
    if blob.len() != 64 || !blob.bytes().all(|byte| byte.is_ascii_hexdigit()) {
        return Err(Error::Invalid("a blob's name is 64 hexadecimal digits".to_owned()));
    }
    Ok(Path::from_iter([&blob[..2], blob]))
}
