//! Cutting a file into pieces that can be read apart, so that a large one needs little memory and
//! keeps every core busy.

use std::fs::File;
use std::io::{BufRead, BufReader, Cursor, Read};
use std::os::unix::fs::FileExt;
use std::path::Path;

use flate2::read::MultiGzDecoder;
use zip::ZipArchive;

use super::found::Convention;
use super::generic::{self, tables};
use super::sink::{Content, Sink};
use super::{Overrides, Selection, SpectrumInMemory, TableInMemory, layouts};
use crate::content::{self, GZIP_MAGIC, MAX_BYTES};
use crate::error::Parsed;
use crate::fits::{FitsFile, Source, is_fits};
use crate::sheet::{Sheet, Take, npy, parquet, votable};

const HDF5_MAGIC: &[u8] = b"\x89HDF\r\n\x1a\n";

/// A file is known by this much of its start, and text that is shorter is left whole.
const HEAD_BYTES: u64 = 1 << 20;
/// A file up to this size is one piece, and is opened by the thread that reads it.
const SMALL_FILE_BYTES: u64 = 256 << 10;
/// A table that goes by `source_id` is cut between stars, after this much.
const PIECE_BYTES: usize = 256 << 10;
/// The most text that is read as one table.
const MAX_TEXT_BYTES: usize = 64 << 20;
/// A FITS file above the first size is read from the disk as it is needed, and above the second
/// it is refused.
const LARGE_FITS_BYTES: u64 = 16 << 20;
const MAX_FITS_BYTES: u64 = 4 << 30;
/// The most that a zip archive may unpack to.
const MAX_UNPACKED_BYTES: u128 = 4 << 30;
/// The most HDUs or tables that are listed of a file.
const MAX_SUMMARY_LINES: usize = 100;
/// As in a gzipped file in a zip archive that is gzipped.
const MAX_WRAPPINGS: usize = 3;

/// Some of a file.
pub struct Piece {
    /// The file, and its member if it is an archive.
    pub(super) name: String,
    pub(super) is_member: bool,
    pub(super) content: Parsed<Content>,
}

impl Piece {
    /// A spectrum that is in memory. Its row and its messages call it `name`.
    pub fn of_spectrum(name: &str, spectrum: SpectrumInMemory) -> Self {
        let content = Ok(Content::SpectrumInMemory(Box::new(spectrum)));
        Self { name: name.to_owned(), is_member: false, content }
    }

    /// A table that is in memory, or some of its stars. Its rows and its messages call it `name`.
    pub fn of_table(name: &str, table: TableInMemory) -> Self {
        Self { name: name.to_owned(), is_member: false, content: Ok(Content::TableInMemory(table)) }
    }

    /// Something in memory that is no spectrum, and so will be reported as a failure.
    pub fn of_failure(name: &str, problem: String) -> Self {
        Self { name: name.to_owned(), is_member: false, content: Err(problem) }
    }

    /// Makes it one of a download's products, which is passed over if it is no RVS spectrum.
    #[must_use]
    pub fn among_products(self) -> Self {
        Self { is_member: true, ..self }
    }

    /// Its table, if it is one in memory.
    pub(crate) fn into_sheet(self) -> Parsed<Sheet> {
        match self.content? {
            Content::TableInMemory(table) => table.sheet(),
            _ => Err("it is no table".to_owned()),
        }
    }

    /// About how much memory it holds.
    pub fn bytes(&self) -> usize {
        match &self.content {
            Ok(Content::Text(text, _)) => text.len(),
            Ok(Content::Table(sheet)) => 2 * sheet.table.text_bytes(),
            Ok(Content::Spectrum(found)) => size_of_val(found.samples.as_slice()),
            Ok(Content::SpectrumInMemory(spectrum)) => 3 * size_of_val(spectrum.flux.as_slice()),
            Ok(Content::TableInMemory(table)) => size_of::<f64>() * table.value_count(),
            _ => 0,
        }
    }
}

/// Hands the pieces of a file to `take`, until that returns false. They are to be read with the
/// same overrides.
pub fn split_with(path: &Path, user: &Overrides, mut take: impl FnMut(Piece) -> bool) {
    if path.metadata().is_ok_and(|it| it.is_file() && it.len() <= SMALL_FILE_BYTES) {
        take(Piece {
            name: path.to_string_lossy().into(),
            is_member: false,
            content: Ok(Content::File(path.to_owned())),
        });
    } else {
        open(path, &user.selection, &mut take);
    }
}

/// Hands the pieces of a file that is in memory to `take`, until that returns false. Its rows and
/// its messages call it `name`.
pub fn split_bytes(
    mut bytes: &[u8],
    name: &str,
    user: &Overrides,
    mut take: impl FnMut(Piece) -> bool,
) {
    cut(&mut bytes, name, &user.selection, &mut take);
}

