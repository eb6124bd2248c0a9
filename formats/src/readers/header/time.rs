//! The middle of an exposure, from whichever cards give it.

use triplet_science::barycentre::{Arrival, Epoch, TimeScale};
use triplet_science::numerics::statistics::range;

use crate::cards::{Card, Cards};
use crate::readers::found::Sourced;
use crate::table::{MJD_ORIGIN_JD, Name, angle_or_hours, time_scale_in};

pub(in crate::readers) const DAY_SECONDS: f64 = 86_400.0;

const MIDDLE: [&str; 9] =
    ["DATE-AVG", "MJD-AVG", "DATE-MID", "MJD-MID", "MIDMJD", "JD-MID", "MIDJD", "JD-AVG", "TMID"];
const START: [&str; 7] =
    ["MJD-OBS", "DATE-OBS", "MJD-BEG", "DATE-BEG", "EXPSTART", "JD-OBS", "UTSHUT"];
/// A day, and the time of day at which the exposure began.
const DAY: [&str; 3] = ["UT-DATE", "DATE-OBS", "UTC-DATE"];
const CLOCK: [&str; 7] = ["UT-START", "TIME-OBS", "UTC-OBS", "UTOPEN", "UTC", "UT", "UT-TIME"];
/// A time of day that is the middle.
const MIDDLE_CLOCK: [&str; 2] = ["UTMIDDLE", "UTMID"];
/// Times that do not say which part of the exposure they are of.
const BARE: [&str; 6] = ["JD", "JD_UTC", "MJD", "MJD_UTC", "time", "obs_time"];
/// A stack that spans more days than this has no one date.
const MAX_STACK_DAYS: f64 = 1.0;
const DURATION: [&str; 6] = ["EXPTIME", "EXPOSURE", "EXPOSED", "ITIME", "XPOSURE", "TEXPTIME"];
/// Dates of arrival at the barycentre or the Sun, with the scale that each is in unless it says.
const REDUCED: [(&str, Arrival, TimeScale); 9] = [
    ("BJD_TDB", Arrival::Barycentre, TimeScale::Tdb),
    ("BJD_TCB", Arrival::Barycentre, TimeScale::Tcb),
    ("BJD_UTC", Arrival::Barycentre, TimeScale::Utc),
    ("ESO QC BJD", Arrival::Barycentre, TimeScale::Tdb),
    ("ESO DRS BJD", Arrival::Barycentre, TimeScale::Utc),
    ("BJD", Arrival::Barycentre, TimeScale::Tdb),
    ("HJD_UTC", Arrival::Sun, TimeScale::Utc),
    ("HJD", Arrival::Sun, TimeScale::Utc),
    ("HJDN", Arrival::Sun, TimeScale::Utc),
];

/// Every statement of the time that the cards make, the most trusted first.
pub(super) fn mid_exposure(cards: &Cards) -> Vec<Sourced<Epoch>> {
    let middle = || MIDDLE.iter().find_map(|name| in_card(cards, name));
    let bare = || BARE.iter().find_map(|name| Some((in_card(cards, name)?, cards.get(name)?)));
    // A bare MJD is the start where a duration stands beside it, and IRAF's JD is the middle.
    let bare_start = || {
        let (time, card) = bare().filter(|_| duration(cards).is_some())?;
        let part = part_in(card).or(card.name.eq_ignore_ascii_case("MJD").then_some(Part::Start));
        Some((time, part?))
    };
    let stamp = stamp(cards).or_else(bare_start);
    let measured = of_votable(cards)
        .or_else(middle)
        .or_else(|| between_start_and_end(cards))
        .or_else(|| match stamp.clone()? {
            (time, Part::Start) => after_half_of(time, duration(cards)?),
            (time, Part::Middle) => Some(time),
            (time, Part::End) => {
                let middle = time.value.plus_seconds(-seconds_in(duration(cards)?)? / 2.0)?;
                Some(Sourced::new(middle, format!("{}, less half the exposure", time.source)))
            }
        })
        .or_else(|| by_clock(cards, &MIDDLE_CLOCK));
    let reduced = REDUCED.iter().find_map(|&(name, arrival, usual)| {
        // Less 2 400 000, a date cannot be told from an MJD, which is half a day off.
        let card = cards.get(name)?;
        let scale = time_scale_in(&Name::new(&card.comment)).unwrap_or(usual);
        Some(Sourced::new(Epoch::new(card.number()?, scale, arrival)?, card.source()))
    });
    let unsure = stamp.map(|(start, _)| {
        let doubt = format!(
            "{} is taken as the middle of the exposure, since no EXPTIME says how long that was; \
             if it is the start, give the middle in a --list",
            start.source
        );
        start.doubting(doubt)
    });
    [measured, reduced, bare().map(|it| it.0).or(unsure)].into_iter().flatten().collect()
}

