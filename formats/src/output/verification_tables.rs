//! The tables of a run's verification. Their columns are a contract: add only at the end.

use std::path::Path;

use triplet_proto::v1::{Check, Figure, Proposal, Verification};

use super::columns::verdict;
use super::{Cell, Column, Provenance, TableFile};
use crate::FileError;

/// Writes the checks, the figures and the proposals into `folder`.
pub fn write_verification(
    folder: &Path,
    found: &Verification,
    provenance: &Provenance<'_>,
) -> Result<(), FileError> {
    let provenance = Some(provenance);
    TableFile::write(&folder.join("checks.csv"), check_columns(), &found.checks, provenance)?;
    TableFile::write(&folder.join("figures.csv"), figure_columns(), &found.figures, provenance)?;
    TableFile::write(
        &folder.join("proposals.csv"),
        proposal_columns(),
        &found.proposals,
        provenance,
    )
}

fn check_columns() -> Vec<Column<Check>> {
    let column = Column::<Check>::new;
    vec![
        column("check", |r| Cell::Text(r.name())),
        column("verdict", |r| verdict(r.verdict())),
        column("group", |r| r.worst.as_ref().map_or(Cell::Null, |it| Cell::text(&it.group))),
        column("value", |r| Cell::real(r.worst.as_ref().map(|it| it.value), 4)),
        column("warn", |r| Cell::real(Some(r.warn), 4)),
        column("fail", |r| Cell::real(Some(r.fail), 4)),
        column("unit", |r| r.worst.as_ref().map_or(Cell::Null, |it| Cell::text(&it.unit))),
        column("description", |r| Cell::text(&r.description)),
    ]
}

fn figure_columns() -> Vec<Column<Figure>> {
    let column = Column::<Figure>::new;
    vec![
        column("workflow", |r| Cell::text(&r.workflow)),
        column("name", |r| Cell::text(&r.name)),
        column("by", |r| Cell::text(&r.by)),
        column("group", |r| Cell::text(&r.group)),
        column("position", |r| Cell::real(r.position, 3)),
        column("count", |r| Cell::integer(r.count)),
        column("value", |r| Cell::real(Some(r.value), 4)),
        column("error", |r| Cell::real(r.error, 4)),
        column("unit", |r| Cell::text(&r.unit)),
        column("verdict", |r| verdict(r.verdict())),
    ]
}

fn proposal_columns() -> Vec<Column<Proposal>> {
    let column = Column::<Proposal>::new;
    vec![
        column("remedy", |r| Cell::text(&r.remedy)),
        column("start", |r| Cell::Real(r.start, 4)),
        column("end", |r| Cell::Real(r.end, 4)),
        column("size", |r| Cell::Real(r.size, 3)),
        column("significance", |r| Cell::Real(r.significance, 1)),
    ]
}
