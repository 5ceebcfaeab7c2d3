//! The list of languages and their dialects.

use std::path::Path;

use super::{Dialect, Language, ftw, naz, opentxt, rtzbf, yate};

static LANGUAGES: &[&Language] =
    &[&rtzbf::LANGUAGE, &opentxt::LANGUAGE, &naz::LANGUAGE, &yate::LANGUAGE, &ftw::LANGUAGE];

impl Language {
    pub fn all() -> impl Iterator<Item = &'static Self> {
        LANGUAGES.iter().copied()
    }

    pub fn from_name(name: &str) -> Option<&'static Self> {
        Self::all().find(|language| language.name.eq_ignore_ascii_case(name))
    }

    /// Looks up a language by file extension. For `.txt` this is a guess, which the contents may
    /// overrule.
    pub fn for_file(name: &Path) -> Option<&'static Self> {
        let extension = name.extension()?;
        let is_match = |candidate| extension.eq_ignore_ascii_case(candidate);
        Self::all().find(|language| language.extension.is_some_and(is_match))
    }
}

impl Dialect {
    pub fn all() -> impl Iterator<Item = Self> {
        Language::all().flat_map(|language| language.dialects).copied()
    }

    pub fn from_name(name: &str) -> Option<Self> {
        Self::all().find(|dialect| dialect.name.eq_ignore_ascii_case(name))
    }
}
