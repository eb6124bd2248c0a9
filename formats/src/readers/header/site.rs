//! The telescope's place on the Earth. Some observatories count longitude to the west.

use triplet_science::barycentre::Site;

use crate::cards::{Card, Cards};
use crate::readers::found::Sourced;
use crate::table::{Name, angle_or_hours};

/// Longitude, latitude and height. The first three are counted to the east by their standards.
const COORDINATES: [[&str; 3]; 11] = [
    ["OBSGEO-L", "OBSGEO-B", "OBSGEO-H"],
    ["ESO TEL GEOLON", "ESO TEL GEOLAT", "ESO TEL GEOELEV"],
    ["GEOLON", "GEOLAT", "GEOELEV"],
    ["SITELONG", "SITELAT", "SITEELEV"],
    ["SITELON", "SITELAT", "SITEELEV"],
    ["LONG_OBS", "LAT_OBS", "ALT_OBS"],
    ["LON-OBS", "LAT-OBS", "ALT-OBS"],
    ["OBS-LONG", "OBS-LAT", "OBS-ELEV"],
    ["OBSLON", "OBSLAT", "OBSALT"],
    ["LONGITUD", "LATITUDE", "ALTITUDE"],
    ["LONGITUDE", "LATITUDE", "ALTITUDE"],
];
const EASTWARD_BY_STANDARD: usize = 3;
const NAMES: [&str; 7] =
    ["OBSERVAT", "SITENAME", "SITE", "TELESCOP", "INSTRUME", "INSTR", "observatory"];

/// The telescopes of one observatory lie within this of its entry in the table.
const SAME_MOUNTAIN_DEG: f64 = 0.1;
/// Places further apart than this change a correction by over 10 m/s.
pub(in crate::readers) const SAME_REGION_DEG: f64 = 1.0;

pub(super) fn stated(cards: &Cards) -> Option<Sourced<Site>> {
    let named = NAMES.iter().find_map(|name| {
        let card = cards.get(name)?;
        Some(Sourced::new(Site::named(&card.value)?, card.source()))
    });
    let measured = geocentric(cards).or_else(|| {
        (0..COORDINATES.len()).find_map(|index| geodetic(cards, index, named.as_ref()))
    });
    match (measured, named) {
        (Some(measured), Some(named))
            if measured.value.separation_deg(named.value) > SAME_REGION_DEG =>
        {
            let doubt = format!(
                "{} put the telescope at {}, which is taken, but {} names a site elsewhere; to be \
                 sure, pass --site",
                measured.source, measured.value, named.source
            );
            Some(measured.doubting(doubt))
        }
        (measured, named) => measured.or(named),
    }
}

fn geocentric(cards: &Cards) -> Option<Sourced<Site>> {
    let [x, y, z] = ["OBSGEO-X", "OBSGEO-Y", "OBSGEO-Z"].map(|name| cards.number(name));
    Some(Sourced::new(Site::of_geocentric([x?, y?, z?])?, "cards OBSGEO-X, Y and Z"))
}

fn geodetic(cards: &Cards, index: usize, named: Option<&Sourced<Site>>) -> Option<Sourced<Site>> {
    let [longitude, latitude, height] = COORDINATES[index];
    let (longitude, latitude) = (cards.get(longitude)?, cards.get(latitude)?);
    let (east, north) = (degrees(longitude, ['E', 'W'])?, degrees(latitude, ['N', 'S'])?);
    let height = [height, "SITEALT", "HEIGHT"].iter().find_map(|name| cards.number(name));
    let site = height.and_then(|it| Site::new(east, north, it)).or(Site::new(east, north, 0.0))?;
    if (east, north) == (0.0, 0.0) {
        return None;
    }
    let source = format!("cards {} and {}", longitude.name, latitude.name);
    let by_letter = longitude.value.trim().ends_with(['E', 'W']).then_some(false);
    let says_west = by_letter.or_else(|| is_counted_west(&longitude.comment));
    let is_known = |site: Site| {
        named.is_some_and(|named| named.value.separation_deg(site) < SAME_REGION_DEG)
            || Site::observatories().any(|it| it.1.separation_deg(site) < SAME_MOUNTAIN_DEG)
    };
    let westward =
        |why: &str| Sourced::new(site.mirrored(), format!("{source}, counted west {why}"));
    Some(if (index < EASTWARD_BY_STANDARD && says_west != Some(true)) || is_known(site) {
        Sourced::new(site, source)
    } else if is_known(site.mirrored()) {
        westward("since an observatory stands there")
    } else if says_west == Some(false) {
        Sourced::new(site, source)
    } else if says_west == Some(true) {
        westward("as the comment says")
    } else {
        let doubt = format!(
            "{} is taken to be counted east, though some count it west, which changes the \
             barycentric correction by up to 0.9 km/s; to be sure, pass --site",
            longitude.name
        );
        Sourced::new(site, source).doubting(doubt)
    })
}

/// An angle that may end in the letter of its hemisphere.
fn degrees(card: &Card, [positive, negative]: [char; 2]) -> Option<f64> {
    match card.value.trim().strip_suffix(negative) {
        Some(angle) => Some(-angle_or_hours(angle)?),
        None => angle_or_hours(card.value.trim().trim_end_matches(positive)),
    }
}

/// What a comment such as "degrees west", "+=East" or "negative is west" says of a longitude.
fn is_counted_west(comment: &str) -> Option<bool> {
    let words =
        Name::new(&comment.to_lowercase().replace('+', " positive ").replace('-', " negative "));
    let is_west = words.words().find_map(|word| match word {
        "west" | "westward" | "w" => Some(true),
        "east" | "eastward" | "e" => Some(false),
        _ => None,
    })?;
    let sign = words.words().find(|word| ["positive", "pos", "negative", "neg"].contains(word));
    Some(is_west != sign.is_some_and(|sign| sign.starts_with("neg")))
}
