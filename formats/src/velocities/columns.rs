//! Which column of a table of velocities is which, and what their units are.

use crate::error::Parsed;
use crate::sheet::Sheet;
use crate::table::{Name, is_time};

/// Each list is in the order of preference. Our own transits have `bjd_tdb` only where it is known.
const TIME: &[&str] = &[
    "time",
    "bjd",
    "obstimerv",
    "rvobstime",
    "hjd",
    "jd",
    "mjd",
    "rjd",
    "obstime",
    "dateobs",
    "date",
    "epoch",
    "t",
];
const STAR: &[&str] = &["designation", "star", "object", "target", "name", "source"];
const INSTRUMENT: &[&str] =
    &["instrument", "inst", "ins", "spectrograph", "telescope", "tel", "observatory"];
const VELOCITY: &[&str] = &["radialvelocity", "rv", "vrad", "velocity", "vel", "mnvel", "vr", "v"];
/// What follows a velocity's name, for each star.
const OF_STARS: [&[&str]; 2] = [&["", "primary", "1", "a"], &["secondary", "2", "b"]];
const ERROR: &[&str] = &["error", "err", "e", "sigma", "sig", "unc", "uncertainty", "s"];
const UNIT_WORDS: &[&str] = &["km", "m", "cm", "s", "kms", "ms", "kmps", "mps", "per", "sec", "in"];

/// A unit of velocity.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum VelocityUnit {
    /// km/s.
    Kilometres,
    /// m/s.
    Metres,
    /// cm/s.
    Centimetres,
}

impl VelocityUnit {
    pub(super) fn in_km_s(self) -> f64 {
        match self {
            Self::Kilometres => 1.0,
            Self::Metres => 1e-3,
            Self::Centimetres => 1e-5,
        }
    }

    fn mentioned_in(name: &Name) -> Option<Self> {
        let spellings = [
            (Self::Kilometres, &["km", "kms", "kmps", "kms1"][..]),
            (Self::Metres, &["m", "ms", "mps", "ms1"]),
            (Self::Centimetres, &["cm"]),
        ];
        spellings.into_iter().find(|it| name.has(it.1)).map(|it| it.0)
    }
}

/// A column of velocities or of their errors, with its unit if the table states that.
#[derive(Clone, Copy)]
pub(super) struct Measure {
    pub column: usize,
    pub unit: Option<VelocityUnit>,
}

/// The places of a table's columns.
pub(super) struct Columns {
    pub time: Option<usize>,
    /// Gaia's revolutions, for the rows that have no other time.
    pub obmt: Option<usize>,
    /// The velocities and the errors of each star.
    pub primary: [Measure; 2],
    pub secondary: Option<[Measure; 2]>,
    pub correlation: Option<usize>,
    pub source_id: Option<usize>,
    pub designation: Option<usize>,
    pub instrument: Option<usize>,
    /// Those of `transits.csv`, and of Gaia's tables of variability.
    pub frame: Option<usize>,
    pub flags: Option<usize>,
    pub rejected_because: Option<usize>,
    pub is_rejected: Option<usize>,
}

impl Columns {
    pub fn of(sheet: &Sheet) -> Parsed<Self> {
        let (table, names) = (&sheet.table, sheet.table.names());
        let missing = |what: &str, name: &str| {
            format!(
                "there is no column of {what} among {}; call it {name}",
                table.titles().join(", ")
            )
        };
        let measures = |star: usize, name: &str| -> Parsed<Option<[Measure; 2]>> {
            let Some(velocity) = velocity_column(names, star) else { return Ok(None) };
            let error = error_column(names, velocity, star).ok_or_else(|| {
                missing(
                    &format!("errors for {}", table.titles()[velocity]),
                    &format!("{name}_error"),
                )
            })?;
            Ok(Some([measure(sheet, velocity)?, measure(sheet, error)?]))
        };
        let (time, obmt) = (time_column(names), table.column(&["obmt"]));
        let primary = measures(0, "radial_velocity")?
            .ok_or_else(|| missing("velocities", "radial_velocity"))?;
        time.or(obmt).ok_or_else(|| missing("times", "time"))?;
        Ok(Self {
            time,
            obmt,
            primary,
            secondary: measures(1, "radial_velocity_secondary")?,
            correlation: table.column(&["radialvelocitycorrelation"]),
            source_id: table.column(&["sourceid"]),
            designation: table.column(STAR),
            instrument: table.column(INSTRUMENT),
            frame: table.column(&["frame"]),
            flags: table.column(&["flags"]),
            rejected_because: table.column(&["rejectedbecause"]),
            is_rejected: table.column(&["rejectedbyvariability"]),
        })
    }
}

