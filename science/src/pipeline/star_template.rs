//! The template that all the transits of one star are measured with.

use std::cell::RefCell;
use std::collections::HashMap;
use std::sync::Arc;

use crate::fit::{FittedTemplate, TemplateFit};
use crate::instrument::LineSpread;
use crate::spectrum::Spectrum;
use crate::templates::{AtmosphericParameters, SyntheticSpectrum, Template, Templates};

/// A node of the library, or the star's own blend of them.
pub(super) struct StarTemplate<'a> {
    templates: &'a Templates,
    /// The node, or the one that leads the blend.
    pub node: usize,
    /// The node that the blend was started from.
    first_node: usize,
    pub parameters: AtmosphericParameters,
    pub fit: Option<TemplateFit>,
    /// The blend, spun up.
    own: Option<SyntheticSpectrum>,
    seen: RefCell<HashMap<LineSpread, Arc<Template>>>,
}

impl<'a> StarTemplate<'a> {
    pub fn of_node(templates: &'a Templates, node: usize) -> Self {
        let parameters = templates.library().nodes()[node].parameters;
        Self {
            templates,
            node,
            first_node: node,
            parameters,
            fit: None,
            own: None,
            seen: RefCell::default(),
        }
    }

    /// The template that was fitted, starting from this one.
    pub fn fitted(&self, FittedTemplate { blend, fit }: &FittedTemplate) -> Self {
        let templates = self.templates;
        let library = templates.library();
        Self {
            first_node: self.first_node,
            parameters: blend.parameters(library),
            fit: Some(*fit),
            own: Some(blend.at_rest(library).rotated(blend.vsini_km_s)),
            ..Self::of_node(templates, blend.leading_node())
        }
    }

    /// The nodes to look for a second star with. A blend may have taken that star's Ca II lines for
    /// Paschen lines, and be led by a node that is too hot.
    pub fn nodes(&self) -> Vec<usize> {
        let mut nodes = vec![self.node, self.first_node];
        nodes.dedup();
        nodes
    }

    /// As each of `spectra` sees it.
    pub fn for_each(&self, spectra: &[Spectrum]) -> Vec<Arc<Template>> {
        spectra.iter().map(|ccd| self.through(&ccd.line_spread)).collect()
    }

    /// The same through the nominal LSF in place of a tabulated one, which is cheaper.
    pub fn roughly_for_each(&self, spectra: &[Spectrum]) -> Vec<Arc<Template>> {
        spectra.iter().map(|ccd| self.through(&ccd.line_spread.nominal_if_tabulated())).collect()
    }

    /// Has it seen through `kernel`, a stack's true LSF, wherever `line_spread` stands for that.
    pub fn see_as(&self, line_spread: &LineSpread, kernel: &[f32]) {
        if let Some(own) = &self.own {
            self.seen
                .borrow_mut()
                .insert(line_spread.clone(), self.normalised(&own.convolved(kernel)));
        }
    }

    fn through(&self, line_spread: &LineSpread) -> Arc<Template> {
        let Some(own) = &self.own else { return self.templates.get(self.node, line_spread) };
        let make = || self.normalised(&self.templates.observe(own, line_spread));
        Arc::clone(self.seen.borrow_mut().entry(line_spread.clone()).or_insert_with(make))
    }

    /// The node's pseudo-continuum serves, since every method fits the continuum again.
    fn normalised(&self, seen: &SyntheticSpectrum) -> Arc<Template> {
        let continuum = self.templates.get(self.node, &LineSpread::NOMINAL).continuum;
        Arc::new(Template::on_continuum(seen, continuum))
    }
}
