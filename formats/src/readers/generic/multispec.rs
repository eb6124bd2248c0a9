//! IRAF's multispec wavelength solutions (Valdes 1993, ADASS II, 467), which the WAT2 cards hold.

use crate::cards::Cards;
use crate::error::Parsed;

/// A card holds this many characters of the text, and FITS readers drop its last blanks.
const CARD_CHARACTERS: usize = 68;
/// The most coefficients times pixels of an order, which bounds the work that a header can ask for.
const MAX_TERMS: usize = 1 << 28;

pub(super) fn is_multispec(cards: &Cards) -> bool {
    cards.text("CTYPE1").starts_with("MULTISP") || cards.text("WAT0_001").contains("MULTISPEC")
}

/// The number that a line (axis 2) or a plane (axis 3) had in the image that this one was cut from.
/// IRAF keeps that image's solutions and titles.
pub(super) fn physical(cards: &Cards, axis: usize, logical: usize) -> usize {
    // For each axis that it had: the axis that this is now, or 0 and the place where it was cut.
    let map: Vec<usize> =
        cards.text("WAXMAP01").split_whitespace().filter_map(|it| it.parse().ok()).collect();
    let logical = match map.get(2 * axis - 2..2 * axis) {
        Some(&[0, place]) => place.saturating_add(1),
        _ => logical,
    };
    let offset = cards.number(&format!("LTV{axis}")).unwrap_or(0.0);
    let scale = cards.number(&format!("LTM{axis}_{axis}")).filter(|&it| it != 0.0).unwrap_or(1.0);
    ((logical as f64 - offset) / scale).round() as usize
}

/// Whether the header records where on an axis the image was cut from another.
pub(super) fn is_cut(cards: &Cards, axis: usize) -> bool {
    cards.has("WAXMAP01") || cards.has(&format!("LTV{axis}"))
}

pub(in crate::readers) struct Multispec {
    cards: Cards,
    /// The text of each `specN`, with its N.
    specifications: Vec<(Option<usize>, String)>,
}

impl Multispec {
    pub(super) fn of(cards: &Cards) -> Self {
        // From the thousandth on, the cards are called WAT21000 and so on, which is the same key.
        let parts = (1..10_000).map_while(|number| cards.get(&format!("WAT2_{number:03}")));
        let text: String = parts.map(|card| format!("{:CARD_CHARACTERS$}", card.value)).collect();
        let pieces: Vec<&str> = text.split('"').collect();
        let numbered = pieces.chunks_exact(2).map(|pair| {
            let name: String = pair[0].split_whitespace().collect();
            let number =
                name.rsplit_once("spec").and_then(|it| it.1.trim_end_matches('=').parse().ok());
            (number, pair[1].to_owned())
        });
        Self { cards: cards.clone(), specifications: numbered.collect() }
    }

    /// The wavelength of every pixel of a row, counted from 0.
    pub(super) fn wavelengths(&self, row: usize, pixels: usize) -> Parsed<Vec<f64>> {
        // An image that was cut or binned keeps the solution of the whole.
        let offset = self.cards.number("LTV1").unwrap_or(0.0);
        let scale = self.cards.number("LTM1_1").unwrap_or(1.0);
        let line = physical(&self.cards, 2, row + 1);
        let number = |word: &str| word.replace(['D', 'd'], "e").parse().ok();
        // Other programs than IRAF number them by order, but do not cut images.
        let specification = match line == row + 1 {
            true => self.specifications.get(row),
            false => self.specifications.iter().find(|it| it.0 == Some(line)),
        };
        let numbers: Option<Vec<f64>> =
            specification.and_then(|it| it.1.split_whitespace().map(number).collect());
        let numbers = numbers.filter(|it| it.len().saturating_mul(pixels) < MAX_TERMS);
        let each = (1..=pixels)
            .map(|pixel| wavelength(numbers.as_deref()?, (pixel as f64 - offset) / scale));
        each.collect::<Option<Vec<f64>>>().ok_or_else(|| {
            format!(
                "the WAT2 cards give order {line} no wavelength solution that Triplet can read; \
                 make it linear with dispcor"
            )
        })
    }
}

