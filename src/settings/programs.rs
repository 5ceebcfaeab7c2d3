//! Deserialises `programs:`, rejecting duplicate names. serde's own map would keep the last one.

use std::collections::BTreeMap;
use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};

use super::file::ProgramKeys;
use super::scalar::ScalarVisitor;
use crate::source::quoted;

#[derive(Default)]
struct ProgramMap(BTreeMap<String, ProgramKeys>);

pub(super) fn programs<'de, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<BTreeMap<String, ProgramKeys>, D::Error> {
    Ok(Option::<ProgramMap>::deserialize(deserializer)?.unwrap_or_default().0)
}

impl<'de> Deserialize<'de> for ProgramMap {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self::default())
    }
}

impl<'de> Visitor<'de> for ProgramMap {
    type Value = Self;

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("file names with their keys, such as `{a.naz: {unlimited: true}}`")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut entries: A) -> Result<Self, A::Error> {
        while let Some(name) =
            entries.next_key_seed(ScalarVisitor(|name: &str| self.unique_name(name)))?
        {
            self.0.insert(name, entries.next_value::<Option<_>>()?.unwrap_or_default());
        }
        Ok(self)
    }
}

impl ProgramMap {
    fn unique_name(&self, name: &str) -> Result<String, String> {
        match self.0.contains_key(name) {
            true => Err(format!("{} appears twice; put all its keys in one entry", quoted(name))),
            false => Ok(name.into()),
        }
    }
}
