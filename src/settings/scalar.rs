//! Reading one YAML scalar.

use std::fmt;

use serde::de::{self, Visitor};

use super::values::Parsed;

/// Parses a scalar from its text while the YAML reader is still at it, so that an error gets its
/// line.
pub(super) struct Scalar<T>(pub fn(&str) -> Parsed<T>);

impl<T> Visitor<'_> for Scalar<T> {
    type Value = T;

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("a single value")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<T, E> {
        self.0(text).map_err(E::custom)
    }
}