/// The instant in a card that holds a JD, an MJD, or a date with its time of day.
pub(in crate::readers) fn in_card(cards: &Cards, name: &str) -> Option<Sourced<Epoch>> {
    let card = cards.get(name)?;
    let (scale, arrival) = system(cards)?;
    let date = match card.number() {
        // A whole MJD names the night, and a JD that is this small has lost an unknown origin.
        Some(days) if days < MJD_ORIGIN_JD => {
            let letters = card.name.to_uppercase();
            let is_modified = letters.contains("MJD") || !letters.contains("JD");
            (is_modified && days.fract() != 0.0).then_some(MJD_ORIGIN_JD + days)?
        }
        Some(days) => days,
        None => {
            let (day, clock) = card.value.trim().split_once(['T', ' '])?;
            of_calendar(day, angle_or_hours(clock.trim_end_matches('Z'))?, scale)?.julian_date()
        }
    };
    Some(Sourced::new(Epoch::new(date, scale, arrival)?, card.source()))
}

/// The middle of an exposure of so many seconds.
pub(in crate::readers) fn after_half_of(
    start: Sourced<Epoch>,
    duration: &Card,
) -> Option<Sourced<Epoch>> {
    let middle = start.value.plus_seconds(seconds_in(duration)? / 2.0)?;
    Some(Sourced::new(middle, format!("{} and half of {}", start.source, duration.name)))
}

/// The mean of the middles of several exposures, each a start in MJD (UTC) and a duration in
/// seconds, weighted by duration. They are listed in `table`.
pub(in crate::readers) fn of_exposures(
    exposures: impl Iterator<Item = (f64, f64)>,
    table: &str,
) -> Option<Sourced<Epoch>> {
    let exposures = Vec::from_iter(exposures.filter(|it| it.0 > 0.0 && it.1 > 0.0));
    let total: f64 = exposures.iter().map(|it| it.1).sum();
    let weighted = |&(start, seconds): &(f64, f64)| seconds * (start + seconds / 2.0 / DAY_SECONDS);
    let mean = exposures.iter().map(weighted).sum::<f64>() / total;
    let middle = Epoch::at_observer(MJD_ORIGIN_JD + mean, TimeScale::Utc)?;
    let days = range(exposures.iter().map(|it| it.0));
    Some(of_stack(Sourced::new(middle, format!("the mean of {table}")), days))
}

fn of_stack(middle: Sourced<Epoch>, days: f64) -> Sourced<Epoch> {
    if days <= MAX_STACK_DAYS {
        return middle;
    }
    middle.doubting("exposures of several nights are added up, so bjd_tdb is only their mean date")
}

/// The clock of a header's times, and where it stands. A local or unknown clock gives none.
fn system(cards: &Cards) -> Option<(TimeScale, Arrival)> {
    let scale = match cards.text("TIMESYS").split_whitespace().next() {
        None | Some("UT" | "UT1" | "GMT") => TimeScale::Utc,
        Some("TDT" | "ET") => TimeScale::Tt,
        Some(name) => name.parse().ok()?,
    };
    let arrival = match cards.text("TREFPOS").get(..3) {
        Some("BAR") => Arrival::Barycentre,
        Some("HEL") => Arrival::Sun,
        _ => Arrival::Observer,
    };
    Some((scale, arrival))
}

/// The time that a VOTable's `TIMESYS` describes.
fn of_votable(cards: &Cards) -> Option<Sourced<Epoch>> {
    let name = &cards.get("TIMENAME")?.value;
    let (Some(days), Some(origin)) = (cards.number(name), cards.number("JDREF")) else {
        return in_card(cards, name);
    };
    let (scale, arrival) = system(cards)?;
    Some(Sourced::new(
        Epoch::new(origin + days, scale, arrival)?,
        format!("{name} and its TIMESYS"),
    ))
}

