//! Blobs in a folder or on S3, named by the hash of their content. They never change, so writing one
//! twice is harmless. On disk a blob is `TRIPLET`, one byte of format version, and its content.

mod bucket;
mod error;
mod ownership;
mod places;

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Instant;

pub use bucket::Bucket;
use bytes::Bytes;
pub use error::StoreError;
use futures::{Stream, StreamExt, TryStreamExt, stream};
use object_store::path::Path;
use object_store::{ObjectStore, ObjectStoreExt, PutPayload};
use triplet_proto::digest;
use triplet_proto::v1::Part;

const MAGIC: &[u8] = b"TRIPLET";
const FORMAT_VERSION: u8 = 1;
const HEADER_BYTES: u64 = MAGIC.len() as u64 + 1;

type Result<T> = std::result::Result<T, StoreError>;

/// A place for blobs.
#[derive(Clone, Debug)]
pub struct Store {
    objects: Arc<dyn ObjectStore>,
    /// The same objects, with the patience that a large write needs.
    for_writing: Arc<dyn ObjectStore>,
    folder: Option<PathBuf>,
    /// The database that it must belong to, if that is known.
    expected_owner: Option<String>,
}

/// Some content, with the name that it has in any store.
#[derive(Clone, Debug)]
pub struct Blob {
    name: String,
    content: Bytes,
}

impl Blob {
    /// Hashes `content`, which takes a while if it is large.
    pub fn of(content: Bytes) -> Self {
        Self { name: digest(&content), content }
    }

    /// The hash of its content.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its bytes, without the header that they get on disk.
    pub fn content(&self) -> &Bytes {
        &self.content
    }
}

impl Store {
    /// Stores `content` and gives its name. A damaged copy is replaced.
    pub async fn write(&self, content: Bytes) -> Result<String> {
        self.write_blob(Blob::of(content)).await
    }

    /// Does what [`Self::write`] does, with content that is already hashed.
    pub async fn write_blob(&self, Blob { name: blob, content }: Blob) -> Result<String> {
        let (header, path) = (Bytes::from([MAGIC, &[FORMAT_VERSION]].concat()), path(&blob)?);
        self.check_owner().await?;
        self.for_writing.put(&path, PutPayload::from_iter([header, content])).await?;
        if self.folder.is_some() {
            // A mount may have gone, or gone and come back, while the blob was written.
            self.objects.head(&path).await?;
            self.check_owner().await?;
        }
        Ok(blob)
    }

    /// The bytes of `part`, if they are what was written.
    pub async fn read(&self, part: &Part) -> Result<Bytes> {
        let outcome = self.read_once(part).await;
        if outcome.as_ref().is_err_and(|error| error.blob().is_some()) {
            // A store that is away has lost nothing.
            self.check_owner().await?;
            return self.read_once(part).await;
        }
        outcome
    }

    /// One request, of little more than the part. To ask for the header too would cost another, or
    /// all the bytes between them, since object_store joins ranges that lie within 1 MiB.
    async fn read_once(&self, part: &Part) -> Result<Bytes> {
        let (blob, path) = (&part.blob, path(&part.blob)?);
        let damaged = |fault| StoreError::Damaged { blob: blob.clone(), fault };
        let end = part.offset.saturating_add(HEADER_BYTES).saturating_add(part.length);
        // With the bytes before it, which for the first part are the header. A range may not be empty.
        let mut content = match self.objects.get_range(&path, part.offset..end).await {
            Ok(content) if content.len() as u64 == end - part.offset => content,
            Ok(_) => return Err(damaged("is cut short")),
            Err(object_store::Error::NotFound { .. }) => return Err(damaged("is missing")),
            Err(error) => {
                let is_short = self.objects.head(&path).await.is_ok_and(|it| it.size < end);
                return Err(if is_short { damaged("is cut short") } else { error.into() });
            }
        };
        let before = content.split_to(HEADER_BYTES as usize);
        let is_sound = digest(&content) == part.checksum;
        let header = match part.offset {
            0 => before,
            _ if is_sound => return Ok(content),
            _ => self.objects.get_range(&path, 0..HEADER_BYTES).await?,
        };
        match header.strip_prefix(MAGIC) {
            Some([FORMAT_VERSION]) if is_sound => Ok(content),
            Some([FORMAT_VERSION]) => Err(damaged("fails its checksum")),
            Some(&[version]) if version > FORMAT_VERSION => {
                Err(StoreError::Newer { blob: blob.clone(), version })
            }
            _ => Err(damaged("has lost its header")),
        }
    }

    /// The name and the size of every blob. Anything else that lies there is passed over.
    pub fn list(&self) -> impl Stream<Item = Result<(String, u64)>> + use<> {
        self.objects.list(None).err_into().try_filter_map(async |object| {
            let name = object.location.filename().unwrap_or_default();
            let is_blob = path(name).is_ok_and(|path| path == object.location);
            Ok(is_blob.then(|| (name.to_owned(), object.size)))
        })
    }

    /// Removes blobs for good.
    pub async fn delete(&self, blobs: &[String]) -> Result<()> {
        self.delete_while(blobs, || true).await
    }

    /// Removes blobs for good, but begins on none after `deadline`.
    pub async fn delete_until(&self, blobs: &[String], deadline: Instant) -> Result<()> {
        self.delete_while(blobs, move || Instant::now() < deadline).await
    }

    async fn delete_while(
        &self,
        blobs: &[String],
        may_go_on: impl Fn() -> bool + Send + 'static,
    ) -> Result<()> {
        let paths = blobs.iter().map(|blob| path(blob)).collect::<Result<Vec<_>>>()?;
        self.check_owner().await?;
        let paths = paths.into_iter().take_while(move |_| may_go_on());
        let mut deleted = self.objects.delete_stream(stream::iter(paths).map(Ok).boxed());
        while let Some(outcome) = deleted.next().await {
            match outcome {
                Ok(_) | Err(object_store::Error::NotFound { .. }) => {}
                Err(error) => return Err(error.into()),
            }
        }
        Ok(())
    }

    /// Removes the files `NAME#N` that writers left in a folder when they were killed. It blocks,
    /// and fails any write that is under way.
    pub fn delete_drafts(&self) {
        let files = self.folder.iter().flat_map(|it| walkdir::WalkDir::new(it).max_depth(2));
        for file in files.flatten() {
            let name = file.file_name().to_string_lossy();
            if name.split_once('#').is_some_and(|(blob, _)| path(blob).is_ok()) {
                let _ = std::fs::remove_file(file.path());
            }
        }
    }
}

fn path(blob: &str) -> Result<Path> {
    if blob.len() != 64 || !blob.bytes().all(|byte| byte.is_ascii_hexdigit()) {
        return Err(StoreError::Invalid("a blob's name is 64 hexadecimal digits".to_owned()));
    }
    Ok(Path::from_iter([&blob[..2], blob]))
}
