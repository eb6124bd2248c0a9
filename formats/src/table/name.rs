//! The name of a column or an extension, as the words that it is made of.

/// Pipelines run these together with what follows, as in `SCIFLUX` and `SKYSPEC`.
const PREFIXES: [&str; 7] = ["sci", "sky", "cal", "obj", "bg", "flux", "wave"];
const SUFFIXES: [&str; 13] = [
    "flux", "wave", "var", "ivar", "blaze", "spec", "err", "error", "sig", "data", "air", "vac",
    "obs",
];

/// A name as its words in lower case: `Flux error (e-)` is `flux`, `error`, `e`, and `FluxError` is
/// `flux`, `error`.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Name(Vec<String>);

impl Name {
    pub fn new(text: &str) -> Self {
        let mut words = Vec::new();
        for run in text.split(|c: char| !c.is_alphanumeric()).filter(|run| !run.is_empty()) {
            for word in camel_case_words(run).map(str::to_lowercase) {
                let parted = PREFIXES.iter().find_map(|&prefix| {
                    let rest = word.strip_prefix(prefix).filter(|rest| SUFFIXES.contains(rest))?;
                    Some([prefix, rest].map(str::to_owned))
                });
                match parted {
                    Some(parts) => words.extend(parts),
                    None => words.push(word),
                }
            }
        }
        Self(words)
    }

    pub fn words(&self) -> impl Iterator<Item = &str> + Clone {
        self.0.iter().map(String::as_str)
    }

    /// Whether any of its words is among `words`.
    pub fn has(&self, words: &[&str]) -> bool {
        self.words().any(|word| words.contains(&word))
    }

    /// Whether it is `spelling` with its words run together, apart from a unit at its end.
    pub fn is(&self, spelling: &str) -> bool {
        const UNITS: [&str; 9] = ["", "kms", "kms1", "kmpers", "k", "dex", "d", "rev", "deg"];
        let first = self.words().next().unwrap_or_default();
        // Most spellings are told apart before any text is joined.
        if !(spelling.starts_with(first) || first.starts_with(spelling)) {
            return false;
        }
        self.0.concat().strip_prefix(spelling).is_some_and(|rest| UNITS.contains(&rest))
    }
}

/// A single letter stays with what follows it, as in `iVar` and `mJy`.
fn camel_case_words(mut run: &str) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        let bytes = run.as_bytes();
        let begins_word = |&i: &usize| {
            let is_followed = bytes.get(i + 1).is_some_and(u8::is_ascii_lowercase);
            bytes[i].is_ascii_uppercase() && (bytes[i - 1].is_ascii_lowercase() || is_followed)
        };
        let (word, rest) = run.split_at((2..run.len()).find(begins_word).unwrap_or(run.len()));
        run = rest;
        (!word.is_empty()).then_some(word)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn words_are_parted_however_they_were_run_together() {
        for (text, words) in [
            ("FluxError (e-)", "flux error e"),
            ("RVErr", "rv err"),
            ("fluxIVar", "flux ivar"),
            ("iVar", "ivar"),
            ("SCIWAVE", "sci wave"),
            ("wavelength", "wavelength"),
            ("λ_Ångström", "λ ångström"),
        ] {
            assert_eq!(Name::new(text).0.join(" "), words);
        }
    }
}
