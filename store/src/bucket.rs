//! Somebody else's files on S3, which are listed and read and never written.

use std::sync::Arc;

use bytes::Bytes;
use futures::TryStreamExt;
use object_store::path::Path;
use object_store::{Error, ObjectMeta, ObjectStore, ObjectStoreExt};
use tonic::Status;
use triplet_proto::v1::FileInPlace;

use crate::places::for_reading_s3;

/// A bucket, set up by the `AWS_*` variables. Its failures do not name the location.
pub struct Bucket {
    /// `s3://BUCKET`
    url: String,
    objects: Arc<dyn ObjectStore>,
}

impl Bucket {
    /// The bucket of `location`, which is `s3://BUCKET` or anything beneath. It makes no request.
    pub fn of(location: &str) -> Result<Self, Status> {
        let name = location.strip_prefix("s3://").and_then(|place| place.split('/').next());
        let name = name.filter(|name| !name.is_empty());
        let name = name.ok_or_else(|| Status::invalid_argument("give s3://BUCKET/PREFIX"))?;
        Ok(Self { url: format!("s3://{name}"), objects: for_reading_s3(name)? })
    }

    /// The objects beneath `location` in no order, or else the one that it names.
    pub async fn list(&self, location: &str) -> Result<Vec<FileInPlace>, Status> {
        let key = self.key(location)?;
        let listed = self.objects.list(Some(&key)).map_ok(|object| self.describe(&object));
        let mut files: Vec<FileInPlace> = listed.try_collect().await.map_err(failure)?;
        if files.is_empty() && !key.as_ref().is_empty() {
            match self.objects.head(&key).await {
                Ok(object) => files.push(self.describe(&object)),
                Err(Error::NotFound { .. }) => {}
                Err(error) => return Err(failure(error)),
            }
        }
        Ok(files)
    }

    /// The content of a file, unless it is of another version by now.
    ///
    /// It takes one request. If that breaks off, object_store goes on only with the same ETag.
    pub async fn read(&self, file: &FileInPlace) -> Result<Option<Bytes>, Status> {
        let reply = self.objects.get(&self.key(&file.location)?).await.map_err(failure)?;
        if !self.describe(&reply.meta).is_same_version(file) {
            return Ok(None);
        }
        reply.bytes().await.map(Some).map_err(failure)
    }

    fn key(&self, location: &str) -> Result<Path, Status> {
        let key =
            location.strip_prefix(&self.url).filter(|it| it.is_empty() || it.starts_with('/'));
        let key = key.ok_or_else(|| Status::invalid_argument("lies in another bucket"))?;
        Path::parse(key).map_err(|error| Status::invalid_argument(error.to_string()))
    }

    fn describe(&self, object: &ObjectMeta) -> FileInPlace {
        FileInPlace {
            location: format!("{}/{}", self.url, object.location),
            size_bytes: object.size,
            version: object.e_tag.as_deref().unwrap_or_default().trim_matches('"').to_owned(),
            ..FileInPlace::default()
        }
    }
}

fn failure(error: Error) -> Status {
    let cause = error.to_string();
    match error {
        Error::NotFound { .. } => Status::not_found(cause),
        Error::PermissionDenied { .. } | Error::Unauthenticated { .. } => {
            Status::permission_denied(cause)
        }
        _ => Status::unavailable(cause),
    }
}
