//! What all pages are made of.

use maud::{DOCTYPE, Markup, PreEscaped, Render, html};
use triplet_proto::v1::Verdict;

use crate::chart::{self, Chart};

const STYLE: &str = include_str!("../../assets/style.css");

/// Where a page is seen.
#[derive(Clone, Copy, PartialEq)]
pub enum Setting {
    /// In the dashboard, where it keeps itself up to date.
    Live,
    /// In the dashboard.
    Served,
    /// As a file, with nothing to link to.
    File,
}

/// A page of the dashboard that says what went wrong.
pub fn error_page(title: &str, cause: &str) -> String {
    page(
        title,
        Setting::Served,
        None,
        &html! { h1 { (title) } p.notice.warn { (sentence(cause)) } },
    )
}

/// With a `run_id`, the head of the page leads to that run.
pub fn page(title: &str, setting: Setting, run_id: Option<i64>, content: &Markup) -> String {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (title) " · Triplet" }
                link rel="icon" href="data:,";
                style { (PreEscaped(STYLE)) }
                @if setting == Setting::Live { script src="/live.js" defer {} }
            }
            body {
                nav {
                    @if setting == Setting::File { span { "Triplet" } } @else {
                        a href="/" { "Triplet" }
                        @if let Some(run_id) = run_id {
                            a href={ "/runs/" (run_id) } { "Run " (run_id) }
                            a href={ "/runs/" (run_id) "/sources" } { "Sources" }
                        }
                        a href="/metrics" { "Metrics" }
                    }
                }
                @if setting == Setting::Live {
                    p #stale .notice.fail hidden { "The coordinator does not answer, so this page is out of date." }
                }
                main data-live[setting == Setting::Live] { (content) }
            }
        }
    };
    page.into_string()
}

/// A heading that begins with `#` is of a column of numbers.
pub fn table(headings: &[&str], rows: impl IntoIterator<Item = Markup>) -> Markup {
    html! {
        table {
            tr { @for heading in headings { th.number[heading.starts_with('#')] { (heading.trim_start_matches('#')) } } }
            @for row in rows { (row) }
        }
    }
}

/// A heading and a table, unless that has no rows.
pub fn section(title: &str, headings: &[&str], rows: impl IntoIterator<Item = Markup>) -> Markup {
    let mut rows = rows.into_iter().peekable();
    html! { @if rows.peek().is_some() { h2 { (title) } .card { (table(headings, rows)) } } }
}

pub fn tiles<'a>(tiles: impl IntoIterator<Item = (&'a str, String)>) -> Markup {
    html! { .tiles { @for (label, value) in tiles { div { b { (value) } (label) } } } }
}

/// The charts that are not empty, two abreast.
pub fn figures(charts: impl IntoIterator<Item = Chart>) -> Markup {
    html! {
        .pair {
            @for chart in charts.into_iter().filter(|chart| !chart.is_empty()) {
                figure.wide[chart.is_wide] role="img" aria-label=(chart.title) { (PreEscaped(chart::svg(&[chart]))) }
            }
        }
    }
}

/// `word` is one of the program's own, and names its style too.
pub fn badge(word: &str) -> Markup {
    html! { span class={ "badge " (word) } { (word) } }
}

pub fn verdict_badge(verdict: Verdict) -> Markup {
    html! { @if verdict != Verdict::Unspecified { (badge(&verdict.name())) } }
}

pub fn number_cell(value: impl Render) -> Markup {
    html! { td.number { (value) } }
}

/// Empty without a value.
pub fn decimal(value: impl Into<Option<f64>>, decimals: usize) -> String {
    let value = value.into().filter(|value| value.is_finite());
    value.map(|value| format!("{value:.decimals$}").replace('-', "\u{2212}")).unwrap_or_default()
}

/// With a narrow space between thousands.
pub fn count(value: i64) -> String {
    if value < 1000 {
        value.to_string()
    } else {
        format!("{}\u{202f}{:03}", count(value / 1000), value % 1000)
    }
}

/// From RFC 3339.
pub fn time(text: &str) -> String {
    text.replace('T', " ").replace('Z', "")
}

pub fn sentence(text: &str) -> String {
    let mut letters = text.chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).chain(['.']).collect()
}

/// A star's name, or else its id.
pub fn name(source: &triplet_proto::v1::SourceResult) -> String {
    if source.designation.is_empty() {
        source.source_id.to_string()
    } else {
        source.designation.clone()
    }
}
