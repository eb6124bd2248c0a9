//! The star's place on the sky. A right ascension may be in degrees or in hours, and seldom says which.

use triplet_science::barycentre::{SkyPosition, altitude_deg, correction_km_s};

use crate::cards::{Card, Cards};
use crate::readers::found::{Description, Sourced};
use crate::table::{Name, angle_or_hours};

/// The star's own coordinates come before the telescope's.
const CARDS: [[&str; 2]; 14] = [
    ["RA_OBJ", "DEC_OBJ"],
    ["TARGET_RA", "TARGET_DEC"],
    ["TARG_RA", "TARG_DEC"],
    ["RA_TARG", "DEC_TARG"],
    ["PLUG_RA", "PLUG_DEC"],
    ["OBJ_RA", "OBJ_DEC"],
    ["CAT-RA", "CAT-DEC"],
    ["RA-D", "DEC-D"],
    ["RA_DEG", "DEC_DEG"],
    ["RAJ2000", "DEJ2000"],
    ["RA", "DEC"],
    ["OBJCTRA", "OBJCTDEC"],
    ["TELRA", "TELDEC"],
    ["MEANRA", "MEANDEC"],
];

/// Two pairs of cards within this of each other name one star.
const MAX_SEPARATION_DEG: f64 = 2.0;
/// An airmass gives the altitude to within this, over the length of an exposure.
const ALTITUDE_TOLERANCE_DEG: f64 = 8.0;

/// A position as cards give it, and the other that they give if their RA may be in hours.
struct Candidate {
    position: Sourced<SkyPosition>,
    in_hours: Option<SkyPosition>,
}

/// `own` are the cards of one fibre among many, and `said` has the time and the site.
pub(super) fn stated(
    cards: &Cards,
    own: Option<&Cards>,
    said: &Description,
) -> Option<Sourced<SkyPosition>> {
    let in_header =
        |header: Cards| CARDS.iter().filter_map(move |it| candidate(&header, cards, *it));
    let candidates: Vec<Candidate> = cards.headers().flat_map(in_header).collect();
    let position = resolved(candidates.first()?, &candidates, cards, said);
    if own.is_some_and(|own| in_header(own.clone()).next().is_none()) {
        return Some(position.doubting(
            "its spectra have no positions of their own, so the header's is taken for all; each \
             degree between it and a star costs up to 0.5 km/s in the barycentric correction, and \
             9 s in bjd_tdb",
        ));
    }
    Some(position)
}

/// The position in two cards. A bare RA is in degrees.
pub(in crate::readers) fn in_cards(
    cards: &Cards,
    names: [&str; 2],
) -> Option<Sourced<SkyPosition>> {
    Some(candidate(cards, cards, names)?.position)
}

/// The position in two cards of a pipeline that gives a bare RA in hours.
pub(in crate::readers) fn in_hours(
    cards: &Cards,
    names: [&str; 2],
) -> Option<Sourced<SkyPosition>> {
    let Candidate { position, in_hours } = candidate(cards, cards, names)?;
    Some(in_hours.map_or(position.clone(), |it| Sourced::new(it, position.source + ", in hours")))
}

fn candidate(header: &Cards, all: &Cards, [ra, dec]: [&str; 2]) -> Option<Candidate> {
    let (ra, dec) = (header.get(ra)?, header.get(dec)?);
    let (first, second) = (angle_or_hours(&ra.value)?, angle_or_hours(&dec.value)?);
    let at = |ra_deg: f64, dec_deg: f64| {
        // Headers hold 0, 0 where the telescope gave no position.
        let position =
            SkyPosition::new(ra_deg, dec_deg).filter(|_| (ra_deg, dec_deg) != (0.0, 0.0))?;
        Some(equinox(all, ra).map_or(position, |year| position.precessed_from(year)))
    };
    let source = format!("cards {} and {}", ra.name, dec.name);
    let (position, in_hours) = match unit_of(ra, all) {
        Some(Angle::Radians) => (at(first.to_degrees(), second.to_degrees())?, None),
        _ if first > 24.0 => (at(first, second)?, None),
        Some(Angle::Degrees) => (at(first, second)?, None),
        Some(Angle::Hours) => (at(15.0 * first, second)?, None),
        None => (at(first, second)?, at(15.0 * first, second)),
    };
    Some(Candidate { position: Sourced::new(position, source), in_hours })
}