/// The part of an exposure that a time is of.
#[derive(Clone, Copy)]
enum Part {
    Start,
    Middle,
    End,
}

/// The part that a card's comment names.
fn part_in(card: &Card) -> Option<Part> {
    Name::new(&card.comment).words().find_map(|word| match word {
        "start" | "begin" | "beginning" | "open" => Some(Part::Start),
        "mid" | "middle" | "midpoint" | "median" | "mean" | "centre" | "center" => {
            Some(Part::Middle)
        }
        "end" | "close" => Some(Part::End),
        _ => None,
    })
}

/// The time that an exposure is stamped with, which is its start unless its comment says otherwise.
fn stamp(cards: &Cards) -> Option<(Sourced<Epoch>, Part)> {
    // A date that is rounded, or whose time of day is all zeros, is a last resort.
    let is_exact = |card: &Card| match card.number() {
        Some(days) => (days * 1e3 - (days * 1e3).round()).abs() > 1e-5,
        None => !card.value.trim().trim_end_matches(['0', '.', ':']).ends_with(['T', ' ']),
    };
    let first = |must_be_exact: bool| {
        START.iter().find_map(|name| {
            let card = cards.get(name).filter(|card| !must_be_exact || is_exact(card))?;
            Some((in_card(cards, name)?, part_in(card).unwrap_or(Part::Start)))
        })
    };
    first(true).or_else(|| Some((by_clock(cards, &CLOCK)?, Part::Start))).or_else(|| first(false))
}

/// A day from one card, and its time from one of `clocks`.
fn by_clock(cards: &Cards, clocks: &[&str]) -> Option<Sourced<Epoch>> {
    let at = |day: &Card, clock: &Card| {
        // IRAF's UT may be in decimal hours. ESO's UTC is in seconds.
        let hours = match clock.number() {
            Some(hours) => (clock.name == "UT" && hours.fract() != 0.0).then_some(hours)?,
            None => angle_or_hours(clock.value.rsplit('T').next()?)?,
        };
        let date = day.value.trim().split(['T', ' ']).next()?;
        let time = of_calendar(date, hours, system(cards)?.0)?;
        Some(Sourced::new(time, format!("cards {} and {}", day.name, clock.name)))
    };
    let mut days = DAY.iter().filter_map(|name| cards.get(name));
    days.find_map(|day| clocks.iter().find_map(|name| at(day, cards.get(name)?)))
}

fn duration(cards: &Cards) -> Option<&Card> {
    let is_plausible = |card: &&Card| seconds_in(card).is_some_and(|it| (0.0..1e6).contains(&it));
    DURATION.iter().find_map(|name| cards.get(name).filter(is_plausible))
}

fn seconds_in(duration: &Card) -> Option<f64> {
    let comment = Name::new(&duration.comment.to_lowercase());
    let unit = comment.words().find_map(|word| match word {
        "s" | "sec" | "seconds" => Some(1.0),
        "ms" | "msec" | "milliseconds" => Some(1e-3),
        "min" | "minutes" => Some(60.0),
        _ => None,
    });
    Some(duration.number()? * unit.unwrap_or(1.0))
}

/// Exposures that were added up have gaps between them, which their summed duration leaves out.
fn between_start_and_end(cards: &Cards) -> Option<Sourced<Epoch>> {
    let (start, end) = (in_card(cards, "MJD-OBS")?, in_card(cards, "MJD-END")?);
    let seconds = (end.value.julian_date() - start.value.julian_date()) * DAY_SECONDS;
    let middle = start.value.plus_seconds(seconds / 2.0).filter(|_| seconds >= 0.0)?;
    Some(of_stack(Sourced::new(middle, "cards MJD-OBS and MJD-END"), seconds / DAY_SECONDS))
}

/// A day as `2018-09-24`, or as `24/09/98` in the FITS of the last century, and a time of day.
fn of_calendar(day: &str, hours: f64, scale: TimeScale) -> Option<Epoch> {
    let parts: Vec<i32> = day.split(['-', '/']).map(|it| it.parse().ok()).collect::<Option<_>>()?;
    let date = match parts[..] {
        [year @ 1000..10_000, month, day] => [year, month, day],
        [day, month, year @ 50..100] => [1900 + year, month, day],
        _ => return None,
    };
    Epoch::of_calendar(date, hours * 3600.0, scale)
}
