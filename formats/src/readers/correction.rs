//! Settling the barycentric correction: given, read from a card, or computed, and never added twice.

use triplet_science::barycentre::{altitude_deg, correction_km_s};
use triplet_science::units::Frame;

use super::found::{Description, Found, Sourced, USER};
use super::header::correction::MAX_DISAGREEMENT_KM_S;
use super::{Correction, Overrides, header};
use crate::error::Parsed;

/// The Earth's orbit and its rotation together stay below this.
const MAX_CORRECTION_KM_S: f64 = 31.0;

#[derive(Default)]
pub(super) struct Settled {
    pub km_s: Option<f64>,
    pub auto_would_work: bool,
}

pub(super) fn settle(found: &mut Found, user: &Overrides) -> Parsed<Settled> {
    let earlier = earlier_shift(found, user);
    let is_in_final_frame = found.said.frame.as_ref().is_some_and(|it| it.value != Frame::Observed);
    let Some(wanted) = user.correction.as_ref().filter(|_| !found.holds_no_star) else {
        if let (Some(shift), false) = (&earlier, is_in_final_frame) {
            found
                .warnings
                .push(format!("its wavelengths {shift}, though its frame is called observed"));
        }
        let Description { correction, times, position, site, .. } = &found.said;
        let can_compute = !times.is_empty() && position.is_some() && site.is_some();
        let can_read = correction.as_ref().is_some_and(|it| it.value.abs() <= MAX_CORRECTION_KM_S);
        let auto_would_work =
            earlier.is_none() && (can_compute || can_read) && !found.holds_no_star;
        return Ok(Settled { km_s: None, auto_would_work });
    };
    let correction = match (wanted, earlier) {
        (Correction::Auto, _) if is_in_final_frame => return Ok(Settled::default()),
        (Correction::KmPerSec(km_s), _) if *km_s == 0.0 => Sourced::new(0.0, USER),
        (_, Some(evidence)) => return Err(refusal(&evidence, is_in_final_frame)),
        (Correction::KmPerSec(km_s), None) => Sourced::new(*km_s, USER),
        (Correction::Card(name), None) => {
            cross_checked(header::correction::in_card(&found.cards, name)?, found)
        }
        (Correction::Auto, None) => automatic(found, user.frame.is_some())?,
    };
    let km_s = Some(correction.value);
    found.said.correction = Some(correction);
    Ok(Settled { km_s, auto_would_work: false })
}

/// What shows that the wavelengths are no longer as the telescope saw them.
fn earlier_shift(found: &Found, user: &Overrides) -> Option<String> {
    match &found.said.frame {
        Some(Sourced { value: Frame::Barycentric, source, .. }) => {
            Some(format!("are already corrected to the barycentre ({source})"))
        }
        Some(Sourced { value: Frame::Rest, source, .. }) => {
            Some(format!("are already corrected to the star's rest frame ({source})"))
        }
        _ if user.frame.is_some() => None,
        _ => header::frame::unexplained_shift(&found.cards),
    }
}

fn refusal(evidence: &str, is_frame_known: bool) -> String {
    let remedy = match is_frame_known {
        true => "give --barycentric-correction auto, which adds nothing to such a file",
        false => "if they are barycentric, pass --frame barycentric and no correction but auto",
    };
    format!(
        "its wavelengths {evidence}, so a barycentric correction would count twice; {remedy}, or \
         pass --frame observed if the file is mistaken"
    )
}

fn automatic(found: &mut Found, is_frame_given: bool) -> Parsed<Sourced<f64>> {
    if !is_frame_given && found.said.frame.is_none() {
        let of_card = found.said.correction.as_ref().and_then(|card| card.doubt.clone());
        found
            .warnings
            .extend(of_card.or_else(|| header::frame::remark_on_correction(&found.cards)));
    }
    match found.said.correction.clone() {
        Some(card) if card.value.abs() <= MAX_CORRECTION_KM_S => Ok(cross_checked(card, found)),
        card => {
            found.warnings.extend(card.map(|card| {
                format!(
                    "{} is passed over: {} km/s is too much for a barycentric correction",
                    card.source, card.value
                )
            }));
            let (km_s, doubts) = computed(found)?;
            found.warnings.extend(doubts);
            Ok(Sourced::new(km_s, "the time, the position and the site"))
        }
    }
}

fn cross_checked(card: Sourced<f64>, found: &mut Found) -> Sourced<f64> {
    if let Ok((km_s, _)) = computed(found)
        && (km_s - card.value).abs() > MAX_DISAGREEMENT_KM_S
    {
        found.warnings.push(format!(
            "{} gives a barycentric correction of {:.3} km/s, which is taken, but the time, the \
             position and the site give {km_s:.3}; `triplet inspect` shows how they were read",
            card.source, card.value
        ));
    }
    card
}

/// The correction in km/s, with the doubts about what it rests on.
fn computed(found: &Found) -> Parsed<(f64, Vec<String>)> {
    let Description { times, position, site, .. } = &found.said;
    let (Some(time), Some(star), Some(site)) = (times.first(), position, site) else {
        return Err(what_is_missing(found));
    };
    let mut doubts: Vec<String> =
        [&time.doubt, &star.doubt, &site.doubt].into_iter().flatten().cloned().collect();
    if altitude_deg(time.value, star.value, site.value) < 0.0 {
        doubts.push(
            "by its time, position and site the star was below the horizon, so the barycentric \
             correction may be wrong; `triplet inspect` shows how they were read"
                .to_owned(),
        );
    }
    Ok((correction_km_s(time.value, star.value, site.value), doubts))
}

fn what_is_missing(found: &Found) -> String {
    let Description { times, position, site, .. } = &found.said;
    let gaps = [
        (times.is_empty(), "the time of the exposure", "a --list with a column time"),
        (position.is_none(), "the star's position", "a --list with columns ra and dec"),
        (site.is_none(), "the site", "--site"),
    ];
    let gaps = gaps.into_iter().filter(|gap| gap.0);
    let (missing, remedies): (Vec<&str>, Vec<&str>) = gaps.map(|gap| (gap.1, gap.2)).unzip();
    format!(
        "the barycentric correction cannot be worked out without {}, which the file does not \
         give; pass {}, or give the correction in km/s",
        missing.join(" and "),
        remedies.join(" and "),
    )
}
