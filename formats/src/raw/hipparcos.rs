//! The Hipparcos main catalogue (ESA 1997; CDS I/239, hip_main.dat) as reference photometry. It knows
//! no source ids, so its stars are matched to the dataset's by position.

use triplet_proto::v1::{ReferencePhotometry, SourceEntry};

use crate::error::Parsed;

const EPOCH_JULIAN_YEAR: f64 = 1991.25;
const FIELDS: usize = 78;
/// The fields of V, right ascension, declination and V - I.
const WANTED: [usize; 4] = [5, 8, 9, 40];
const RADIUS_DEG: f64 = 1.0 / 3600.0;
const MAS_PER_DEG: f64 = 3.6e6;

pub(super) fn is_hipparcos(bytes: &[u8]) -> bool {
    bytes.starts_with(b"H|")
}

/// The photometry of each source that alone lies within an arcsecond of a star, at Hipparcos' epoch.
pub(super) fn photometry(text: &str, sources: &[SourceEntry]) -> Parsed<Vec<ReferencePhotometry>> {
    let mut places: Vec<(f64, f64, i64)> = sources.iter().filter_map(place_then).collect();
    places.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut matched = Vec::new();
    for (line, number) in text.lines().zip(1..).filter(|(line, _)| !line.trim().is_empty()) {
        let fields: Vec<&str> = line.split('|').collect();
        if fields.len() < FIELDS {
            return Err(format!(
                "line {number} has {} of Hipparcos' {FIELDS} fields; download the file again",
                fields.len()
            ));
        }
        let [Ok(v_mag), Ok(ra), Ok(dec), Ok(v_i)] =
            WANTED.map(|field| fields[field].trim().parse::<f64>())
        else {
            continue;
        };
        let from = places.partition_point(|place| place.0 < dec - RADIUS_DEG);
        let zone = places[from..].iter().take_while(|place| place.0 <= dec + RADIUS_DEG);
        let east =
            |other: f64| ((other - ra + 180.0).rem_euclid(360.0) - 180.0) * dec.to_radians().cos();
        if let [&(_, _, source_id)] = zone
            .filter(|place| east(place.1).hypot(place.0 - dec) <= RADIUS_DEG)
            .collect::<Vec<_>>()[..]
        {
            matched.push(ReferencePhotometry { source_id, v_mag, v_i });
        }
    }
    matched.sort_by_key(|it| it.source_id);
    Ok(matched
        .chunk_by(|a, b| a.source_id == b.source_id)
        .filter(|stars| stars.len() == 1)
        .flatten()
        .copied()
        .collect())
}

/// The declination, the right ascension and the id.
fn place_then(source: &SourceEntry) -> Option<(f64, f64, i64)> {
    let (degrees_per_mas_yr, dec) =
        ((EPOCH_JULIAN_YEAR - source.ref_epoch?) / MAS_PER_DEG, source.dec?);
    let ra = source.ra? + source.pmra? * degrees_per_mas_yr / dec.to_radians().cos();
    Some((dec + source.pmdec? * degrees_per_mas_yr, ra, source.source_id))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_star_is_found_where_its_proper_motion_had_it_in_1991() {
        let mut fields = [""; FIELDS];
        (fields[0], fields[5], fields[8], fields[9], fields[40]) =
            ("H", " 6.53", "359.99900000", "+60.00000000", "0.94");
        let source = |source_id, ra, pmra| SourceEntry {
            source_id,
            ra: Some(ra),
            dec: Some(60.0),
            pmra: Some(pmra),
            pmdec: Some(0.0),
            ref_epoch: Some(2016.25),
            ..SourceEntry::default()
        };
        // 720 mas a year for 25 years is 0.005 degrees, or 0.01 of right ascension there.
        let found =
            photometry(&fields.join("|"), &[source(1, 0.009, 720.0), source(2, 359.999, 720.0)]);
        assert_eq!(found.unwrap(), [ReferencePhotometry { source_id: 1, v_mag: 6.53, v_i: 0.94 }]);
    }
}
