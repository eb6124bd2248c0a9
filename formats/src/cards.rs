//! Named values that stand beside the data: FITS cards, a VOTable's PARAMs, or an ECSV's `meta`.

use std::cell::LazyCell;
use std::collections::HashMap;
use std::sync::Arc;

use fitsio_pure::hdu::Hdu;
use fitsio_pure::value::Value;

use crate::table::Name;

#[derive(Clone, Debug)]
pub(crate) struct Card {
    /// As the file spells it.
    pub name: String,
    /// A logical value is `T` or `F`.
    pub value: String,
    /// It may give the unit.
    pub comment: String,
}

impl Card {
    /// Its value, if that is a finite number. Some pipelines quote their numbers.
    pub fn number(&self) -> Option<f64> {
        self.value.trim().parse().ok().filter(|number: &f64| number.is_finite())
    }

    /// The words that name it in a message.
    pub fn source(&self) -> String {
        format!("card {}", self.name)
    }
}

/// The cards of one header. The first of one name counts.
#[derive(Clone, Debug, Default)]
struct Header {
    by_key: HashMap<String, Card>,
    /// Its `HISTORY` and `COMMENT` cards.
    remarks: Vec<String>,
}

/// Headers from the nearest to the furthest, such as an extension's and then the primary one. Many
/// spectra can share a header without a copy of it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Cards(Vec<Arc<Header>>);

impl Cards {
    pub fn of(hdu: &Hdu) -> Self {
        let mut cards = Self::default();
        for card in &hdu.cards {
            let comment = card.comment.as_deref().unwrap_or_default();
            let value = match &card.value {
                Some(Value::String(text)) => text.clone(),
                Some(Value::Float(value)) => value.to_string(),
                Some(Value::Integer(value)) => value.to_string(),
                Some(Value::Logical(value)) => if *value { "T" } else { "F" }.to_owned(),
                None if card.keyword_str() == "HIERARCH" => {
                    cards.add_line(comment);
                    continue;
                }
                None if card.is_commentary() => {
                    cards.add_remark(comment);
                    continue;
                }
                _ => continue,
            };
            cards.add(card.keyword_str(), &value, comment);
        }
        cards
    }

    pub fn add(&mut self, name: &str, value: &str, comment: &str) {
        let [name, value, comment] = [name.trim(), value, comment].map(str::to_owned);
        self.nearest().by_key.entry(key(&name)).or_insert(Card { name, value, comment });
    }

    /// Adds the text of a `HISTORY` or `COMMENT` card.
    pub fn add_remark(&mut self, text: &str) {
        self.nearest().remarks.push(text.to_owned());
    }

    /// Adds the card that a line such as `NAME = 'value' / comment` holds, if it holds one.
    pub fn add_line(&mut self, line: &str) {
        let Some((name, rest)) = line.split_once('=') else { return };
        let rest = rest.trim();
        let quoted = ['\'', '"'].iter().find_map(|&it| rest.strip_prefix(it)?.split_once(it));
        let (value, comment) = quoted.or_else(|| rest.split_once(" /")).unwrap_or((rest, ""));
        // A number may have the slash right behind it, which a date or a path may not.
        let numeric = value.split_once('/').filter(|(number, rest)| {
            quoted.is_none() && number.parse::<f64>().is_ok() && !rest.starts_with(char::is_numeric)
        });
        let with_unit = value.split_once(' ').filter(|(number, unit)| {
            quoted.is_none() && number.parse::<f64>().is_ok() && unit.contains(['/', '['])
        });
        let (value, comment) = numeric.or(with_unit).unwrap_or((value, comment));
        self.add(name, value.trim(), comment.trim_start_matches([' ', '/']));
    }

    /// These cards, and then those that are further from the data.
    #[must_use]
    pub fn then(mut self, further: &Self) -> Self {
        self.0.extend_from_slice(&further.0);
        self
    }

    /// Each header alone, the nearest first.
    pub fn headers(&self) -> impl Iterator<Item = Self> {
        self.0.iter().map(|header| Self(vec![Arc::clone(header)]))
    }

    pub fn get(&self, name: &str) -> Option<&Card> {
        // Readers ask for hundreds of names, even of a table that has no header.
        let key = LazyCell::new(|| key(name));
        self.0.iter().find_map(|header| header.by_key.get(&*key))
    }

    pub fn has(&self, name: &str) -> bool {
        self.get(name).is_some()
    }

    pub fn number(&self, name: &str) -> Option<f64> {
        self.get(name)?.number()
    }

    /// In upper case; empty if there is no such card.
    pub fn text(&self, name: &str) -> String {
        self.get(name).map(|card| card.value.trim().to_uppercase()).unwrap_or_default()
    }

    pub fn words(&self, name: &str) -> Name {
        self.get(name).map(|card| Name::new(&card.value)).unwrap_or_default()
    }

    /// Whether a card says yes or no, in any of the usual spellings.
    pub fn logical(&self, name: &str) -> Option<bool> {
        match self.text(name).as_str() {
            "1" | "T" | "TRUE" | "Y" | "YES" => Some(true),
            "0" | "F" | "FALSE" | "N" | "NO" => Some(false),
            _ => None,
        }
    }

    /// Every card of every header, in no order.
    pub fn all(&self) -> impl Iterator<Item = &Card> {
        self.0.iter().flat_map(|header| header.by_key.values())
    }

    pub fn remarks(&self) -> impl Iterator<Item = &str> {
        self.0.iter().flat_map(|header| &header.remarks).map(String::as_str)
    }

    fn nearest(&mut self) -> &mut Header {
        if self.0.is_empty() {
            self.0.push(Arc::default());
        }
        Arc::make_mut(&mut self.0[0])
    }
}

/// So that `source_id` is `SOURCEID`, and `HIERARCH ESO DRS BERV` is `eso.drs.berv`.
fn key(name: &str) -> String {
    let mut key = String::with_capacity(name.len());
    for letter in name.chars().filter(|c| c.is_alphanumeric()) {
        match letter.is_ascii() {
            true => key.push(letter.to_ascii_lowercase()),
            false => key.extend(letter.to_lowercase()),
        }
    }
    key.strip_prefix("hierarch").map(str::to_owned).unwrap_or(key)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_gives_its_value_and_its_comment_whatever_slashes_they_hold() {
        for (line, value, comment) in [
            ("A = -12.5 / [km/s] BERV", "-12.5", "[km/s] BERV"),
            ("A=-12.5/[km/s]", "-12.5", "[km/s]"),
            ("A = 'MPG/ESO' / telescope", "MPG/ESO", "telescope"),
            ("A = -12.5 m/s", "-12.5", "m/s"),
            ("A = 51 Peg", "51 Peg", ""),
            ("A = 2018/09/24", "2018/09/24", ""),
        ] {
            let mut cards = Cards::default();
            cards.add_line(line);
            let card = cards.get("a").unwrap();
            assert_eq!((card.value.as_str(), card.comment.as_str()), (value, comment));
        }
    }
}
