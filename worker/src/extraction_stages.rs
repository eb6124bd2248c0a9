//! The stages that bring raw transits to calibrated spectra: the grouping of those that overlap, and
//! FullExtraction.

use std::collections::BTreeMap;

use triplet_proto::AppliedCalibrations;
use triplet_proto::work::Product;
use triplet_science::steps::deblending::{self, Group, Member};
use triplet_science::steps::full_extraction::{FinalCalibrations, Refinements};
use triplet_science::steps::verification::Summary;
use triplet_science::transit::{AnnotatedTransit, CalibratedTransit, Rejection};

use crate::calibration_stages::RawTask;
use crate::containment::contained;
use crate::failure::Failure;
use crate::products::Outputs;

/// Groups are handed on in parts of about as many transits as a batch holds.
const GROUPS_PER_PART: usize = 100;

impl RawTask<'_> {
    pub fn grouping(&self, outputs: &mut Outputs) -> Result<(), Failure> {
        let mut groups = Vec::new();
        for (_, slot) in self.inputs.by_key(&[Product::OverlappedTransits]) {
            let members = slot.items(Product::OverlappedTransits)?;
            groups.extend(deblending::groups(members, self.mission.instrument.tdi_period_s));
        }
        for some in groups.chunks(GROUPS_PER_PART) {
            outputs.add_counted(Product::IngestedTransits, 0, own_transits(some), some);
        }
        Ok(())
    }

    pub fn full_extraction(
        &self,
        summary: &mut Summary,
        outputs: &mut Outputs,
    ) -> Result<Vec<AnnotatedTransit>, Failure> {
        let AppliedCalibrations { bias_models, scatter_maps, epochs, traps, profiles } =
            self.tables.calibrations(self.inputs)?;
        let refinements = Refinements { traps: &traps, profiles: &profiles };
        let (mut extracted, mut uncalibrated, mut bias_by_unit) =
            (Vec::new(), Vec::new(), BTreeMap::new());
        let mut groups: Vec<Group> = self.inputs.items(Product::IngestedTransits)?;
        for (upload, batch) in self.inputs.each(Product::RawBatch) {
            groups.extend(self.lone_transits(upload, &batch)?.into_iter().map(|it| vec![it]));
        }
        for mut group in groups {
            let (unit, source_id) = (group[0].ingested.unit, group[0].ingested.transit.source_id);
            let bias =
                bias_by_unit.entry(unit).or_insert_with(|| self.nearest_bias(&bias_models, unit));
            let calibrations = FinalCalibrations {
                mission: self.mission,
                reducer: self.reducer(bias, &scatter_maps),
                epochs: &epochs,
            };
            let extract =
                || self.pipeline.extract_group(&calibrations, refinements, &group, summary);
            let transits =
                contained(source_id, extract).unwrap_or_else(|why| rejected(&group, why));
            for (member, transit) in group.iter_mut().filter(|it| !it.is_lent).zip(&transits) {
                if member.ingested.windows.is_ok() {
                    summary.add_extracted(&transit.calibrated);
                }
                // When the group is tried again, those that have their result only lend their windows.
                member.is_lent =
                    !matches!(transit.calibrated.extraction, Err(Rejection::Uncalibrated));
            }
            uncalibrated.extend(Some(group).filter(|group| group.iter().any(|it| !it.is_lent)));
            extracted.extend(transits);
        }
        outputs.add_counted(
            Product::UncalibratedTransits,
            0,
            own_transits(&uncalibrated),
            &uncalibrated,
        );
        Ok(extracted)
    }
}

/// How many transits of these groups are measured in them.
fn own_transits(groups: &[Group]) -> usize {
    groups.iter().flatten().filter(|it| !it.is_lent).count()
}

fn rejected(group: &[Member], why: Rejection) -> Vec<AnnotatedTransit> {
    let reject = |it: &Member| {
        let calibrated =
            CalibratedTransit { transit: it.ingested.transit.clone(), extraction: Err(why) };
        AnnotatedTransit::dated(calibrated, it.circumstances.bjd_tdb)
    };
    group.iter().filter(|it| !it.is_lent).map(reject).collect()
}
