//! The list of languages and their dialects.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use super::{Explained, Fault, Loader, Machine, ftw, naz, opentxt, rtzbf, yate};
use crate::source::Source;

static LANGUAGES: &[&Language] =
    &[&rtzbf::LANGUAGE, &opentxt::LANGUAGE, &naz::LANGUAGE, &yate::LANGUAGE, &ftw::LANGUAGE];

type Parser<T> = fn(&Arc<Source>, &mut Loader) -> Result<T, Fault>;

pub struct Language {
    /// As `--lang` and esofs.yaml spell it.
    pub name: &'static str,
    pub title: &'static str,
    /// `None` for a language whose programs are folders.
    pub extension: Option<&'static str>,
    pub dialects: &'static [Dialect],
    pub load: Parser<Box<dyn Machine>>,
    pub explain: Parser<Vec<Explained>>,
}

impl Language {
    pub fn all() -> impl Iterator<Item = &'static Self> {
        LANGUAGES.iter().copied()
    }

    pub fn named(name: &str) -> Option<&'static Self> {
        Self::all().find(|language| language.name.eq_ignore_ascii_case(name))
    }

    /// The language of this file's extension. A `.txt` file needs a look inside as well.
    pub fn for_file(name: &Path) -> Option<&'static Self> {
        let extension = name.extension()?;
        Self::all().find(|language| {
            language.extension.is_some_and(|own| extension.eq_ignore_ascii_case(own))
        })
    }
}

impl PartialEq for Language {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl Eq for Language {}

impl fmt::Debug for Language {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(self.name)
    }
}

/// Another reading of a language's rules. Each language defines its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Dialect {
    pub name: &'static str,
}

impl Dialect {
    pub fn all() -> impl Iterator<Item = Self> {
        Language::all().flat_map(|language| language.dialects).copied()
    }

    pub fn named(name: &str) -> Option<Self> {
        Self::all().find(|dialect| dialect.name.eq_ignore_ascii_case(name))
    }
}