fn wavelength(specification: &[f64], pixel: f64) -> Option<f64> {
    let (&[_aperture, _beam, kind, first, step, _, redshift, _, _], mut functions) =
        specification.split_first_chunk()?;
    let observed = match kind {
        0.0 => first + step * (pixel - 1.0),
        1.0 => 10_f64.powf(first + step * (pixel - 1.0)),
        2.0 if !functions.is_empty() => {
            let (mut sum, mut weights) = (0.0, 0.0);
            while let Some((&[weight, offset, kind, size], rest)) = functions.split_first_chunk() {
                (functions, weights) = (rest, weights + weight);
                sum += weight
                    * (offset + function(kind, usize::from(size as u16), &mut functions, pixel)?);
            }
            functions.is_empty().then_some(sum / weights)?
        }
        _ => return None,
    };
    Some(observed / (1.0 + redshift))
}

/// The value of one dispersion function, whose parameters it takes from the front of `numbers`.
fn function(kind: f64, size: usize, numbers: &mut &[f64], pixel: f64) -> Option<f64> {
    if kind == 5.0 {
        return spline(numbers.split_off(..size)?, pixel - 1.0, size.checked_sub(1)?, |a, b| {
            vec![a, b]
        });
    }
    let &[first, last] = numbers.split_off(..2)? else { return None };
    let share = (pixel - first) / (last - first);
    let cubic = |a: f64, b: f64| {
        vec![a.powi(3), 1.0 + 3.0 * a * (1.0 + a * b), 1.0 + 3.0 * b * (1.0 + a * b), b.powi(3)]
    };
    let x = 2.0 * share - 1.0;
    match kind {
        1.0 => Some(polynomial(numbers.split_off(..size)?, x, |_, before, last| {
            2.0 * x * last - before
        })),
        2.0 => Some(polynomial(numbers.split_off(..size)?, x, |n, before, last| {
            ((2.0 * n - 1.0) * x * last - (n - 1.0) * before) / n
        })),
        3.0 => spline(numbers.split_off(..size + 3)?, share * size as f64, size, cubic),
        4.0 => spline(numbers.split_off(..size + 1)?, share * size as f64, size, |a, b| vec![a, b]),
        _ => None,
    }
}

/// A sum of Chebyshev or Legendre polynomials, where `next` gives that of a degree from the two before.
fn polynomial(coefficients: &[f64], x: f64, next: impl Fn(f64, f64, f64) -> f64) -> f64 {
    let (mut terms, mut sum) = ([1.0, x], 0.0);
    for (coefficient, degree) in coefficients.iter().zip(2..) {
        sum += coefficient * terms[0];
        terms = [terms[1], next(f64::from(degree), terms[0], terms[1])];
    }
    sum
}

/// `basis` gives the weights in a piece, from the distances to its two ends.
fn spline(
    coefficients: &[f64],
    place: f64,
    pieces: usize,
    basis: impl Fn(f64, f64) -> Vec<f64>,
) -> Option<f64> {
    let piece = (place as usize).min(pieces.checked_sub(1)?);
    let past_start = place - piece as f64;
    Some(
        basis(1.0 - past_start, past_start)
            .iter()
            .zip(&coefficients[piece..])
            .map(|(weight, it)| weight * it)
            .sum(),
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_kind_of_solution_gives_the_value_worked_by_hand() {
        // Pixel 4 of 1 to 5 lies at x = 0.5.
        for (functions, expected) in [
            (&[1.0, 0.0, 1.0, 3.0, 1.0, 5.0, 8500.0, 10.0, 2.0][..], 8504.0),
            (&[1.0, 0.0, 2.0, 3.0, 1.0, 5.0, 8500.0, 10.0, 8.0], 8504.0),
            (&[1.0, 0.0, 3.0, 1.0, 1.0, 5.0, 0.0, 1.0, 2.0, 3.0], 10.5),
            (&[0.5, 2.0, 4.0, 2.0, 1.0, 5.0, 0.0, 10.0, 30.0], 22.0),
            (&[1.0, 0.0, 5.0, 5.0, 1.0, 2.0, 4.0, 8.0, 16.0], 8.0),
        ] {
            let specification =
                [&[1.0, 1.0, 2.0, 0.0, 0.0, 5.0, 0.0, 0.0, 0.0], functions].concat();
            assert_eq!(wavelength(&specification, 4.0), Some(expected), "{functions:?}");
        }
        assert_eq!(wavelength(&[1.0, 1.0, 0.0, 100.0, 2.0, 5.0, 1.0, 0.0, 0.0], 4.0), Some(53.0));
    }
}
