//! The tables of a run's verification.

use std::path::Path;

use triplet_proto::v1::{Check, Figure, Proposal, Verification};

use super::declaration::{Declared, KM_S, integer, real, text};
use super::service_tables::verdict;
use super::{Cell, Provenance, TableFile};
use crate::FileError;

/// Writes the checks, the figures and the proposals into `folder`.
pub fn write_verification(
    folder: &Path,
    found: &Verification,
    provenance: &Provenance<'_>,
) -> Result<(), FileError> {
    let provenance = Some(provenance);
    TableFile::write(&folder.join("checks.csv"), checks().columns(), &found.checks, provenance)?;
    TableFile::write(&folder.join("figures.csv"), figures().columns(), &found.figures, provenance)?;
    TableFile::write(
        &folder.join("proposals.csv"),
        proposals().columns(),
        &found.proposals,
        provenance,
    )
}

pub(super) fn checks() -> Declared<Check> {
    Declared::<Check>::new()
        .column(text("check", "The check's name"), |r| Cell::Text(r.name()))
        .column(text("verdict", "Whether it passes, warns or fails"), |r| verdict(r.verdict()))
        .column(text("group", "The group of its worst figure"), |r| {
            r.worst.as_ref().map_or(Cell::Null, |it| Cell::text(&it.group))
        })
        .column(real("value", "", "The value of its worst figure"), |r| {
            Cell::real(r.worst.as_ref().map(|it| it.value), 4)
        })
        .column(real("warn", "", "The limit beyond which it warns"), |r| {
            Cell::real(Some(r.warn), 4)
        })
        .column(real("fail", "", "The limit beyond which it fails"), |r| {
            Cell::real(Some(r.fail), 4)
        })
        .column(text("unit", "The unit of the value and the limits"), |r| {
            r.worst.as_ref().map_or(Cell::Null, |it| Cell::text(&it.unit))
        })
        .column(text("description", "What it checks"), |r| Cell::text(&r.description))
}

pub(super) fn figures() -> Declared<Figure> {
    Declared::<Figure>::new()
        .column(text("workflow", "The paper's verification workflow"), |r| Cell::text(&r.workflow))
        .column(text("name", "The figure's name"), |r| Cell::text(&r.name))
        .column(text("by", "What its groups are made by"), |r| Cell::text(&r.by))
        .column(text("group", "The group that this row is of"), |r| Cell::text(&r.group))
        .column(real("position", "", "The group's time or magnitude"), |r| {
            Cell::real(r.position, 3)
        })
        .column(integer("count", "Items in the group"), |r| Cell::integer(r.count))
        .column(real("value", "", "The figure's value"), |r| Cell::real(Some(r.value), 4))
        .column(real("error", "", "Error of the value"), |r| Cell::real(r.error, 4))
        .column(text("unit", "The unit of the value and its error"), |r| Cell::text(&r.unit))
        .column(
            text("verdict", "Whether it passes, warns or fails; empty if it is not judged"),
            |r| verdict(r.verdict()),
        )
}

pub(super) fn proposals() -> Declared<Proposal> {
    Declared::<Proposal>::new()
        .column(text("remedy", "What to declare: bad_interval or breakpoint"), |r| {
            Cell::text(&r.remedy)
        })
        .column(real("start", "", "Mission time at which the event begins"), |r| {
            Cell::Real(r.start, 4)
        })
        .column(real("end", "", "Mission time at which the event ends"), |r| Cell::Real(r.end, 4))
        .column(
            real(
                "size",
                KM_S,
                "The step in the standards' velocities, or their median absolute residual",
            ),
            |r| Cell::Real(r.size, 3),
        )
        .column(
            real("significance", "", "Significance of the event, in standard deviations"),
            |r| Cell::Real(r.significance, 1),
        )
}
