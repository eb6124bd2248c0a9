//! Cutting a file into pieces that can be read apart, so that a large one needs little memory and
//! keeps every core busy.

use std::fs::File;
use std::io::{BufRead, BufReader, Cursor, Read};
use std::path::Path;

use fitsio_pure::hdu::parse_fits;
use flate2::read::MultiGzDecoder;
use zip::ZipArchive;

use super::columns::Columns;
use super::header::Extension;
use super::{Found, fits_image, gaia, tables};
use crate::content::{self, GZIP_MAGIC, MAX_BYTES};
use crate::error::Parsed;
use crate::fits::{damaged, is_fits};
use crate::sheet::fits::FitsTable;
use crate::sheet::{Sheet, votable};

/// A file is known by this much of its start, and text that is shorter is left whole.
const HEAD_BYTES: u64 = 1 << 20;
/// A file up to this size is one piece, and is opened by the thread that reads it.
const SMALL_FILE_BYTES: u64 = 256 << 10;
/// A table that goes by `source_id` is cut between stars, after this much.
const PIECE_BYTES: usize = 256 << 10;
/// The most text that is read as one table.
const MAX_TEXT_BYTES: usize = 64 << 20;
/// The most that a zip archive may unpack to.
const MAX_UNPACKED_BYTES: u128 = 4 << 30;
/// As in a gzipped file in a zip archive that is gzipped.
const MAX_WRAPPINGS: usize = 3;

/// Some of a file.
pub struct Piece {
    /// The file, and its member if it is an archive.
    pub(super) name: String,
    pub(super) is_member: bool,
    pub(super) content: Parsed<Content>,
}

pub(super) enum Content {
    /// A small file, not yet opened.
    File(std::path::PathBuf),
    /// Text, and the lines that were left out after its header.
    Text(Vec<u8>, usize),
    Table(Box<Sheet>),
    Image(Box<Found>),
}

impl Piece {
    /// About how much memory it holds.
    pub fn bytes(&self) -> usize {
        match &self.content {
            Ok(Content::Text(text, _)) => text.len(),
            Ok(Content::Table(sheet)) => 2 * sheet.table.text_bytes(),
            Ok(Content::Image(found)) => size_of_val(found.samples.as_slice()),
            _ => 0,
        }
    }
}

/// Hands the pieces of a file to `take`, until that returns false.
pub fn split(path: &Path, mut take: impl FnMut(Piece) -> bool) {
    if path.metadata().is_ok_and(|it| it.is_file() && it.len() <= SMALL_FILE_BYTES) {
        take(Piece {
            name: path.to_string_lossy().into(),
            is_member: false,
            content: Ok(Content::File(path.to_owned())),
        });
    } else {
        open(path, &mut take);
    }
}

pub(super) fn open(path: &Path, take: &mut dyn FnMut(Piece) -> bool) {
    let mut cutter =
        Cutter { name: path.to_string_lossy().into(), is_member: false, take, is_stopped: false };
    let outcome =
        File::open(path).map_err(content::unreadable).and_then(|mut file| cutter.cut(&mut file, 0));
    cutter.report(outcome);
}

pub(super) struct Cutter<'a> {
    pub name: String,
    pub is_member: bool,
    pub take: &'a mut dyn FnMut(Piece) -> bool,
    pub is_stopped: bool,
}