enum Angle {
    Degrees,
    Hours,
    Radians,
}

fn unit_of(ra: &Card, all: &Cards) -> Option<Angle> {
    let comment = Name::new(&ra.comment.to_lowercase());
    let name = Name::new(&ra.name);
    // ESO's and Gaia's standards, and the surveys' own columns, have degrees.
    let is_by_standard = name.has(&["d", "deg", "radeg", "raj2000", "plug"])
        || ["ESO TEL GEOLON", "PRODCATG", "solution_id"].iter().any(|it| all.has(it));
    if ra.number().is_none() {
        Some(if ra.value.contains('d') { Angle::Degrees } else { Angle::Hours })
    } else if comment.has(&["deg", "degs", "degree", "degrees"]) {
        Some(Angle::Degrees)
    } else if comment.has(&["h", "hr", "hrs", "hour", "hours", "hourangle"]) {
        Some(Angle::Hours)
    } else if comment.has(&["rad", "radian", "radians"]) {
        Some(Angle::Radians)
    } else {
        is_by_standard.then_some(Angle::Degrees)
    }
}

/// The year of the equator that the coordinates refer to, unless that is 2000.
fn equinox(cards: &Cards, ra: &Card) -> Option<f64> {
    let is_icrs = ["RADESYS", "RADECSYS"].iter().any(|name| cards.text(name) == "ICRS");
    // Before EQUINOX was brought in, EPOCH had its meaning.
    let own = (ra.name == "CAT-RA").then_some("CAT-EQUI");
    let name = own.into_iter().chain(["EQUINOX", "EPOCH"]).find(|name| cards.has(name))?;
    let year: f64 = cards.text(name).trim_start_matches(['J', 'B']).parse().ok()?;
    let is_of_a_table = cards.get(name)?.name != name;
    (!is_icrs && !is_of_a_table && year != 2000.0 && (1850.0..2100.0).contains(&year))
        .then_some(year)
}

/// Decides between degrees and hours by the other cards: another position, the pipeline's
/// barycentric correction, or the airmass.
fn resolved(
    candidate: &Candidate,
    all: &[Candidate],
    cards: &Cards,
    said: &Description,
) -> Sourced<SkyPosition> {
    let Candidate { position: in_degrees, in_hours: Some(in_hours) } = candidate else {
        return candidate.position.clone();
    };
    let circumstances = said.times.first().zip(said.site.as_ref()).map(|(a, b)| (a.value, b.value));
    let by_position = |star: SkyPosition| {
        let is_near =
            |other: &Candidate| other.position.value.separation_deg(star) < MAX_SEPARATION_DEG;
        all.iter().filter(|other| other.in_hours.is_none()).any(is_near)
    };
    let by_correction = |star| {
        circumstances.zip(said.correction.as_ref()).is_some_and(|((time, site), card)| {
            (correction_km_s(time, star, site) - card.value).abs()
                < super::correction::MAX_DISAGREEMENT_KM_S
        })
    };
    let by_airmass = |star| {
        let airmass = cards.number("AIRMASS").filter(|it| (1.0..10.0).contains(it));
        circumstances.zip(airmass).is_some_and(|((time, site), airmass)| {
            let altitude = airmass.recip().asin().to_degrees();
            (altitude_deg(time, star, site) - altitude).abs() < ALTITUDE_TOLERANCE_DEG
        })
    };
    let tests: [(&dyn Fn(SkyPosition) -> bool, &str); 3] = [
        (&by_position, "another position in the header"),
        (&by_correction, "the pipeline's correction"),
        (&by_airmass, "AIRMASS"),
    ];
    let source = &in_degrees.source;
    for (agrees, evidence) in tests {
        match (agrees(in_degrees.value), agrees(*in_hours)) {
            (true, false) => return in_degrees.clone(),
            (false, true) => {
                return Sourced::new(*in_hours, format!("{source}, in hours as {evidence} shows"));
            }
            _ => {}
        }
    }
    in_degrees.clone().doubting(format!(
        "the RA of {source} is taken to be in degrees, but could be in hours; to be sure, give ra \
         and dec in a --list"
    ))
}
