//! Opening a store in a folder or on S3.

use std::sync::Arc;
use std::time::Duration;

use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey};
use object_store::local::LocalFileSystem;
use object_store::prefix::PrefixStore;
use object_store::{ClientConfigKey, ObjectStore, RetryConfig};

use crate::{Result, Store, StoreError};

/// Callers try again themselves, and know better for how long.
const RETRY_TIMEOUT: Duration = Duration::from_secs(10);
/// object_store's own limit of 30 s covers a whole request, and the largest blob would need 9 MB/s.
const LONGEST_REQUEST: &str = "10m";
/// For reading only, since the wait for a write's answer includes all of its sending.
const LONGEST_SILENCE: &str = "30s";

impl Store {
    /// `location` is `s3://BUCKET/PREFIX`, set up by the `AWS_*` variables, or a folder, as a path or
    /// a `file://` URL. The folder is made if it is missing, and synced if blobs are to be `durable`.
    pub fn open(location: &str, durable: bool) -> Result<Self> {
        if let Some(place) = location.strip_prefix("s3://") {
            let whole = (ClientConfigKey::Timeout, LONGEST_REQUEST);
            return Ok(Self {
                objects: for_reading_s3(place)?,
                for_writing: on_s3(place, &[whole])?,
                folder: None,
                expected_owner: None,
            });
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
        let for_writing = Arc::clone(&objects);
        Ok(Self { objects, for_writing, folder: Some(folder.into()), expected_owner: None })
    }
}

/// `place` is `BUCKET` or `BUCKET/PREFIX`.
pub(crate) fn for_reading_s3(place: &str) -> Result<Arc<dyn ObjectStore>> {
    on_s3(
        place,
        &[
            (ClientConfigKey::Timeout, LONGEST_REQUEST),
            (ClientConfigKey::ReadTimeout, LONGEST_SILENCE),
        ],
    )
}

/// A variable such as `AWS_TIMEOUT` wins over the `timeouts`.
fn on_s3(place: &str, timeouts: &[(ClientConfigKey, &str)]) -> Result<Arc<dyn ObjectStore>> {
    triplet_proto::transport::choose_cryptography();
    let (bucket, prefix) = place.split_once('/').unwrap_or((place, ""));
    let retry = RetryConfig { retry_timeout: RETRY_TIMEOUT, ..RetryConfig::default() };
    let mut s3 = AmazonS3Builder::from_env().with_bucket_name(bucket).with_retry(retry);
    for &(key, time) in timeouts {
        if std::env::var_os(format!("AWS_{}", key.as_ref().to_uppercase())).is_none() {
            s3 = s3.with_config(AmazonS3ConfigKey::Client(key), time);
        }
    }
    Ok(Arc::new(PrefixStore::new(s3.build()?, prefix)))
}
