//! Reading `programs:`. serde's own map would keep only the last of two entries with one name.

use std::collections::BTreeMap;
use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};

use super::file::ProgramKeys;
use super::scalar::Scalar;
use crate::source::quoted;

#[derive(Default)]
struct Programs(BTreeMap<String, ProgramKeys>);

pub(super) fn programs<'de, D: Deserializer<'de>>(
    reader: D,
) -> Result<BTreeMap<String, ProgramKeys>, D::Error> {
    Ok(Option::<Programs>::deserialize(reader)?.unwrap_or_default().0)
}

impl<'de> Deserialize<'de> for Programs {
    fn deserialize<D: Deserializer<'de>>(reader: D) -> Result<Self, D::Error> {
        reader.deserialize_map(Self::default())
    }
}

impl<'de> Visitor<'de> for Programs {
    type Value = Self;

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("file names with their keys, such as `{a.naz: {unlimited: true}}`")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut entries: A) -> Result<Self, A::Error> {
        while let Some(name) = entries.next_key_seed(Scalar(|name: &str| self.new_name(name)))? {
            self.0.insert(name, entries.next_value::<Option<_>>()?.unwrap_or_default());
        }
        Ok(self)
    }
}

impl Programs {
    fn new_name(&self, name: &str) -> Result<String, String> {
        match self.0.contains_key(name) {
            true => Err(format!("{} comes twice; put all its keys in one entry", quoted(name))),
            false => Ok(name.into()),
        }
    }
}
