//! The list of languages and their dialects.

use std::ffi::OsStr;
use std::path::Path;

use super::{Dialect, Language, WordsLanguage, ftw, naz, opentxt, rtzbf, yate};

static LANGUAGES: &[&Language] =
    &[&rtzbf::LANGUAGE, &opentxt::LANGUAGE, &naz::LANGUAGE, &yate::LANGUAGE, &ftw::LANGUAGE];
static WORDS_LANGUAGES: &[&WordsLanguage] = &[&naz::WORDS, &yate::WORDS, &ftw::WORDS];

impl Language {
    pub fn all() -> impl Iterator<Item = &'static Self> {
        LANGUAGES.iter().copied().chain(WORDS_LANGUAGES.iter().map(|language| &language.words))
    }

    /// Returns the assembler that reads or writes this language.
    pub fn words_language(&self) -> Option<&'static WordsLanguage> {
        WORDS_LANGUAGES.iter().copied().find(|other| other.words == *self || other.target == self)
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
    /// Choosing naz for a `.words` file means naz in words.
    pub fn for_file_or(name: &Path, chosen: Option<&'static Self>) -> Option<&'static Self> {
        let Some(chosen) = chosen else { return Self::for_file(name) };
        let is_words = name.extension().is_some_and(|last| last.eq_ignore_ascii_case("words"));
        Some(
            chosen.words_language().filter(|_| is_words).map_or(chosen, |language| &language.words),
        )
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
        LANGUAGES.iter().flat_map(|language| language.dialects).copied()
    }

    pub fn from_name(name: &str) -> Option<Self> {
        Self::all().find(|dialect| dialect.name.eq_ignore_ascii_case(name))
    }
}
