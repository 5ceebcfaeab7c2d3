//! Deserialises one YAML scalar with a custom parser.

use std::fmt;

use serde::de::{self, DeserializeSeed, Deserializer, Visitor};

use super::values::ParseResult;

/// Runs a parser inside serde's visitor, so that a parse error gets the scalar's line number.
pub(super) struct ScalarVisitor<F>(pub F);

impl<T, F: FnOnce(&str) -> ParseResult<T>> Visitor<'_> for ScalarVisitor<F> {
    type Value = T;

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("a single value")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<T, E> {
        self.0(text).map_err(E::custom)
    }
}

impl<'de, T, F: FnOnce(&str) -> ParseResult<T>> DeserializeSeed<'de> for ScalarVisitor<F> {
    type Value = T;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<T, D::Error> {
        deserializer.deserialize_str(self)
    }
}

/// Accepts YAML's null as well as the values that `S` accepts.
pub(super) struct Nullable<S>(pub S);

impl<'de, S: DeserializeSeed<'de>> Visitor<'de> for Nullable<S> {
    type Value = Option<S::Value>;

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("a single value")
    }

    fn visit_none<E: de::Error>(self) -> Result<Self::Value, E> {
        Ok(None)
    }

    fn visit_some<D: Deserializer<'de>>(self, deserializer: D) -> Result<Self::Value, D::Error> {
        self.0.deserialize(deserializer).map(Some)
    }
}