impl Cutter<'_> {
    pub fn cut(&mut self, reader: &mut dyn Read, wrappings: usize) -> Parsed<()> {
        let unreadable = |error| match wrappings {
            0 => content::unreadable(error),
            _ => format!(
                "the packed data are truncated or damaged ({error}); copy or download the file again"
            ),
        };
        let mut bytes = Vec::new();
        reader.take(HEAD_BYTES).read_to_end(&mut bytes).map_err(unreadable)?;
        let is_zip = bytes.starts_with(b"PK\x03\x04");
        if (is_zip || bytes.starts_with(GZIP_MAGIC)) && wrappings >= MAX_WRAPPINGS {
            return Err(format!("it is packed more than {MAX_WRAPPINGS} times over; unpack it"));
        } else if bytes.starts_with(GZIP_MAGIC) {
            return self
                .cut(&mut MultiGzDecoder::new(bytes.as_slice().chain(reader)), wrappings + 1);
        } else if let Some(length) =
            header_by_source(&bytes).filter(|_| bytes.len() as u64 == HEAD_BYTES)
        {
            let (header, rows) = bytes.split_at(length);
            return self.cut_between_stars(header, BufReader::new(rows.chain(reader)), unreadable);
        }

        let is_xml = bytes.iter().find(|&&byte| byte.is_ascii_graphic()) == Some(&b'<');
        let limit =
            if is_zip || is_xml || is_fits(&bytes) { MAX_BYTES } else { MAX_TEXT_BYTES as u64 };
        content::read_rest(reader, &mut bytes, limit).map_err(unreadable)?;
        content::check_size(&bytes, limit)?;
        if is_zip {
            self.cut_archive(&bytes, wrappings)
        } else if is_fits(&bytes) {
            self.cut_fits(&bytes)
        } else if is_xml {
            self.cut_votable(&bytes)
        } else {
            self.give(Content::Text(bytes, 0))
        }
    }

    pub fn report(&mut self, outcome: Parsed<()>) {
        if let (Err(problem), false) = (outcome, self.is_stopped) {
            self.is_stopped = !(self.take)(Piece {
                name: self.name.clone(),
                is_member: self.is_member,
                content: Err(problem),
            });
        }
    }

    /// Fails, to end the reading, once no more is wanted.
    fn give(&mut self, content: Content) -> Parsed<()> {
        let piece =
            Piece { name: self.name.clone(), is_member: self.is_member, content: Ok(content) };
        self.is_stopped = self.is_stopped || !(self.take)(piece);
        if self.is_stopped { Err(String::new()) } else { Ok(()) }
    }

    fn cut_between_stars(
        &mut self,
        header: &[u8],
        mut rows: impl BufRead,
        unreadable: impl Fn(std::io::Error) -> String,
    ) -> Parsed<()> {
        let (mut text, mut line, mut star) = (header.to_vec(), Vec::new(), Vec::new());
        let (mut lines_before, mut lines) = (0, 0);
        loop {
            line.clear();
            (&mut rows)
                .take(MAX_TEXT_BYTES as u64)
                .read_until(b'\n', &mut line)
                .map_err(&unreadable)?;
            let id = line.split(|byte| b", ".contains(byte)).next().unwrap_or_default();
            if line.is_empty() || (text.len() > header.len() + PIECE_BYTES && id != star) {
                self.give(Content::Text(
                    std::mem::replace(&mut text, header.to_vec()),
                    lines_before,
                ))?;
                lines_before = lines;
            }
            if line.is_empty() {
                return Ok(());
            }
            id.clone_into(&mut star);
            text.extend_from_slice(&line);
            lines += 1;
            content::check_size(&text, MAX_TEXT_BYTES as u64)?;
        }
    }

    fn cut_archive(&mut self, bytes: &[u8], wrappings: usize) -> Parsed<()> {
        let broken = |error| {
            format!(
                "the zip archive is truncated or damaged ({error}); download it again, or unpack it yourself"
            )
        };
        let mut archive = ZipArchive::new(Cursor::new(bytes)).map_err(broken)?;
        if archive.index_for_name("[Content_Types].xml").is_some()
            || archive.index_for_name("content.xml").is_some()
        {
            return Err(
                "this is a workbook; save the spectrum as CSV with wavelength and flux columns"
                    .to_owned(),
            );
        }
        let (outer, mut unpacked) = (self.name.clone(), 0);
        if self.is_member {
            return Err("this is an archive within an archive; unpack the outer one".to_owned());
        }
        for index in 0..archive.len() {
            let mut member = archive.by_index(index).map_err(broken)?;
            let name = String::from_utf8_lossy(member.name_raw()).into_owned();
            let size = member.size();
            unpacked += u128::from(size);
            if unpacked > MAX_UNPACKED_BYTES {
                return Err(format!(
                    "the archive unpacks to more than {} GB; unpack it yourself",
                    MAX_UNPACKED_BYTES >> 30
                ));
            }
            if member.is_dir()
                || name.starts_with("__MACOSX/")
                || super::is_no_spectrum(name.rsplit('/').next().unwrap_or_default())
            {
                continue;
            }
            let mut cutter = Cutter {
                name: format!("{outer}/{name}"),
                is_member: true,
                take: self.take,
                is_stopped: self.is_stopped,
            };
            // One byte more, so that the checksum is reached.
            let outcome =
                cutter.cut(&mut (&mut member).take(size.saturating_add(1)), wrappings + 1);
            cutter.report(outcome);
            self.is_stopped = cutter.is_stopped;
            if self.is_stopped {
                break;
            }
        }
        Ok(())
    }

    /// Gaia's files may hold a table for each star. In those of SDSS, later tables hold the parts of the first.
    fn cut_fits(&mut self, bytes: &[u8]) -> Parsed<()> {
        let fits = parse_fits(bytes).map_err(damaged)?;
        let (mut has_table, mut is_from_sdss) = (false, false);
        let mut hdus: Vec<_> = fits.iter().collect();
        hdus.sort_by_key(|hdu| Extension::of(hdu));
        for hdu in hdus {
            let Some(table) = FitsTable::of(bytes, hdu, fits.primary())? else { continue };
            let empty = &table.sheet.table;
            let is_gaias = gaia::is_archive_table(&table.sheet);
            let is_spectrum = Columns::named(empty.names()).is_some();
            let is_passed_over = is_from_sdss || Extension::of(hdu) == Extension::Auxiliary;
            if !is_gaias && has_table && is_spectrum && !is_passed_over {
                return Err("only the first of its tables of spectra is measured; save each in a \
                            file of its own, or join echelle orders in one table"
                    .to_owned());
            }
            if is_gaias || (!has_table && is_spectrum) {
                is_from_sdss = empty.column(&["andmask"]).is_some();
                table.read(&mut |sheet| {
                    has_table = true;
                    self.give(Content::Table(Box::new(sheet)))
                })?;
            }
        }
        let end = fits
            .iter()
            .last()
            .map_or(0, |hdu| (hdu.data_start + hdu.data_len).next_multiple_of(2880));
        match (has_table, bytes.get(end..)) {
            (true, Some(rest)) if rest.starts_with(b"X") => {
                Err("the FITS file is truncated after a table; copy it again".to_owned())
            }
            (true, _) => Ok(()),
            (false, _) => self.give(Content::Image(Box::new(fits_image::read(bytes, &fits)?))),
        }
    }

    fn cut_votable(&mut self, bytes: &[u8]) -> Parsed<()> {
        let mut has_table = false;
        votable::read(&content::decode(bytes)?, &mut |sheet| {
            if !gaia::is_archive_table(&sheet) && Columns::named(sheet.table.names()).is_none() {
                return Ok(());
            }
            has_table = true;
            self.give(Content::Table(Box::new(sheet)))
        })?;
        if has_table { Ok(()) } else { Err(tables::NO_TABLE.to_owned()) }
    }
}

/// The length of the comments and the header, if the first column is `source_id`.
fn header_by_source(head: &[u8]) -> Option<usize> {
    let mut lines = head.split_inclusive(|&byte| byte == b'\n');
    let comments: usize =
        lines.clone().take_while(|line| line.starts_with(b"#")).map(<[u8]>::len).sum();
    let header = lines.find(|line| !line.starts_with(b"#"))?;
    ((header.starts_with(b"source_id,") || header.starts_with(b"source_id "))
        && header.ends_with(b"\n"))
    .then_some(comments + header.len())
}