pub(super) fn open(path: &Path, selection: &Selection, take: &mut dyn FnMut(Piece) -> bool) {
    let mut cutter = Cutter::new(&path.to_string_lossy(), selection, take);
    let outcome = File::open(path).map_err(content::unreadable).and_then(|mut file| {
        let (length, mut head) = (file.metadata().map_or(0, |it| it.len()), [0; 80]);
        let is_large_fits =
            length > LARGE_FITS_BYTES && file.read_exact_at(&mut head, 0).is_ok() && is_fits(&head);
        match is_large_fits {
            true if length > MAX_FITS_BYTES => {
                Err(format!("holds more than {} GB; split it", MAX_FITS_BYTES >> 30))
            }
            true => cutter.cut_fits(Source::Disk(file, length as usize)),
            false => cutter.cut(&mut file, 0),
        }
    });
    cutter.report(outcome);
}

/// Hands the pieces of a file that is open already to `take`.
pub(super) fn cut(
    reader: &mut dyn Read,
    name: &str,
    selection: &Selection,
    take: &mut dyn FnMut(Piece) -> bool,
) {
    let mut cutter = Cutter::new(name, selection, take);
    let outcome = cutter.cut(reader, 0);
    cutter.report(outcome);
}

struct Cutter<'a> {
    name: String,
    is_member: bool,
    selection: &'a Selection,
    take: &'a mut dyn FnMut(Piece) -> bool,
    is_stopped: bool,
}

impl<'a> Cutter<'a> {
    fn new(name: &str, selection: &'a Selection, take: &'a mut dyn FnMut(Piece) -> bool) -> Self {
        Self { name: name.to_owned(), is_member: false, selection, take, is_stopped: false }
    }

    fn cut(&mut self, reader: &mut dyn Read, wrappings: usize) -> Parsed<()> {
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
        } else if bytes.starts_with(HDF5_MAGIC) {
            return Err(
                "this is HDF5, which Triplet does not read; open it with the Python package \
                        h5py or astropy, and save the spectrum as FITS, Parquet or CSV"
                    .to_owned(),
            );
        } else if let Some(length) =
            header_by_source(&bytes).filter(|_| bytes.len() as u64 == HEAD_BYTES)
        {
            let (header, rows) = bytes.split_at(length);
            return self.cut_between_stars(header, BufReader::new(rows.chain(reader)), unreadable);
        }

        let is_xml = bytes.iter().find(|&&byte| byte.is_ascii_graphic()) == Some(&b'<');
        let [is_npy, is_parquet] = [npy::MAGIC, parquet::MAGIC].map(|it| bytes.starts_with(it));
        let is_text = !(is_zip || is_xml || is_npy || is_parquet || is_fits(&bytes));
        let limit = if is_text { MAX_TEXT_BYTES as u64 } else { MAX_BYTES };
        content::read_rest(reader, &mut bytes, limit).map_err(unreadable)?;
        content::check_size(&bytes, limit)?;
        if is_zip {
            self.cut_archive(&bytes, wrappings)
        } else if is_fits(&bytes) {
            self.cut_fits(Source::Memory(bytes))
        } else if is_npy {
            let array = npy::read(&bytes)?;
            self.give(Content::Summary(vec![array.summary()]))?;
            self.fill(None, |sink| generic::read_npy(array, sink))
        } else if is_parquet {
            self.cut_tables(|take| parquet::read(bytes, take))
        } else if is_xml {
            self.cut_tables(|take| votable::read(&content::decode(&bytes)?, take))
        } else {
            self.give(Content::Text(bytes, 0))
        }
    }

    fn report(&mut self, outcome: Parsed<()>) {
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
        if archive.len() > 1
            && archive.file_names().all(|it| it.is_ok_and(|it| it.ends_with(".npy")))
            && self.name.ends_with(".npz")
        {
            return Err(
                "this is NumPy's .npz, whose arrays lie apart; stack wavelength, flux and \
                        error in one array, and save that with numpy.save"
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
                selection: self.selection,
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

    fn cut_fits(&mut self, source: Source) -> Parsed<()> {
        let file = FitsFile::open(source)?;
        let lines = file.hdus().map(|hdu| format!("{}: {}", hdu.label(), hdu.summary()));
        self.give(Content::Summary(lines.take(MAX_SUMMARY_LINES).collect()))?;
        let (layout, read) = layouts::of_fits(&file, self.selection);
        self.fill(layout, |sink| read(&file, sink))
    }

    /// Gives those tables of a file that hold spectra.
    fn cut_tables(&mut self, read: impl FnOnce(Take<'_>) -> Parsed<()>) -> Parsed<()> {
        let (mut has_spectra, mut summaries, mut last) = (false, 0, None);
        read(&mut |sheet| {
            let summary = format!("a table: {}", sheet.table.titles().join(", "));
            if summaries < MAX_SUMMARY_LINES && last.as_ref() != Some(&summary) {
                self.give(Content::Summary(vec![summary.clone()]))?;
                (summaries, last) = (summaries + 1, Some(summary));
            }
            if !tables::holds_spectra(&sheet, self.selection) {
                return Ok(());
            }
            has_spectra = true;
            self.give(Content::Table(Box::new(sheet)))
        })?;
        if has_spectra { Ok(()) } else { Err(tables::no_table(self.selection)) }
    }

    fn fill(
        &mut self,
        layout: Option<Convention>,
        read: impl FnOnce(&mut Sink<'_>) -> Parsed<()>,
    ) -> Parsed<()> {
        let selection = self.selection;
        Sink::fill(selection, layout, &mut |content| self.give(content), read)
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
