//! One node's templates at a ladder of rotations, between which a fit interpolates.

use std::cell::OnceCell;
use std::sync::Arc;

use super::{Template, Templates};
use crate::instrument::LineSpread;

const VSINI_KM_S: [f64; 11] =
    [0.0, 12.0, 24.0, 40.0, 60.0, 85.0, 120.0, 165.0, 225.0, 300.0, 400.0];

/// Each template is fetched when it is first needed.
pub(crate) struct RotationLadder<'a> {
    pub node: usize,
    templates: &'a Templates,
    line_spread: LineSpread,
    rungs: [OnceCell<Arc<Template>>; VSINI_KM_S.len()],
}

impl<'a> RotationLadder<'a> {
    pub const RUNGS: usize = VSINI_KM_S.len();

    /// The ladder of a node, for a search. The nominal LSF stands in for a tabulated one.
    pub fn new(templates: &'a Templates, node: usize, line_spread: &LineSpread) -> Self {
        let line_spread = templates.spectrograph().nominal_if_tabulated(line_spread);
        Self { node, templates, line_spread, rungs: Default::default() }
    }

    /// The same node's ladder through one LSF, tabulated or not.
    pub fn through(&self, line_spread: &LineSpread) -> Self {
        Self { line_spread: line_spread.clone(), rungs: Default::default(), ..*self }
    }

    /// A ladder with `template` on every rung, which takes rotation out of a fit.
    pub fn held_at(self, template: &Arc<Template>) -> Self {
        Self { rungs: std::array::from_fn(|_| Arc::clone(template).into()), ..self }
    }

    pub fn at(&self, rung: usize) -> &Template {
        self.rungs[rung]
            .get_or_init(|| self.templates.rotating(self.node, &self.line_spread, VSINI_KM_S[rung]))
    }

    /// The rotation of the rung that is nearest to `vsini_km_s`.
    pub fn nearest_km_s(vsini_km_s: f64) -> f64 {
        let passed =
            VSINI_KM_S.windows(2).take_while(|pair| vsini_km_s > (pair[0] + pair[1]) / 2.0);
        VSINI_KM_S[passed.count()]
    }

    /// The rotation at a place, whole or not. A blend of two profiles has the mean of their variances.
    pub fn vsini_km_s(rung: f64) -> f64 {
        let below = (rung as usize).min(Self::RUNGS - 2);
        let [slow, fast] = [below, below + 1].map(|rung| VSINI_KM_S[rung].powi(2));
        (slow + (rung - below as f64) * (fast - slow)).sqrt()
    }
}
