//! Which plane of an image is the star's: by the titles that its header gives them, or else by a
//! guess that is said.

use triplet_science::instrument::Band;
use triplet_science::numerics::statistics::median;

use super::arrays::MaskSense;
use super::image::{Image, MAX_PLANES};
use super::multispec;
use super::roles::{Role, Spread};
use crate::cards::Cards;
use crate::error::Parsed;
use crate::readers::Selection;
use crate::readers::samples::Span;
use crate::table::Name;

/// IRAF's keyword for the title of a plane, and those of SDSS and others.
const TITLES: [&str; 4] = ["BANDID", "ARRAY", "PLANE", "ROW"];
/// An array without a title is the error only if it is within this factor of the flux's scatter.
const MAX_NOISE_RATIO: f64 = 4.0;

/// The planes of one image, each as an image of its own.
pub(super) struct Planes<'a> {
    pub flux: Image<'a>,
    pub wavelength: Option<Image<'a>>,
    pub error: Option<(Image<'a>, Spread)>,
    pub mask: Option<(Image<'a>, MaskSense)>,
    pub sky: Option<Image<'a>>,
    /// The row that `--plane` has chosen, where the image has rows and no planes.
    pub only_row: Option<usize>,
    pub warnings: Vec<String>,
}

struct Plane<'a> {
    image: Image<'a>,
    title: Name,
    role: Role,
}

pub(super) fn choose<'a>(
    image: Image<'a>,
    cards: &Cards,
    selection: &Selection,
) -> Parsed<Planes<'a>> {
    let image = if are_rows_planes(&image, cards, selection)? {
        image.with_rows_as_planes()
    } else {
        image
    };
    if image.plane_count() > MAX_PLANES && selection.plane.is_none() {
        return Err(format!(
            "{} has {} planes, too many to tell which is the star's; choose one with --plane",
            image.label,
            image.plane_count()
        ));
    }
    let planes =
        (0..image.plane_count().min(1000)).map(|index| plane(&image, index, cards, selection.band));
    let planes: Vec<Plane<'a>> = planes.collect::<Parsed<_>>()?;
    if let (Some(choice), 2..) = (&selection.columns, planes.len()) {
        let numbered = |number: &str| by_choice(&planes, number).map(|it| planes[it].image.clone());
        let optional = |number: &str| (!number.is_empty()).then(|| numbered(number)).transpose();
        return Ok(Planes {
            wavelength: Some(numbered(&choice.wavelength)?),
            error: optional(&choice.error)?.map(|image| (image, Spread::Sigma)),
            mask: optional(&choice.mask)?.map(|image| (image, MaskSense::MostAreGood)),
            sky: optional(&choice.sky)?,
            ..Planes::of(numbered(&choice.flux)?)
        });
    }
    match (&selection.plane, &planes[..]) {
        (Some(choice), [only]) if only.image.row_count() > 1 => {
            let count = only.image.row_count();
            let row = choice.trim().parse().ok().filter(|row| (1..=count).contains(row));
            let row: usize = row.ok_or_else(|| {
                format!(
                    "{} has {count} rows and no planes; give --plane a number from 1 to {count}",
                    image.label
                )
            })?;
            Ok(Planes { only_row: Some(row - 1), ..Planes::of(only.image.clone()) })
        }
        (Some(choice), _) => with_partners(&planes, by_choice(&planes, choice)?),
        // Other programs than IRAF copy a plane out with all the titles, and leave no trace of which.
        (None, [only]) if !only.role.may_be_the_star() && !multispec::is_cut(cards, 3) => {
            let doubt = format!(
                "{} is measured, in case that title is left over from another image; if it is \
                 right, this is not the star",
                only.image.label
            );
            Ok(Planes { warnings: vec![doubt], ..Planes::of(only.image.clone()) })
        }
        (None, _) => by_default(&planes),
    }
}

impl<'a> Planes<'a> {
    fn of(flux: Image<'a>) -> Self {
        let (wavelength, error, mask, sky, only_row) = (None, None, None, None, None);
        Self { flux, wavelength, error, mask, sky, only_row, warnings: Vec::new() }
    }
}

/// Whether the rows of an image are wavelength, flux and so on, and not orders or fibres.
fn are_rows_planes(image: &Image<'_>, cards: &Cards, selection: &Selection) -> Parsed<bool> {
    let count = image.row_count();
    if !(2..=MAX_PLANES).contains(&count) || multispec::is_multispec(cards) {
        return Ok(false);
    }
    // IRAF leaves the titles in the header when one plane of several apertures is copied out.
    let are_titled = title(cards, count).is_some() && !cards.has("APNUM2");
    let mut scales = 0;
    for row in 0..count {
        scales += usize::from(is_scale(&image.row(row)?, selection.band));
    }
    let is_flat = image.plane_count() == 1;
    Ok((is_flat && (are_titled || selection.columns.is_some()))
        || (1..=count / 2).contains(&scales))
}

/// The title of a plane, counted from 1.
fn title(cards: &Cards, number: usize) -> Option<&str> {
    TITLES.iter().find_map(|keyword| Some(cards.get(&format!("{keyword}{number}"))?.value.trim()))
}

