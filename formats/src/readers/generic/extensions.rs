//! Which HDUs of a FITS file hold spectra, and whether several are the arms of one or a star each.

use super::images::{self, ImageSpectra};
use super::roles::Role;
use super::tables;
use crate::error::Parsed;
use crate::fits::{FitsFile, Hdu};
use crate::readers::found::Found;
use crate::readers::samples::Span;
use crate::readers::segments::{are_one_spectrum, coincides_with_any};
use crate::readers::sink::{MAX_SPECTRA, Sink, too_many_spectra};
use crate::readers::{Selection, gaia, header};
use crate::sheet::fits::FitsTable;
use crate::table::Name;
use triplet_science::instrument::Band;

/// Tables come before images, and those that are named as a flux before the rest.
pub(in crate::readers) fn read_fits(file: &FitsFile, sink: &mut Sink<'_>) -> Parsed<()> {
    let selection = sink.selection;
    if let Some(choice) = &selection.hdu {
        let hdu = file.chosen(choice)?;
        return match FitsTable::of(hdu)? {
            Some(table) => table.read(&mut |sheet| sink.table(sheet, tables::read)),
            None => read_image(file, hdu, selection, sink),
        };
    }
    let mut with_spectra = Vec::new();
    for hdu in file.hdus() {
        let table = FitsTable::of(hdu)?.filter(|it| tables::holds_spectra(&it.sheet, selection));
        with_spectra.extend(table.filter(|table| !describes_fibres(file, table)));
    }
    // Gaia's files may hold a table for each star.
    if with_spectra.iter().any(|table| gaia::is_archive_table(&table.sheet)) {
        return with_spectra
            .into_iter()
            .try_for_each(|it| it.read(&mut |sheet| sink.table(sheet, tables::read)));
    }
    let images = likeliest(file.hdus().filter(|hdu| hdu.axes().is_some()));
    let tables = likeliest(with_spectra.iter().map(|table| table.hdu));
    let is_star = |hdus: &[Hdu<'_>]| hdus.first().is_some_and(|it| role(*it).may_be_the_star());
    let prefers_images = is_star(&images) && (selection.plane.is_some() || !is_star(&tables));
    let chosen =
        if tables.is_empty() || prefers_images { own_spectra(images, sink) } else { tables };
    let Some(&first) = chosen.first() else { return Err(unknown_layout(file, selection)) };
    if !role(first).may_be_the_star() {
        sink.warnings.push(format!(
            "{} is measured for want of another, though by its name it is not a star's flux; to be \
             sure, pass --hdu",
            first.label()
        ));
    }
    let primary = file.primary();
    let is_a_spectrum = primary.axes().is_some()
        && role(primary).may_be_the_star()
        && images::stands_alone(primary);
    if first.index > 0 && is_a_spectrum {
        sink.warnings.push(format!(
            "{} is measured, and not the spectrum in HDU 0, which is a guess; to be sure, pass --hdu",
            first.label()
        ));
    }
    match (chosen.len(), FitsTable::of(first)?) {
        (1, Some(table)) => table.read(&mut |sheet| sink.table(sheet, tables::read)),
        (1, None) => read_image(file, first, selection, sink),
        (..=MAX_SPECTRA, _) => read_several(file, &chosen, sink),
        _ => Err(too_many_spectra()),
    }
}

/// Gives the spectra of one image, with the planes that `selection` chooses.
fn read_image<'a>(
    file: &'a FitsFile,
    hdu: Hdu<'a>,
    selection: &Selection,
    sink: &mut Sink<'_>,
) -> Parsed<()> {
    let spectra = ImageSpectra::of(file, hdu, selection)?;
    if spectra.count() > MAX_SPECTRA {
        return Err(too_many_spectra());
    }
    (0..spectra.count()).try_for_each(|index| sink.spectrum(spectra.spectrum(index)?))
}

fn role(hdu: Hdu<'_>) -> Role {
    Role::of(&Name::new(hdu.name()))
}

fn likeliest<'a>(hdus: impl Iterator<Item = Hdu<'a>> + Clone) -> Vec<Hdu<'a>> {
    let best = hdus.clone().map(role).min();
    hdus.filter(|hdu| Some(role(*hdu)) == best).collect()
}

/// Whether a table has a row of single values for each row of an image.
fn describes_fibres(file: &FitsFile, table: &FitsTable<'_>) -> bool {
    let has_as_many =
        |hdu: Hdu<'_>| hdu.axes().and_then(|it| it.get(1)) == Some(&table.row_count());
    !table.has_arrays() && file.hdus().take(100).any(has_as_many)
}

/// The first of these images, and those of the others that are spectra too. Extensions behind a
/// primary image are arrays that go with it, unless they name another star.
fn own_spectra<'a>(images: Vec<Hdu<'a>>, sink: &mut Sink<'_>) -> Vec<Hdu<'a>> {
    let Some(&first) = images.first() else { return images };
    let is_spectrum = |hdu: &Hdu<'_>| {
        hdu.index == first.index
            || name(*hdu) != name(first)
            || (first.index > 0 && role(first).may_be_the_star() && images::stands_alone(*hdu))
    };
    let (spectra, others): (Vec<_>, Vec<_>) = images.iter().copied().partition(is_spectrum);
    if let Some(other) = others.iter().find(|it| it.axes() == first.axes()) {
        sink.warnings.push(format!(
            "only the first of its images is measured; if {} is a spectrum too, choose it with --hdu",
            other.label()
        ));
    }
    spectra
}

