//! The words that stand for the protocol's enums in tables, logs and the database.

use crate::v1::{Frame, Medium, Product, Role, RunState, Stage, Verdict};

/// Names a variant as the protocol does, in lower case and without the enum's prefix.
macro_rules! names {
    ($($enum:ty: $prefix:literal),*) => {$(
        impl $enum {
            /// The variant's name in lower case.
            pub fn name(self) -> String {
                self.as_str_name()[$prefix.len()..].to_lowercase()
            }

            /// The variant called `name`; unspecified if there is none.
            pub fn named(name: &str) -> Self {
                Self::from_str_name(&format!("{}{}", $prefix, name.to_uppercase())).unwrap_or_default()
            }
        }
    )*};
}

names!(Frame: "FRAME_", Medium: "MEDIUM_", Product: "PRODUCT_", Role: "ROLE_", RunState: "RUN_STATE_", Stage: "STAGE_", Verdict: "VERDICT_");
