//! Reading a file of a folder, without being led out of the folders that are allowed.

use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::path::{Path, PathBuf};

use bytes::Bytes;
use nix::fcntl::{OFlag, openat};
use nix::sys::stat::Mode;
use tonic::Status;
use triplet_proto::v1::FileInPlace;

/// The failure for a file that lies in no allowed place.
pub fn outside() -> Status {
    Status::out_of_range("")
}

/// The content of a file, unless it is of another version by now. Links may lead from any of the
/// `folders` to any other.
pub fn read(file: &FileInPlace, folders: &[PathBuf]) -> Result<Option<Bytes>, Status> {
    let target = Path::new(&file.location).canonicalize().map_err(failure)?;
    let beneath = folders.iter().find_map(|it| Some((it, target.strip_prefix(it).ok()?)));
    let (folder, rest) = beneath.ok_or_else(outside)?;
    let opened = open_without_links(folder, rest).map_err(failure)?;
    read_if_unchanged(&opened, file).map_err(failure)
}

/// One name at a time, since a link may have been put on the way after the path was resolved.
fn open_without_links(folder: &Path, rest: &Path) -> io::Result<File> {
    // Opening a named pipe would otherwise wait for its writer.
    let flags = OFlag::O_RDONLY | OFlag::O_NOFOLLOW | OFlag::O_NONBLOCK | OFlag::O_CLOEXEC;
    let mut opened = File::open(folder)?;
    for name in rest {
        opened = openat(&opened, name, flags, Mode::empty())?.into();
    }
    Ok(opened)
}

fn read_if_unchanged(opened: &File, file: &FileInPlace) -> io::Result<Option<Bytes>> {
    let is_unchanged = || {
        let now = opened.metadata()?;
        let is_same = FileInPlace::in_folder(String::new(), &now).is_same_version(file);
        Ok::<_, io::Error>(now.is_file() && is_same)
    };
    if !is_unchanged()? {
        return Ok(None);
    }
    let mut content = Vec::with_capacity(file.size_bytes as usize);
    let length = opened.take(file.size_bytes).read_to_end(&mut content)?;
    // It may have been written to meanwhile.
    Ok((length as u64 == file.size_bytes && is_unchanged()?).then(|| content.into()))
}

fn failure(error: io::Error) -> Status {
    match error.kind() {
        ErrorKind::NotFound | ErrorKind::NotADirectory => Status::not_found(error.to_string()),
        ErrorKind::PermissionDenied => Status::permission_denied(error.to_string()),
        _ => Status::unavailable(error.to_string()),
    }
}