/// Whether these are the names of a table of velocities, be it whole or not.
pub(super) fn is_header(names: &[Name]) -> bool {
    names.len() > 1 && velocity_column(names, 0).is_some()
}

/// A name's words run together, without the unit at its end.
fn stem(name: &Name) -> String {
    let mut words = Vec::from_iter(name.words());
    // The 1 of "km s-1" is a unit's, and that of "rv 1" is not.
    if let [.., "s" | "ms" | "kms", "1"] = words[..] {
        words.pop();
    }
    while words.len() > 1 && words.last().is_some_and(|it| UNIT_WORDS.contains(it)) {
        words.pop();
    }
    words.concat()
}

fn velocity_column(names: &[Name], star: usize) -> Option<usize> {
    let stems = Vec::from_iter(names.iter().map(stem));
    let mut spellings =
        VELOCITY.iter().flat_map(|it| OF_STARS[star].iter().map(move |of| format!("{it}{of}")));
    spellings.find_map(|spelling| stems.iter().position(|it| *it == spelling))
}

fn error_column(names: &[Name], velocity: usize, star: usize) -> Option<usize> {
    let (stems, own) = (Vec::from_iter(names.iter().map(stem)), stem(&names[velocity]));
    let around = ERROR.iter().flat_map(|error| [format!("{own}{error}"), format!("{error}{own}")]);
    let of_any = |of: &'static str| {
        let named = VELOCITY.iter().flat_map(move |it| {
            ERROR.iter().flat_map(move |error| {
                [format!("{it}{error}{of}"), format!("{error}{it}{of}"), format!("{it}{of}{error}")]
            })
        });
        named.chain(ERROR.iter().map(move |error| format!("{error}{of}")))
    };
    let mut spellings = around.chain(OF_STARS[star].iter().copied().flat_map(of_any));
    spellings.find_map(|spelling| stems.iter().position(|it| *it == spelling))
}

fn time_column(names: &[Name]) -> Option<usize> {
    let exactly = |spelling: &&str| names.iter().position(|name| is_time(name, spelling));
    // As in "BJD - 2450000" and "time (days)".
    let with_remark = |spelling: &&str| {
        let is_so = |name: &Name| {
            name.words().next() == Some(spelling)
                && !name.has(ERROR.split_last().map_or(&[], |it| it.1))
        };
        names.iter().position(is_so).filter(|_| spelling.len() > 1)
    };
    TIME.iter().find_map(|it| exactly(it).or_else(|| with_remark(it)))
}

fn measure(sheet: &Sheet, column: usize) -> Parsed<Measure> {
    let stated = sheet.notes.get(column).map(|it| &it.unit).filter(|it| **it != Name::default());
    let of_note = |unit: &Name| {
        let is_plain = unit.words().all(|word| UNIT_WORDS.contains(&word) || word == "1");
        VelocityUnit::mentioned_in(unit).filter(|_| is_plain).ok_or_else(|| {
            format!(
                "the unit of {} is neither km/s nor m/s; convert it",
                sheet.table.titles()[column]
            )
        })
    };
    let unit = stated.map(of_note).transpose()?;
    Ok(Measure { column, unit: unit.or(VelocityUnit::mentioned_in(&sheet.table.names()[column])) })
}

/// The days in one unit of a column of times.
pub(super) fn days_per_unit(sheet: &Sheet, column: usize) -> f64 {
    const UNITS: [(&[&str], f64); 4] = [
        (&["s", "sec", "seconds"], 1.0 / 86_400.0),
        (&["min", "minutes"], 1.0 / 1440.0),
        (&["h", "hr", "hours"], 1.0 / 24.0),
        (&["a", "yr", "year", "years"], 365.25),
    ];
    let names = [sheet.notes.get(column).map(|it| &it.unit), Some(&sheet.table.names()[column])];
    let mut units =
        names.into_iter().flatten().filter_map(|name| UNITS.iter().find(|it| name.has(it.0)));
    units.next().map_or(1.0, |it| it.1)
}
