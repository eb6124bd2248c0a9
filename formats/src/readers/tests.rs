//! The readers together, on files that are written here byte by byte.

use triplet_science::spectra::{Medium, ReducedSpectrum, Segment};

use super::*;
use crate::error::Parsed;

fn wavelengths() -> impl DoubleEndedIterator<Item = f64> {
    (0..1300).map(|i| 842.0 + 0.025 * f64::from(i))
}

fn csv(header: &str, row: impl Fn(f64) -> String) -> String {
    wavelengths().fold(format!("{header}\n"), |text, nm| text + &row(nm) + "\n")
}

/// Written by hand from the FITS standard.
fn fits(cards: &[&str], samples: usize) -> Vec<u8> {
    let length = format!("NAXIS1  = {samples:>20}");
    let required = [
        "SIMPLE  =                    T",
        "BITPIX  =                  -32",
        "NAXIS   =                    1",
        &length,
    ];
    let cards = required.iter().chain(cards).chain(&["END"]);
    let mut bytes = cards.map(|card| format!("{card:80}")).collect::<String>().into_bytes();
    bytes.resize(2880, b' ');
    bytes.extend((0..samples).flat_map(|i| (i as f32 + 1.0).to_be_bytes()));
    bytes.resize(bytes.len().next_multiple_of(2880), 0);
    bytes
}

fn parse(bytes: &[u8], name: &str, stated: &Overrides) -> Parsed<Reading> {
    let mut reading = read_bytes(bytes, name, stated);
    reading.failures.pop().map_or(Ok(reading), |failure| Err(failure.problem))
}

fn only(bytes: impl AsRef<[u8]>) -> ReducedSpectrum {
    parse(bytes.as_ref(), "star", &Overrides::default()).unwrap().observations.remove(0).spectrum
}

fn refusal(bytes: impl AsRef<[u8]>) -> String {
    parse(bytes.as_ref(), "star", &Overrides::default()).unwrap_err()
}

#[test]
fn every_spelling_of_a_table_gives_the_same_samples() {
    let plain = csv("wavelength_vac,flux,flux_error", |nm| format!("{nm:.3},2.5,0.5"));
    let utf16: Vec<u8> =
        format!("\u{feff}{plain}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let descending: String = wavelengths().rev().map(|nm| format!("{nm:.3}\t2.5\t4\r")).collect();
    let spellings = [
        utf16,
        format!("My wavelength and flux\n\n{}", plain.replace(',', ";").replace('.', ",")).into(),
        csv("# Wave_Vac(Å)  FLUX  variance", |nm| format!("  {:.2}   2.5 0.25", nm * 10.0)).into(),
        format!("lambda (vacuum)\tflux\tivar\r{descending}").into(),
    ];
    for bytes in [plain.clone().into_bytes()].into_iter().chain(spellings) {
        let segment = only(bytes).segments.remove(0);
        let at = segment.wavelength_nm.iter().position(|nm| (nm - 850.0).abs() < 1e-9).unwrap();
        assert_eq!((segment.flux[at], segment.flux_error.as_ref().unwrap()[at]), (2.5, 0.5));
        assert!(segment.wavelength_nm.windows(2).all(|nm| (nm[1] - nm[0] - 0.025).abs() < 1e-9));
        assert!(segment.wavelength_nm[0] < 846.0 && segment.wavelength_nm.last() > Some(&870.0));
    }
}

#[test]
fn a_table_that_states_no_medium_is_refused() {
    let text = csv("wavelength,flux", |nm| format!("{nm},1"));
    assert!(refusal(&text).contains("--medium"));
    let stated = Overrides { medium: Some(Medium::Air), ..Overrides::default() };
    assert!(parse(text.as_bytes(), "star", &stated).unwrap().warnings.is_empty());
}

#[test]
fn the_remedy_for_a_missing_medium_is_one_that_the_caller_offers() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("star.csv");
    std::fs::write(&path, csv("wavelength,flux", |nm| format!("{nm},1"))).unwrap();
    let stated = Overrides::default();
    assert!(read_template(&path, &stated).unwrap_err().problem.contains("column called medium"));
    assert!(read(&path, &stated).unwrap_err().problem.contains("VACUUM card"));
}

