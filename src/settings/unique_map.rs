//! Deserialises a map, rejecting duplicate keys. serde's own map would keep the last one.

use std::collections::BTreeMap;
use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};

use super::scalar::ScalarVisitor;
use super::values::ParseResult;
use crate::source::quoted;

/// A null map is empty, and a null value is the default.
pub(super) struct UniqueMap<K, V> {
    entries: BTreeMap<K, V>,
    parse_key: fn(&str) -> ParseResult<K>,
    expecting: &'static str,
}

impl<K, V> UniqueMap<K, V> {
    pub fn new(parse_key: fn(&str) -> ParseResult<K>, expecting: &'static str) -> Self {
        Self { entries: BTreeMap::new(), parse_key, expecting }
    }
}

impl<'de, K: Ord, V: Default + Deserialize<'de>> Visitor<'de> for UniqueMap<K, V> {
    type Value = BTreeMap<K, V>;

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(self.expecting)
    }

    fn visit_none<E>(self) -> Result<Self::Value, E> {
        Ok(self.entries)
    }

    fn visit_some<D: Deserializer<'de>>(self, deserializer: D) -> Result<Self::Value, D::Error> {
        deserializer.deserialize_map(self)
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self::Value, A::Error> {
        while let Some(key) = map.next_key_seed(ScalarVisitor(|text: &str| self.new_key(text)))? {
            self.entries.insert(key, map.next_value::<Option<_>>()?.unwrap_or_default());
        }
        Ok(self.entries)
    }
}

impl<K: Ord, V> UniqueMap<K, V> {
    fn new_key(&self, text: &str) -> ParseResult<K> {
        let key = (self.parse_key)(text)?;
        match self.entries.contains_key(&key) {
            true => Err(format!("{} appears twice; give it only one entry", quoted(text))),
            false => Ok(key),
        }
    }
}
