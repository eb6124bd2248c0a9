//! DESI's `coadd` and `spectra` files, after its data model: images with a row for each fibre, for
//! each of three arms, and a `FIBERMAP` that says whose they are.

use std::collections::HashMap;

use triplet_science::instrument::{Band, FWHM_PER_SIGMA};
use triplet_science::spectra::{Medium, RESOLVING_POWER_RANGE};
use triplet_science::units::Frame;

use super::{Container, Layout};
use crate::error::Parsed;
use crate::fits::{FitsFile, Hdu};
use crate::readers::found::{Found, Sourced};
use crate::readers::generic::{self, Extensions, FibreTable, Stack};
use crate::readers::header;
use crate::readers::sink::Sink;
use crate::sheet::fits::FitsTable;
use crate::table::Identity;

pub(super) const LAYOUT: Layout =
    Layout { name: "DESI", container: Container::Fits { recognises, read }, describe };

/// The arms from red to blue. `BRZ` is the three merged.
const ARMS: [&str; 4] = ["BRZ", "Z", "R", "B"];
/// The blue ends of the arms Z and R, where they take over from the next.
const ARM_STARTS_NM: [(&str, f64); 2] = [("Z", 757.0), ("R", 578.0)];
/// The resolving power of the Z arm at Ca II.
const USUAL_RESOLVING_POWER: f64 = 4500.0;

fn recognises(file: &FitsFile) -> bool {
    // A cframe holds one arm of one exposure, under plain names.
    let is_frame = ["WAVELENGTH", "RESOLUTION"].iter().all(|name| file.find(name).is_some());
    file.find("FIBERMAP").is_some() && (is_frame || arms(file).next().is_some())
}

fn arms(file: &FitsFile) -> impl Iterator<Item = &'static str> {
    ARMS.into_iter().filter(|arm| file.find(&format!("{arm}_WAVELENGTH")).is_some())
}

fn read(file: &FitsFile, sink: &mut Sink<'_>) -> Parsed<()> {
    if arms(file).next().is_none() {
        return generic::read_fits(file, sink);
    }
    let stack = |arm: &str| {
        let [flux, wavelength, weight, mask] =
            ["FLUX", "WAVELENGTH", "IVAR", "MASK"].map(|it| format!("{arm}_{it}"));
        file.require(&weight)?;
        Extensions { flux: &flux, wavelength: &wavelength, error: &[&weight], mask: &mask, sky: "" }
            .in_file(file)
    };
    let mut names: Vec<&str> = arms(file).collect();
    names.truncate(if names[0] == "BRZ" { 1 } else { ARMS.len() });
    // The arm that holds the centre of the band comes first, since it gives the resolving power.
    let band = sink.selection.band;
    names.sort_by_key(|arm| ARM_STARTS_NM.iter().any(|it| it.0 == *arm && it.1 > band.centre_nm()));
    let stacks: Vec<Stack<'_>> = names.iter().map(|arm| stack(arm)).collect::<Parsed<_>>()?;
    let fibres = FibreTable::of(file.require("FIBERMAP")?, stacks[0].row_count())?;
    let exposures = file.find("EXP_FIBERMAP").map(exposures).transpose()?.unwrap_or_default();
    let matrix = file.find(&format!("{}_RESOLUTION", names[0]));
    stacks[0].give_fibres(&fibres, sink, |found, row| {
        found.said.resolving_power = matrix.and_then(|it| resolving_power(it, found, row, band));
        let own = exposures.get(&found.cards.text("TARGETID")).into_iter().flatten();
        found.said.times.extend(header::time::of_exposures(own.copied(), "EXP_FIBERMAP"));
        stacks[1..].iter().try_for_each(|arm| arm.row(row).map(|arm| found.join(arm)))
    })
}

/// For each target, the start and the duration of each exposure in its coadd.
fn exposures(hdu: Hdu<'_>) -> Parsed<HashMap<String, Vec<(f64, f64)>>> {
    let table = FitsTable::required(hdu)?.without_arrays().whole()?.table;
    let mut exposures: HashMap<String, Vec<_>> = HashMap::new();
    if let [Some(id), Some(start), Some(duration)] =
        ["targetid", "mjd", "exptime"].map(|name| table.column(&[name]))
    {
        let times = table.numbers(start)?.into_iter().zip(table.numbers(duration)?);
        for (row, time) in times.enumerate() {
            exposures.entry(table.cell(row, id).to_owned()).or_default().push(time);
        }
    }
    Ok(exposures)
}

/// From the diagonals of a fibre's resolution matrix, which are the profile of an unresolved line.
fn resolving_power(matrix: Hdu<'_>, found: &Found, row: usize, band: Band) -> Option<Sourced<f64>> {
    let &[length, diagonals @ ..100, _] = matrix.axes()? else { return None };
    let pixel = found.samples.iter().position(|it| it.wavelength > 10.0 * band.centre_nm())?;
    let step_nm =
        (found.samples.get(pixel + 1)?.wavelength - found.samples[pixel].wavelength) / 10.0;
    let at = |diagonal: usize| matrix.pixels((row * diagonals + diagonal) * length + pixel, 1).ok();
    let profile = (0..diagonals).map(at).collect::<Option<Vec<_>>>()?.concat();
    // The wings ring, so the width is taken from the core: a Gaussian through its three samples.
    let &[before, peak, after] = profile.get((diagonals / 2).checked_sub(1)?..diagonals / 2 + 2)?
    else {
        return None;
    };
    let sigma_pixels = (peak * peak / (before * after)).ln().sqrt().recip();
    let power = band.centre_nm() / (FWHM_PER_SIGMA * sigma_pixels * step_nm);
    RESOLVING_POWER_RANGE.contains(&power).then(|| Sourced::new(power, matrix.label()))
}

fn describe(found: &mut Found) {
    found.by_convention(
        Some(Medium::Vacuum),
        Some(Frame::Barycentric),
        Some(USUAL_RESOLVING_POWER),
    );
    found.usually_at("Kitt Peak");
    let position = header::position::in_cards(&found.cards, ["TARGET_RA", "TARGET_DEC"]);
    found.said.position = position.or(found.said.position.take());
    // Sky fibres and stuck ones have negative ids, which are not the same from tile to tile.
    let id = found.cards.text("TARGETID").parse().ok().filter(|&id: &i64| id > 0);
    found.said.object.take_if(|_| id.is_none());
    found.said.star = id.map(|id| Sourced::new(Identity::Id(id), "column TARGETID"));
}
