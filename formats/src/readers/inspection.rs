//! What was understood of a file, and from where: the matter of `triplet inspect`.

use std::fmt::Display;
use std::path::Path;

use triplet_science::spectra::Medium;
use triplet_science::units::Frame;

use super::found::{Found, Sourced};
use super::pieces::{self};
use super::samples::Span;
use super::sink::Content;
use super::wavelength::MediumHint;
use super::{Correction, Observation, Overrides, correction, settling};
use crate::content;
use crate::error::Parsed;
use crate::table::Identity;

/// A file's spectra are counted up to this many.
const MAX_COUNTED: usize = 20_000;

/// One thing that was taken to be so.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Fact {
    /// What it is about, such as `medium`.
    pub subject: &'static str,
    /// What was found.
    pub value: String,
    /// The card, column or rule that gave it. It may be empty.
    pub source: String,
}

/// What Triplet makes of a file.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Inspection {
    /// A line for each HDU or table, or the first lines of a text.
    pub contents: Vec<String>,
    /// The facts of each of its first spectra.
    pub spectra: Vec<Vec<Fact>>,
    /// How many further spectra it holds, counted up to 20 000.
    pub further_spectra: usize,
    /// What had to be assumed.
    pub warnings: Vec<String>,
    /// What could not be read, or would not be measured.
    pub problems: Vec<String>,
}

/// Reads a file as `measure` would, and describes up to `shown` of its spectra.
pub fn inspect(path: &Path, user: &Overrides, shown: usize) -> Inspection {
    let mut inspection = Inspection::default();
    pieces::open(path, &user.selection, &mut |piece| {
        let member = piece.is_member.then(|| piece.name.rsplit('/').next()).flatten();
        let member = member.map(|name| format!("{name}: ")).unwrap_or_default();
        let lines = match &piece.content {
            Ok(Content::Summary(lines)) => lines.clone(),
            Ok(Content::Text(bytes, 0)) => first_lines(bytes),
            _ => Vec::new(),
        };
        inspection.contents.extend(lines.iter().map(|line| format!("{member}{line}")));
        for found in piece.found(&user.selection) {
            let outcome = found.and_then(|found| inspection.add(found, user, shown));
            let problem = outcome.err().map(|problem| format!("{member}{problem}"));
            inspection.problems.extend(problem.filter(|it| !inspection.problems.contains(it)));
        }
        inspection.further_spectra + inspection.problems.len() < MAX_COUNTED
    });
    inspection
}

impl Inspection {
    fn add(&mut self, mut found: Found, user: &Overrides, shown: usize) -> Parsed<()> {
        let extent = extent(&found);
        let outcome = settling::settle(&mut found, "", user, MediumHint::Flag);
        if self.spectra.len() < shown {
            self.spectra.push(facts(&mut found, extent, outcome.as_ref().ok(), user));
        } else {
            self.further_spectra += 1;
        }
        found.add_warnings_to(&mut self.warnings);
        outcome.map(drop)
    }
}

/// The start of a text below its comments, which shows its columns whatever they are called.
fn first_lines(bytes: &[u8]) -> Vec<String> {
    const CHARACTERS: usize = 200;
    let text = content::decode(bytes).unwrap_or_default();
    let lines =
        text.lines().zip(1..).filter(|it| !it.0.trim().is_empty() && !it.0.starts_with('#'));
    let shown = |(line, number): (&str, usize)| {
        let start: String = line.replace('\t', " ").chars().take(CHARACTERS).collect();
        format!("line {number}: {start}")
    };
    lines.take(2).map(shown).collect()
}

fn extent(found: &Found) -> String {
    let Some(Span { least, most }) = Span::of_samples(&found.samples) else {
        return "none in the band".to_owned();
    };
    let parts = match found.samples.chunk_by(|a, b| a.order == b.order).count() {
        1 => String::new(),
        count => format!(" in {count} orders or arms"),
    };
    format!("{}{parts}, from {} to {}", found.samples.len(), least as f32, most as f32)
}

fn facts(
    found: &mut Found,
    extent: String,
    settled: Option<&Observation>,
    user: &Overrides,
) -> Vec<Fact> {
    let plain =
        |subject, value: &str| Fact { subject, value: value.to_owned(), source: String::new() };
    let mut facts = vec![plain("layout", found.layout.map_or("generic", |it| it.name))];
    facts.extend(found.label.as_deref().map(|label| plain("spectrum", label)));
    facts.extend(found.holds_no_star.then(|| plain("holds", "no star, so it is not measured")));
    let said = &found.said;
    facts.extend(said.star.is_some().then(|| {
        fact("star", said.star.as_ref(), "", |star| match star {
            Identity::Id(id) => id.to_string(),
            Identity::Designation(name) => name.clone(),
        })
    }));
    facts.push(fact("name", said.object.as_ref(), "none", String::clone));
    for (subject, absent) in [
        ("wavelength", "none"),
        ("flux", "none"),
        ("error", "none, so it is estimated from the flux"),
        ("mask", "none"),
        ("sky", "none"),
    ] {
        let places: Vec<&str> =
            found.arrays.iter().filter(|it| it.0 == subject).map(|it| it.1.as_str()).collect();
        let places = if places.is_empty() { absent.to_owned() } else { places.join("; ") };
        facts.push(plain(subject, &places));
    }
    facts.extend([
        plain("samples", &extent),
        fact("unit", said.unit.as_ref(), "not known", |unit| unit.name()),
        fact("medium", said.medium.as_ref(), "not known", |medium| match medium {
            Medium::Air => "air",
            Medium::Vacuum => "vacuum",
        }),
        fact(
            "frame",
            said.frame.as_ref(),
            "observed, since nothing says otherwise",
            |it| match it {
                Frame::Observed => "observed",
                Frame::Barycentric => "barycentric",
                Frame::Rest => "rest",
            },
        ),
        fact("resolving power", said.resolving_power.as_ref(), "judged by the sampling", |it| {
            format!("{it:.0}")
        }),
        fact("mid-exposure", said.times.first(), "not known", |time| *time),
        fact("position", said.position.as_ref(), "not known", |position| *position),
        fact("site", said.site.as_ref(), "not known", |site| *site),
    ]);
    let bjd_tdb = settled.and_then(|it| it.bjd_tdb);
    facts.extend(bjd_tdb.map(|date| plain("bjd_tdb", &format!("{date:.6}"))));
    facts.push(correction_fact(found, user));
    facts
}

/// The correction that was asked for or, if none was, what `auto` would do.
fn correction_fact(found: &mut Found, user: &Overrides) -> Fact {
    let subject = if user.correction.is_some() { "correction" } else { "auto would add" };
    let asked = Overrides {
        correction: user.correction.clone().or(Some(Correction::Auto)),
        ..user.clone()
    };
    let (value, source) = match correction::settle(found, &asked).map(|it| it.km_s) {
        Ok(Some(_)) => {
            return fact(subject, found.said.correction.as_ref(), "", |it| {
                format!("{it:+.4} km/s")
            });
        }
        Ok(None) => ("nothing".to_owned(), String::new()),
        Err(problem) => (format!("nothing: {problem}"), String::new()),
    };
    Fact { subject, value, source }
}

fn fact<T, Shown: Display>(
    subject: &'static str,
    known: Option<&Sourced<T>>,
    absent: &str,
    show: impl Fn(&T) -> Shown,
) -> Fact {
    Fact {
        subject,
        value: known.map_or(absent.to_owned(), |it| show(&it.value).to_string()),
        source: known.map(|it| it.source.clone()).unwrap_or_default(),
    }
}
