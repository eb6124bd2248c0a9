//! Named values that stand beside the data: FITS cards, a VOTable's PARAMs, or an ECSV's `meta`.

use fitsio_pure::hdu::Hdu;
use fitsio_pure::value::Value;

use crate::table::Name;

#[derive(Clone, Debug)]
pub(crate) struct Card {
    key: String,
    pub value: String,
    /// It may give the unit.
    pub comment: String,
}

/// The first of one name counts.
#[derive(Clone, Debug, Default)]
pub(crate) struct Cards(Vec<Card>);

impl Cards {
    /// Those of an HDU, and then those of the primary header.
    pub fn of(hdus: [&Hdu; 2]) -> Self {
        let mut cards = Self::default();
        for card in hdus.iter().flat_map(|hdu| &hdu.cards) {
            let comment = card.comment.as_deref().unwrap_or_default();
            let value = match &card.value {
                Some(Value::String(text)) => text.clone(),
                Some(Value::Float(value)) => value.to_string(),
                Some(Value::Integer(value)) => value.to_string(),
                Some(Value::Logical(value)) => u8::from(*value).to_string(),
                None if card.keyword_str() == "HIERARCH" => {
                    let (name, rest) = comment.split_once('=').unwrap_or_default();
                    let (value, comment) = rest.split_once('/').unwrap_or((rest, ""));
                    cards.add(name, value.trim().trim_matches('\''), comment);
                    continue;
                }
                _ => continue,
            };
            cards.add(card.keyword_str(), &value, comment);
        }
        cards
    }

    pub fn add(&mut self, name: &str, value: &str, comment: &str) {
        self.0.push(Card { key: key(name), value: value.to_owned(), comment: comment.to_owned() });
    }

    pub fn extend(&mut self, others: &Self) {
        self.0.extend_from_slice(&others.0);
    }

    pub fn get(&self, name: &str) -> Option<&Card> {
        let key = key(name);
        self.0.iter().find(|card| card.key == key)
    }

    pub fn number(&self, name: &str) -> Option<f64> {
        self.get(name)?.value.trim().parse().ok()
    }

    /// In upper case; empty if there is no such card.
    pub fn text(&self, name: &str) -> String {
        self.get(name).map(|card| card.value.trim().to_uppercase()).unwrap_or_default()
    }

    pub fn words(&self, name: &str) -> Name {
        Name::new(&self.text(name))
    }
}

/// So that `source_id` is `SOURCEID`, and `HIERARCH ESO DRS BERV` is `eso.drs.berv`.
fn key(name: &str) -> String {
    let key = name.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "");
    key.strip_prefix("hierarch").map_or(key.clone(), str::to_owned)
}
