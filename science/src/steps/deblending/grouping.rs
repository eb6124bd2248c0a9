//! Which overlapped transits must be separated together. They may come from any batch, so they are
//! first gathered by time.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::steps::ingestion::{Circumstances, IngestedTransit, PlacedWindow};
use crate::units::Obmt;

const SLOT_S: f64 = 600.0;
/// A transit this near the end of its slot is lent to the next. That is some windows' length.
const HALO_S: f64 = 5.0;

/// One transit of a group.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Member {
    /// The transit and its windows.
    pub ingested: IngestedTransit,
    /// What else is known of it.
    pub circumstances: Circumstances,
    /// Whether it is only lent by the next slot of time, where it is measured.
    pub is_lent: bool,
    /// The place of its batch in the order of uploads.
    pub upload: i64,
}

impl Member {
    /// A transit of the first upload, which is measured in its own group.
    pub fn new(ingested: IngestedTransit, circumstances: Circumstances) -> Self {
        Self { ingested, circumstances, is_lent: false, upload: 0 }
    }
}

/// Transits whose windows touch, or one transit alone.
pub type Group = Vec<Member>;

/// The slots of time that need an overlapped transit, each with its copy.
pub fn time_slots(member: &Member) -> impl Iterator<Item = (i64, Member)> {
    let seconds = member.ingested.transit.obmt.map_or(0.0, |it| it.seconds_since(Obmt(0.0)));
    let [first, own, last] =
        [-HALO_S, 0.0, HALO_S].map(|by| ((seconds + by) / SLOT_S).floor() as i64);
    (first..=last).map(move |slot| (slot, Member { is_lent: slot != own, ..member.clone() }))
}

/// The groups among the overlapped transits of one slot, whatever their order.
pub fn groups(mut members: Vec<Member>, tdi_period_s: f64) -> Vec<Group> {
    let time = |it: &Member| it.ingested.transit.obmt.unwrap_or(Obmt(0.0));
    let ids = |it: &Member| (it.ingested.transit.source_id, it.ingested.transit.transit_id);
    let order = |a: &Member, b: &Member| time(a).0.total_cmp(&time(b).0).then(ids(a).cmp(&ids(b)));
    // Of the copies of a transit, the first in its group counts.
    members.sort_by(|a, b| order(a, b).then(b.upload.cmp(&a.upload)));

    // Each member points to an earlier one of its group, and the first to itself.
    let mut links = Vec::from_iter(0..members.len());
    let first_of = |links: &[usize], mut place: usize| {
        while links[place] != place {
            place = links[place];
        }
        place
    };
    for (later, member) in members.iter().enumerate() {
        let is_near = |it: &(usize, &Member)| time(member).seconds_since(time(it.1)) < HALO_S;
        for (earlier, other) in members[..later].iter().enumerate().rev().take_while(is_near) {
            let mut pairs = windows(member).iter().zip(windows(other));
            if pairs.any(|(a, b)| are_touching(a, b, tdi_period_s)) {
                let (a, b) = (first_of(&links, earlier), first_of(&links, later));
                links[a.max(b)] = a.min(b);
            }
        }
    }
    let mut groups = BTreeMap::<usize, Group>::new();
    for (place, member) in members.into_iter().enumerate() {
        groups.entry(first_of(&links, place)).or_default().push(member);
    }
    groups.into_values().filter(|group| group.iter().any(|it| !it.is_lent)).collect()
}

fn windows(member: &Member) -> &[PlacedWindow] {
    member.ingested.windows.as_deref().unwrap_or_default()
}

/// Whether two windows, as they were before any was cut, share a line and lie side by side or overlap.
fn are_touching(a: &PlacedWindow, b: &PlacedWindow, tdi_period_s: f64) -> bool {
    let (columns, others) = (a.window.columns(), b.window.columns());
    let lines_apart = a.obmt.seconds_since(b.obmt).abs() / tdi_period_s;
    a.window.ccd == b.window.ccd
        && 2.0 * lines_apart < (a.window.lines() + b.window.lines()) as f64
        && columns.start <= others.end
        && others.start <= columns.end
}
