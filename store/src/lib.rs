//! Blobs in a folder or on S3, named by the hash of their content. They never change, so writing one
//! twice is harmless. On disk a blob is `TRIPLET`, one byte of format version, and its content.

mod error;

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
pub use error::StoreError;
use futures::{Stream, StreamExt, TryStreamExt, stream};
use object_store::aws::AmazonS3Builder;
use object_store::local::LocalFileSystem;
use object_store::path::Path;
use object_store::prefix::PrefixStore;
use object_store::{ObjectStore, ObjectStoreExt, PutPayload, RetryConfig};
use triplet_proto::digest;
use triplet_proto::v1::Part;

const MAGIC: &[u8] = b"TRIPLET";
const FORMAT_VERSION: u8 = 1;
const HEADER_BYTES: u64 = MAGIC.len() as u64 + 1;
/// The object that names the database whose blobs these are.
const OWNER: &str = "owner";
/// Callers try again themselves, and know better for how long.
const RETRY_TIMEOUT: Duration = Duration::from_secs(10);

type Result<T> = std::result::Result<T, StoreError>;

/// A place for blobs.
#[derive(Clone, Debug)]
pub struct Store {
    objects: Arc<dyn ObjectStore>,
    folder: Option<PathBuf>,
}

impl Store {
    /// `location` is `s3://BUCKET/PREFIX`, set up by the `AWS_*` variables, or a folder, as a path or
    /// a `file://` URL. The folder is made if it is missing, and synced if blobs are to be `durable`.
    pub fn open(location: &str, durable: bool) -> Result<Self> {
        if let Some(place) = location.strip_prefix("s3://") {
            triplet_proto::transport::choose_cryptography();
            let (bucket, prefix) = place.split_once('/').unwrap_or((place, ""));
            let retry = RetryConfig { retry_timeout: RETRY_TIMEOUT, ..RetryConfig::default() };
            let s3 = AmazonS3Builder::from_env().with_bucket_name(bucket).with_retry(retry);
            let objects = Arc::new(PrefixStore::new(s3.build()?, prefix));
            return Ok(Self { objects, folder: None });
        }
        let folder = location.strip_prefix("file://").unwrap_or(location);
        if folder.contains("://") {
            return Err(StoreError::Invalid(format!(
                "the store {location} is of an unknown kind; give a folder or s3://BUCKET/PREFIX"
            )));
        }
        std::fs::create_dir_all(folder).map_err(|error| {
            StoreError::Invalid(format!(
                "the store {folder} cannot be made ({error}); give another"
            ))
        })?;
        let objects = Arc::new(LocalFileSystem::new_with_prefix(folder)?.with_fsync(durable));
        Ok(Self { objects, folder: Some(folder.into()) })
    }

    /// The id of the database that has claimed this store, if one has.
    pub async fn owner(&self) -> Result<Option<String>> {
        match self.objects.get(&OWNER.into()).await {
            Ok(found) => Ok(Some(String::from_utf8_lossy(&found.bytes().await?).trim().to_owned())),
            Err(object_store::Error::NotFound { .. }) => Ok(None),
            Err(error) => Err(error.into()),
        }
    }

    /// Records the id of the database that this store belongs to.
    pub async fn claim(&self, owner: &str) -> Result<()> {
        self.objects.put(&OWNER.into(), format!("{owner}\n").into()).await?;
        Ok(())
    }

    /// Stores `content` and gives its name. A damaged copy is replaced.
    pub async fn write(&self, content: Bytes) -> Result<String> {
        let blob = digest(&content);
        let header = Bytes::from([MAGIC, &[FORMAT_VERSION]].concat());
        self.objects.put(&path(&blob)?, PutPayload::from_iter([header, content])).await?;
        Ok(blob)
    }

    /// The bytes of `part`, if they are what was written.
    pub async fn read(&self, part: &Part) -> Result<Bytes> {
        let (blob, path) = (&part.blob, path(&part.blob)?);
        let damaged = |fault| StoreError::Damaged { blob: blob.clone(), fault };
        let start = part.offset.saturating_add(HEADER_BYTES);
        let end = start.saturating_add(part.length);
        // From a byte early, since a range may not be empty.
        let [header, content] =
            match self.objects.get_ranges(&path, &[0..HEADER_BYTES, start - 1..end]).await {
                Ok(ranges) => ranges.try_into().map_err(|_| damaged("is cut short"))?,
                Err(object_store::Error::NotFound { .. }) => return Err(damaged("is missing")),
                Err(error) => {
                    let is_short = self.objects.head(&path).await.is_ok_and(|it| it.size < end);
                    return Err(if is_short { damaged("is cut short") } else { error.into() });
                }
            };
        match header.strip_prefix(MAGIC) {
            Some([FORMAT_VERSION]) => {}
            Some(&[version]) if version > FORMAT_VERSION => {
                return Err(StoreError::Newer { blob: blob.clone(), version });
            }
            _ => return Err(damaged("has lost its header")),
        }
        let content = content.slice(content.len().min(1)..);
        if digest(&content) != part.checksum {
            return Err(damaged("fails its checksum"));
        }
        Ok(content)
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
        let paths = blobs.iter().map(|blob| path(blob)).collect::<Result<Vec<_>>>()?;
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