#[test]
fn orders_are_parted_where_the_wavelength_steps_back() {
    let order = |from: f64| (0..600).map(move |i| format!("{},1\n", from + 0.025 * f64::from(i)));
    let rows: String = order(846.0).chain(order(855.0)).collect();
    assert_eq!(only(format!("wave_vac,flux\n{rows}")).segments.len(), 2);
}

#[test]
fn a_table_that_is_cut_short_is_refused() {
    let text = csv("wave_vac,flux,error", |nm| format!("{nm:.3},1.000,0.010"));
    let middle = text.find("860.000").unwrap();
    assert!(refusal(&text[..middle + 10]).contains("truncated"));
    assert!(refusal(&text[..middle + 18]).contains("truncated"));
    let rows: String =
        (0..2000).map(|i| format!("1,2,{:.2},1\n", 846.0 + 0.01 * f64::from(i))).collect();
    assert!(
        refusal(format!("source_id,solution_id,wavelength,flux\n{rows}")).contains("truncated")
    );
}

#[test]
fn fits_pixels_count_from_one_on_linear_and_logarithmic_scales() {
    let solutions: [(&[&str], f64); 3] = [
        (&["CRVAL1  = 8500.0", "CD1_1   = 0.25", "CRPIX1  = 301", "CTYPE1  = 'WAVE'"], 850.0),
        (
            &["CRVAL1  = 3.93", "CDELT1  = 1E-5", "CRPIX1  = 301", "DC-FLAG = 1", "VACUUM  = T"],
            851.138_038,
        ),
        (&["CRVAL1  = 850.0", "CDELT1  = 0.025", "CRPIX1  = 301", "CTYPE1  = 'WAVE-LOG'"], 850.0),
    ];
    for (cards, expected_nm) in solutions {
        let segment = only(fits(cards, 1300)).segments.remove(0);
        let at = segment.flux.iter().position(|&flux| flux == 301.0).unwrap();
        assert!((segment.wavelength_nm[at] - expected_nm).abs() < 1e-6, "{cards:?}");
    }
}

#[test]
fn a_bare_fits_header_is_taken_as_air_with_a_warning_and_truncation_is_refused() {
    let bytes = fits(&["CRVAL1  = 8542.091", "CDELT1  = 0.25", "CRPIX1  = 401"], 1300);
    let mut file = parse(&bytes, "star", &Overrides::default()).unwrap();
    assert!(file.warnings[0].contains("air"));
    let segment = file.observations.remove(0).spectrum.segments.remove(0);
    let at = segment.flux.iter().position(|&flux| flux == 401.0).unwrap();
    assert!((segment.wavelength_nm[at] - 854.444).abs() < 5e-4);
    for cut in [100, 2880, 5760, 8000] {
        assert!(refusal(&bytes[..cut]).contains("truncated"), "cut at {cut}");
    }
}

#[test]
fn an_impossible_count_of_axes_is_refused() {
    let mut bytes = fits(&[], 1300);
    bytes[170..190].copy_from_slice(format!("{:>20}", -1).as_bytes());
    assert!(refusal(bytes).contains("damaged"));
}

#[test]
fn a_card_in_a_comment_is_read_below_a_title_too() {
    let text = csv("My star\n\n# medium = vacuum\nwavelength,flux", |nm| format!("{nm},1"));
    assert_eq!(only(text).segments[0].wavelength_nm[0], 842.0);
}

#[test]
fn spectra_that_share_a_table_are_parted_by_star_or_epoch_and_never_blended() {
    let rows =
        |label: &str| -> String { wavelengths().map(|nm| format!("{nm},1,{label}\n")).collect() };
    let table = |column: &str| format!("wave_vac,flux,{column}\n{}{}", rows("1"), rows("2"));
    for column in ["star", "transit_id", "MJD"] {
        assert_eq!(
            parse(table(column).as_bytes(), "star", &Overrides::default())
                .unwrap()
                .observations
                .len(),
            2
        );
    }
    assert!(refusal(table("night")).contains("more than one spectrum"));
}

#[test]
fn a_mask_column_is_honoured_whichever_way_it_is_written() {
    for [good, bad] in [["0", "4"], ["True", "False"]] {
        let text = csv("wave_vac,flux,mask", |nm| {
            format!("{nm},1,{}", if nm == 850.0 { bad } else { good })
        });
        let Segment { wavelength_nm, flux, .. } = only(text).segments.remove(0);
        assert!(wavelength_nm.iter().zip(flux).all(|(&nm, flux)| flux.is_nan() == (nm == 850.0)));
    }
}
