//! The list of languages and their dialects.

use std::ffi::OsStr;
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
        Self::all().find(|language| language.stem_of(name).is_some())
    }

    /// Returns the language of the file `name`, given the one that `--lang` or esofs.yaml chose.
    pub fn for_file_or(name: &Path, chosen: Option<&'static Self>) -> Option<&'static Self> {
        chosen.or_else(|| Self::for_file(name))
    }

    /// Returns the file's name without this language's extension, if it has that extension.
    pub fn stem_of<'a>(&self, name: &'a Path) -> Option<&'a OsStr> {
        self.extension.rsplit('.').try_fold(name.as_os_str(), |name, part| {
            let name = Path::new(name);
            name.file_stem()
                .filter(|_| name.extension().is_some_and(|is| is.eq_ignore_ascii_case(part)))
        })
    }

    /// Whether a folder of file names can be a program in this language.
    pub fn runs_folders(&self) -> bool {
        *self == rtzbf::LANGUAGE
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