fn name(hdu: Hdu<'_>) -> Option<String> {
    header::name(&hdu.cards()).map(|name| name.value)
}

fn unknown_layout(file: &FitsFile, selection: &Selection) -> String {
    if selection.columns.is_some() {
        return tables::no_table(selection);
    }
    if file.hdus().any(Hdu::is_compressed) {
        return "its images are tile-compressed; unpack it with funpack".to_owned();
    }
    "this FITS file holds no image, and no table with wavelength and flux columns that Triplet \
     knows by name; if it is not truncated, see what it holds with `triplet inspect`, and choose \
     with --hdu, --plane or --columns"
        .to_owned()
}

/// The spectra of one HDU among several.
enum Part<'a> {
    Image(Box<ImageSpectra<'a>>),
    Table(Vec<Found>),
}

impl<'a> Part<'a> {
    fn of(file: &'a FitsFile, hdu: Hdu<'a>, selection: &Selection) -> Parsed<Self> {
        let Some(table) = FitsTable::of(hdu)? else {
            return Ok(Self::Image(Box::new(ImageSpectra::of(file, hdu, selection)?)));
        };
        let spectra = tables::read(&table.whole()?, selection)?;
        Ok(Self::Table(spectra.into_iter().collect::<Parsed<_>>()?))
    }

    fn count(&self) -> usize {
        match self {
            Self::Image(spectra) => spectra.count(),
            Self::Table(spectra) => spectra.len(),
        }
    }

    fn span(&self) -> Option<Span> {
        match self {
            Self::Image(spectra) => spectra.span,
            Self::Table(spectra) => Span::of_samples(&spectra.first()?.samples),
        }
    }

    fn spectrum(&self, index: usize) -> Parsed<Found> {
        match self {
            Self::Image(spectra) => spectra.spectrum(index),
            Self::Table(spectra) => Ok(spectra[index].clone()),
        }
    }
}

fn read_several<'a>(file: &'a FitsFile, hdus: &[Hdu<'a>], sink: &mut Sink<'_>) -> Parsed<()> {
    let selection = sink.selection;
    let part = |hdu: Hdu<'a>| {
        Part::of(file, hdu, selection).map_err(|it| format!("{}: {it}", hdu.label()))
    };
    if let Some(arms) = arms_of_one_star(hdus, selection.band, part)? {
        let in_band =
            arms.iter().filter(|it| it.1.span().is_some_and(|it| it.reaches(selection.band)));
        if let [(a, _), (b, _), ..] = Vec::from_iter(in_band)[..]
            && !is_called_an_order(*a)
        {
            sink.warnings.push(format!(
                "{} and {} are joined as arms or orders of one star, which is a guess; if they are \
                 different stars, measure each with --hdu",
                a.label(),
                b.label(),
            ));
        }
        // The arm in the band comes first, since its cards speak for all.
        let mut arms: Vec<Part<'_>> = arms.into_iter().map(|it| it.1).collect();
        arms.sort_by_key(|arm| !arm.span().is_some_and(|it| it.reaches(selection.band)));
        return (0..arms[0].count()).try_for_each(|index| {
            let mut found = arms[0].spectrum(index)?;
            for arm in &arms[1..] {
                found.join(arm.spectrum(index)?);
            }
            sink.spectrum(found)
        });
    }
    for &hdu in hdus {
        let part = part(hdu)?;
        for index in 0..part.count() {
            let mut found = part.spectrum(index)?;
            let label =
                found.label.take().map_or(label(hdu), |fibre| format!("{}, {fibre}", label(hdu)));
            if part.count() == 1 {
                // Its own header is the extension's, whether or not a table's row lies nearer.
                found.cards = hdu.own_cards().clone().then(&found.cards);
            }
            sink.spectrum(found.labelled(label))?;
        }
    }
    Ok(())
}

/// The HDUs with their spectra, if they name one star, hold as many spectra each and lie side by
/// side in wavelength.
fn arms_of_one_star<'a>(
    hdus: &[Hdu<'a>],
    band: Band,
    part: impl Fn(Hdu<'a>) -> Parsed<Part<'a>>,
) -> Parsed<Option<Vec<(Hdu<'a>, Part<'a>)>>> {
    let (mut arms, mut spans): (Vec<(Hdu<'a>, Part<'a>)>, Vec<Span>) = (Vec::new(), Vec::new());
    for &hdu in hdus {
        let arm = part(hdu)?;
        spans.extend(arm.span());
        let differs =
            arms.first().is_some_and(|it| name(it.0) != name(hdu) || it.1.count() != arm.count());
        if differs || coincides_with_any(&spans) {
            return Ok(None);
        }
        arms.push((hdu, arm));
    }
    Ok(are_one_spectrum(&spans, band).then_some(arms))
}

fn is_called_an_order(hdu: Hdu<'_>) -> bool {
    let name = hdu.name().to_lowercase();
    ["order", "arm", "blue", "red", "chip", "ccd"].iter().any(|word| name.contains(word))
}

fn label(hdu: Hdu<'_>) -> String {
    match (hdu.name(), hdu.own_cards().number("EXTVER")) {
        ("", _) => hdu.label(),
        (name, Some(version)) => format!("{name} {version}"),
        (name, None) => name.to_owned(),
    }
}
