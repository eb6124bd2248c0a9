//! Verification's findings as messages.

use std::fmt::{self, Display};

use triplet_science::steps::verification::{Check, Figure, Proposal, Verification};

use crate::v1::{self, Verdict};

impl From<Figure> for v1::Figure {
    fn from(figure: Figure) -> Self {
        Self {
            workflow: <&str>::from(figure.measure.workflow).to_owned(),
            name: figure.measure.name.to_owned(),
            by: <&str>::from(figure.by).to_owned(),
            group: figure.group,
            position: figure.position,
            count: figure.count.map(|count| count as i64),
            value: figure.value,
            error: figure.error,
            unit: figure.measure.unit.to_owned(),
            verdict: Verdict::named(figure.verdict.map_or("", Into::into)).into(),
        }
    }
}

impl From<Verification> for v1::Verification {
    fn from(Verification { figures, checks, proposals, .. }: Verification) -> Self {
        let check = |Check { worst, limits, .. }| v1::Check {
            description: worst.measure.description.to_owned(),
            worst: Some(worst.into()),
            warn: limits.warn,
            fail: limits.fail,
        };
        let proposal = |it: Proposal| v1::Proposal {
            remedy: <&str>::from(it.remedy).to_owned(),
            start: it.start.0,
            end: it.end.0,
            size: it.size_km_s,
            significance: it.significance,
        };
        let checks: Vec<v1::Check> = checks.into_iter().map(check).collect();
        Self {
            verdict: checks.iter().map(v1::Check::verdict).max().unwrap_or_default().into(),
            checks,
            proposals: proposals.into_iter().map(proposal).collect(),
            figures: figures.into_iter().map(Into::into).collect(),
        }
    }
}

impl v1::Verification {
    /// The figures of one measure in one grouping.
    pub fn series<'a>(
        &'a self,
        workflow: &'a str,
        name: &'a str,
        by: &'a str,
    ) -> impl Iterator<Item = &'a v1::Figure> + Clone {
        self.figures
            .iter()
            .filter(move |it| it.workflow == workflow && it.name == name && it.by == by)
    }
}

impl v1::Figure {
    /// Its group in words, such as `OBMT 1080 to 1086`.
    pub fn place(&self) -> String {
        let kind = match self.by.as_str() {
            "obmt" => "OBMT ",
            "grvs_mag" => "G_RVS ",
            "unit" => "unit ",
            "epoch" => "epoch ",
            _ => "",
        };
        format!("{kind}{}", self.group)
    }
}

impl v1::Check {
    /// The verdict of its worst figure.
    pub fn verdict(&self) -> Verdict {
        self.worst.as_ref().map(v1::Figure::verdict).unwrap_or_default()
    }

    /// Such as `avsta_residual_median_by_obmt`.
    pub fn name(&self) -> String {
        let v1::Figure { workflow, name, by, .. } = self.worst.clone().unwrap_or_default();
        if by == "all" {
            format!("{workflow}_{name}")
        } else {
            format!("{workflow}_{name}_by_{by}")
        }
    }
}

/// What was found, and the remedy.
impl Display for v1::Proposal {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { start, end, size, significance, .. } = self;
        match self.remedy.as_str() {
            "breakpoint" => write!(
                formatter,
                "the wavelength scale jumps by {size:.2} km/s near OBMT {start:.2} ({significance:.0} sigma); \
                 add a row to the table breakpoints, and reprocess"
            ),
            _ => write!(
                formatter,
                "the standards stray by {size:.1} km/s from OBMT {start:.2} to {end:.2} ({significance:.0} sigma); \
                 add a row to the table bad_intervals, and reprocess"
            ),
        }
    }
}
