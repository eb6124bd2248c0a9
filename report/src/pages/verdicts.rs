//! Checks and proposals.

use maud::{Markup, html};
use triplet_proto::v1::{Check, Verdict, Verification};

use super::layout::{decimal, number_cell, sentence, table, verdict_badge};

/// The proposals, and the checks that did not pass.
pub fn alarms(Verification { checks, proposals, .. }: &Verification) -> Markup {
    let mut raised: Vec<&Check> = checks.iter().filter(|it| it.verdict() > Verdict::Pass).collect();
    raised.sort_by_key(|it| std::cmp::Reverse(it.verdict()));
    html! {
        @for proposal in proposals { p.notice.warn { (sentence(&proposal.to_string())) } }
        @if checks.is_empty() {
            p.faint { "There are too few spectra for any check." }
        } @else if raised.is_empty() {
            p.faint { "Every check passes (" (checks.len()) ")." }
        } @else {
            (checks_table(raised))
        }
    }
}

/// Each workflow, with the worst verdict of its checks.
pub fn workflows(found: &Verification) -> Markup {
    let workflow = |check: &Check| {
        check.worst.as_ref().map(|it| it.workflow.to_uppercase()).unwrap_or_default()
    };
    html! {
        p {
            @for checks in found.checks.chunk_by(|a, b| workflow(a) == workflow(b)) {
                @let verdict = checks.iter().map(Check::verdict).max().unwrap_or_default().name();
                span class={ "badge " (verdict) } { (workflow(&checks[0])) " " (verdict) } " "
            }
        }
    }
}

pub fn checks_table<'a>(checks: impl IntoIterator<Item = &'a Check>) -> Markup {
    let row = |check: &Check| {
        let worst = check.worst.clone().unwrap_or_default();
        let limit = |limit: f64| {
            if limit.is_infinite() {
                return number_cell("never");
            }
            number_cell(format!("{} {limit}", if check.fail < check.warn { '<' } else { '>' }))
        };
        html! {
            tr {
                td { (verdict_badge(check.verdict())) }
                td { (worst.workflow.to_uppercase()) }
                td title=(check.name()) { (check.description) }
                td { (worst.place()) }
                (number_cell(decimal(worst.value, 3))) (limit(check.warn)) (limit(check.fail))
                td { (worst.unit) }
            }
        }
    };
    table(
        &["Verdict", "Stage", "Check", "Worst group", "#Value", "#Warns", "#Fails", "Unit"],
        checks.into_iter().map(row),
    )
}
