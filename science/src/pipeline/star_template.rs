//! The template that all the transits of one star are measured with.

use std::cell::RefCell;
use std::collections::HashMap;
use std::sync::Arc;

use crate::instrument::LineSpread;
use crate::spectra::{Spectrum, SyntheticSpectrum};
use crate::steps::fit::FittedTemplate;
use crate::steps::templates::{Template, Templates};
use crate::transit::{AtmosphericParameters, TemplateFit};

/// A node of the library, or the star's own template: a blend of nodes, or a model.
#[derive(Clone)]
pub(super) struct StarTemplate<'a> {
    pub templates: &'a Templates,
    /// The node, or the one that leads the blend.
    pub node: usize,
    /// The node that the blend was started from.
    first_node: usize,
    pub parameters: AtmosphericParameters,
    pub fit: Option<TemplateFit>,
    /// The star's own template, broadened by its rotation.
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
    pub fn fitted(
        &self,
        FittedTemplate { blend, spectrum, parameters, fit }: &FittedTemplate,
    ) -> Self {
        Self {
            first_node: self.first_node,
            parameters: *parameters,
            fit: Some(*fit),
            own: Some(spectrum.clone()),
            ..Self::of_node(self.templates, blend.leading_node())
        }
    }

    /// The template that was fitted, or this one if the fit failed.
    pub fn fitted_if_any(self, fitted: Option<FittedTemplate>) -> Self {
        fitted.map(|fitted| self.fitted(&fitted)).unwrap_or(self)
    }

    /// The node that the fit started from, which does not rotate and has taken up no second star.
    pub fn first_node(&self) -> Self {
        Self::of_node(self.templates, self.first_node)
    }

    /// The nodes to look for a second star with. A blend may have taken that star's Ca II lines for
    /// Paschen lines, and be led by a node that is too hot.
    pub fn nodes(&self) -> Vec<usize> {
        let mut nodes = vec![self.node, self.first_node];
        nodes.dedup();
        nodes
    }

    /// Template generation: the template as each of `spectra` sees it.
    pub fn generate_for(&self, spectra: &[Spectrum]) -> Vec<Arc<Template>> {
        spectra.iter().map(|ccd| self.through(&ccd.line_spread)).collect()
    }

    /// The template for each of `spectra`, with the nominal LSF in place of a tabulated one. That is
    /// cheaper, and good enough for a first look.
    pub fn generate_roughly_for(&self, spectra: &[Spectrum]) -> Vec<Arc<Template>> {
        let nominal =
            |ccd: &Spectrum| self.templates.spectrograph().nominal_if_tabulated(&ccd.line_spread);
        spectra.iter().map(|ccd| self.through(&nominal(ccd))).collect()
    }

    /// From now on, convolves the template with `kernel`, the true LSF of a sum of spectra, wherever
    /// `line_spread` stands for that.
    pub fn see_as(&self, line_spread: &LineSpread, kernel: &[f32]) {
        if let Some(own) = &self.own {
            self.seen
                .borrow_mut()
                .insert(line_spread.clone(), self.normalised(&own.convolved(kernel)));
        }
    }

    /// The template as it is seen through one LSF.
    pub fn through(&self, line_spread: &LineSpread) -> Arc<Template> {
        let Some(own) = &self.own else { return self.templates.get(self.node, line_spread) };
        let make = || self.normalised(&self.templates.observe(own, line_spread));
        Arc::clone(self.seen.borrow_mut().entry(line_spread.clone()).or_insert_with(make))
    }

    /// The node's pseudo-continuum serves, since every method fits the continuum again.
    fn normalised(&self, seen: &SyntheticSpectrum) -> Arc<Template> {
        let spectrograph = self.templates.spectrograph();
        let continuum =
            self.templates.get(self.node, &spectrograph.nominal_line_spread()).continuum;
        Arc::new(Template::on_continuum(spectrograph, seen, continuum))
    }
}