fn plane<'a>(whole: &Image<'a>, index: usize, cards: &Cards, band: Band) -> Parsed<Plane<'a>> {
    let mut image = whole.plane(index)?;
    let text = title(cards, multispec::physical(cards, 3, index + 1)).unwrap_or_default();
    // IRAF goes on to say how it was extracted: "spectrum - background fit, weights variance".
    let text =
        text.split([':', ',']).next().and_then(|it| it.split(" - ").next()).unwrap_or_default();
    if !text.is_empty() {
        image.label = format!("{}, titled {:?}", image.label, text.trim());
    }
    let title = Name::new(text);
    let role = match Role::of(&title) {
        Role::Unknown
            if whole.plane_count() > 1 && is_scale(&image.row(image.row_count() / 2)?, band) =>
        {
            Role::Wavelength
        }
        role => role,
    };
    Ok(Plane { image, title, role })
}

/// Whether values rise or fall throughout, as wavelengths do and no flux does.
fn is_scale(values: &[f64], band: Band) -> bool {
    let real: Vec<f64> = values.iter().copied().filter(|it| *it > 0.0 && it.is_finite()).collect();
    let is_monotonic = real.is_sorted_by(|a, b| a < b) || real.is_sorted_by(|a, b| a > b);
    // Orders that lie end to end in one row step back once each.
    let steps_back = real.windows(2).filter(|pair| pair[1] <= pair[0]).count();
    let are_orders = 200 * steps_back < real.len()
        && Span::of(real.iter().copied()).is_some_and(|it| it.reaches(band));
    2 * real.len() > values.len() && real.len() > 2 && (is_monotonic || are_orders)
}

fn by_choice(planes: &[Plane<'_>], choice: &str) -> Parsed<usize> {
    let by_number = choice.trim().parse().ok().filter(|it| (1..=planes.len()).contains(it));
    let wanted = Name::new(choice);
    let is_called = |plane: &Plane<'_>| wanted.words().all(|word| plane.title.has(&[word]));
    let called =
        (0..planes.len()).filter(|&it| is_called(&planes[it]) && wanted != Name::default());
    // "spectrum" is the object's, and not the sky's.
    let by_title = || called.min_by_key(|&it| planes[it].role);
    by_number.map(|it: usize| it - 1).or_else(by_title).ok_or_else(|| {
        let labels: Vec<&str> =
            planes.iter().take(MAX_PLANES).map(|it| it.image.label.as_str()).collect();
        format!(
            "there is no plane {choice:?}; give the number of one of these: {}",
            labels.join("; ")
        )
    })
}

fn by_default<'a>(planes: &[Plane<'a>]) -> Parsed<Planes<'a>> {
    let index = (0..planes.len()).min_by_key(|&it| planes[it].role).unwrap_or(0);
    let (Plane { image, role, .. }, mut chosen) = (&planes[index], with_partners(planes, index)?);
    let is_rival = |(other, plane): (usize, &Plane<'_>)| {
        (other > index && plane.role == *role) || (other < index && plane.role == Role::Unknown)
    };
    if !role.may_be_the_star() {
        return Err(format!(
            "{} is not a star's spectrum, and no other plane is; if one is, choose it with --plane",
            image.label
        ));
    } else if planes.iter().enumerate().any(is_rival) {
        let error = chosen.error.as_ref().map(|it| format!(", and {} as its error", it.0.label));
        chosen.warnings.push(format!(
            "{} is taken as the star's flux{}, which is a guess; to be sure, see `triplet inspect` \
             and pass --plane or --columns",
            image.label,
            error.unwrap_or_default(),
        ));
    }
    Ok(chosen)
}

/// The plane at `index` as the flux, with the planes that go with it.
fn with_partners<'a>(planes: &[Plane<'a>], index: usize) -> Parsed<Planes<'a>> {
    let flux = &planes[index];
    let find = |role| {
        planes.iter().enumerate().find(|it| it.1.role == role && it.0 != index).map(|it| it.1)
    };
    let wavelength = find(Role::Wavelength).map(|it| it.image.clone());
    if !flux.role.may_be_the_star() {
        return Ok(Planes { wavelength, ..Planes::of(flux.image.clone()) });
    }
    let untitled =
        planes.get(index + 1).filter(|it| it.role == Role::Unknown && flux.role == Role::Unknown);
    let error = match (find(Role::Error), untitled) {
        (Some(plane), _) => Some((plane.image.clone(), Spread::of(&plane.title))),
        (None, Some(next)) => {
            spread_by_scatter(&flux.image, &next.image)?.map(|it| (next.image.clone(), it))
        }
        (None, None) => None,
    };
    Ok(Planes {
        wavelength,
        error,
        mask: find(Role::Mask).map(|it| (it.image.clone(), MaskSense::of(&it.title))),
        sky: find(Role::Sky).map(|it| it.image.clone()),
        ..Planes::of(flux.image.clone())
    })
}

/// How `other` states the error of `flux`, if its size fits the scatter between neighbouring samples.
fn spread_by_scatter(flux: &Image<'_>, other: &Image<'_>) -> Parsed<Option<Spread>> {
    /// The median absolute second difference of white noise, in standard deviations.
    const SECOND_DIFFERENCE: f64 = 1.652;
    let row = flux.row_count() / 2;
    let usual = |values: &mut dyn Iterator<Item = f64>| {
        median(values.filter(|it| it.is_finite() && *it > 0.0))
    };
    let flux = flux.row(row)?;
    let scatter = usual(&mut flux.windows(5).map(|it| (2.0 * it[2] - it[0] - it[4]).abs()))
        / SECOND_DIFFERENCE;
    let stated = usual(&mut other.row(row)?.into_iter());
    let misfit = |spread: &Spread| (spread.to_sigma(stated) / scatter).ln().abs();
    let spreads = [Spread::Sigma, Spread::Variance, Spread::InverseVariance];
    Ok(spreads.into_iter().find(|spread| misfit(spread) < MAX_NOISE_RATIO.ln()))
}
