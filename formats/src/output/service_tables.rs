//! The columns in which the service's runs and schedules are listed.

use triplet_proto::v1::{Run, Schedule, Verdict};

use super::declaration::{Declared, integer, real, text};
use super::{Cell, Column};

/// The table of `status`: a row for each run.
pub fn run_columns() -> Vec<Column<Run>> {
    runs().columns()
}

/// The table of `schedule list`.
pub fn schedule_columns() -> Vec<Column<Schedule>> {
    schedules().columns()
}

pub(super) fn runs() -> Declared<Run> {
    Declared::<Run>::new()
        .column(integer("run_id", "The run's id"), |r| Cell::Integer(r.run_id))
        .column(text("dataset", "The dataset that it processes"), |r| Cell::text(&r.dataset))
        .column(text("recipe", "The name of its recipe"), |r| Cell::text(&r.recipe_name))
        .column(text("state", "Whether it is running, or how it ended"), |r| {
            Cell::text(&r.state().name())
        })
        .column(integer("transits", "Transits in its snapshot of the dataset"), |r| {
            if r.uncounted_file_count > 0 { Cell::Null } else { Cell::Integer(r.transit_count) }
        })
        .column(text("stage", "The last stage that it has reached"), |r| {
            r.stages.last().map_or(Cell::Null, |stage| Cell::text(&stage.stage))
        })
        .column(integer("tasks", "Tasks planned so far"), |r| {
            Cell::Integer(r.stages.iter().map(|s| s.task_count).sum())
        })
        .column(integer("done", "Tasks finished"), |r| {
            Cell::Integer(r.stages.iter().map(|s| s.done_count).sum())
        })
        .column(integer("reused", "Tasks whose result an earlier run had already"), |r| {
            Cell::Integer(r.stages.iter().map(|s| s.reused_count).sum())
        })
        .column(text("started_at", "When it started"), |r| Cell::text(&r.started_at))
        .column(text("ended_at", "When it ended"), |r| Cell::text(&r.ended_at))
        .column(text("failure", "Why it failed"), |r| Cell::text(&r.failure))
        .column(text("verdict", "The worst verdict of its verification"), |r| verdict(r.verdict()))
        .column(text("kind", "Whether it is a daily or a full run"), |r| {
            Cell::text(if r.provisional { "daily" } else { "full" })
        })
        .column(integer("parent_run_id", "The run that a daily run builds on"), |r| {
            Cell::integer(r.parent_run_id)
        })
        .column(text("schedule", "The schedule that started it"), |r| Cell::text(&r.schedule))
        .column(real("cpu_seconds", "s", "Processor time of its tasks"), |r| {
            Cell::Real(r.stages.iter().fold(0.0, |sum, s| sum + s.cpu_seconds), 2)
        })
        .column(integer("read_bytes", "Bytes that its tasks read"), |r| {
            Cell::Integer(r.stages.iter().map(|s| s.read_bytes).sum())
        })
}

pub(super) fn schedules() -> Declared<Schedule> {
    Declared::<Schedule>::new()
        .column(text("name", "The schedule's name"), |r| Cell::text(&r.name))
        .column(text("dataset", "The dataset that it runs"), |r| Cell::text(&r.dataset))
        .column(text("recipe", "The name of its recipe"), |r| Cell::text(&r.recipe_name))
        .column(text("cron", "When it fires, as a cron expression"), |r| Cell::text(&r.cron))
        .column(text("next_at", "When it fires next"), |r| Cell::text(&r.next_at))
        .column(integer("last_run_id", "The last run that it started"), |r| {
            Cell::integer(r.last_run_id)
        })
        .column(text("failure", "Why its last firing started no run"), |r| Cell::text(&r.failure))
}

pub(super) fn verdict(verdict: Verdict) -> Cell {
    if verdict == Verdict::Unspecified { Cell::Null } else { Cell::Text(verdict.name()) }
}
