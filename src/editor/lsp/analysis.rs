//! One revision of a document, read as `check` and `explain` would read it once it is saved.

use std::ffi::OsStr;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use lsp_types::Uri;

use super::positions::Positions;
use super::uri::path_of;
use super::workspace::Revision;
use crate::catalog::{Address, Catalog};
use crate::disk::split;
use crate::lang::{Budget, Language, Outline, Standing, TxtKind, opentxt};
use crate::run::{Job, Limits, Origin, inspect};
use crate::source::{Diagnostic, MAX_SOURCE_BYTES, Source, decode};

/// Of errors, and of warnings.
const MOST_PROBLEMS: usize = 100;
/// The bytes of text that are outlined at one time. An outline is some fifty times their size.
const WINDOW: usize = 256 << 10;

/// What is kept from one revision of a document to the next.
pub struct Analyst {
    path: PathBuf,
    /// The one that the editor names, for a file whose name does not tell.
    suggested: Option<&'static Language>,
    /// A `.txt` file that was a program when it was opened stays one, however broken.
    opened_as: Option<&'static Language>,
    /// Notes can pass for a program at some point too, so this counts for less.
    has_passed_for_opentxt: bool,
}

pub struct Analysis {
    pub uri: Uri,
    pub path: PathBuf,
    pub job: Job,
    pub positions: Positions,
    pub diagnostics: Vec<Diagnostic>,
    /// Of the part of the text that was last asked about.
    pub outline: Outline,
    window: Range<usize>,
}

impl Analyst {
    pub fn new(first: &Revision, language_id: &str) -> Self {
        let path = path_of(&first.uri).filter(|path| path.file_name().is_some());
        let path = path.unwrap_or_else(|| "/untitled".into());
        let is_txt = Language::for_file(&path) == Some(&opentxt::LANGUAGE);
        let kind =
            (is_txt && !first.bytes.trim_ascii().is_empty()).then(|| txt_kind(first)).flatten();
        let opened_as =
            kind.filter(|kind| kind.standing == Standing::Program).map(|kind| kind.language);
        Self {
            path,
            suggested: Language::named(language_id),
            opened_as,
            has_passed_for_opentxt: false,
        }
    }

    /// `None` for text that is no program.
    pub fn analyse(&mut self, revision: &Revision) -> Option<Analysis> {
        let path = self.path.clone();
        let (folder, name) = split(&path);
        // A new file's folder may not be there yet.
        let catalog = folder.ancestors().find_map(|folder| Catalog::around(folder).ok())?;
        let here = Path::new("");
        let (address, settings) = (Address::file(here, name), catalog.settings(here));
        let mut job = catalog.job(&address, &settings.plan(Some(name)), Limits::DIRECT).ok()?;
        // By name, since it may not have been saved yet.
        let is_leader = !settings.is_ignored
            && settings.entry().map_or(name == "main.txt", |entry| name == entry);
        job.tuning.language =
            Some(job.tuning.language.or_else(|| self.language(name, revision, is_leader))?);
        job.origin = Origin::Given { name: name.into(), bytes: revision.bytes.clone() };

        let (source, outline, mut diagnostics) = read(&job, 0..WINDOW);
        diagnostics.extend(settings.error.iter().map(|error| {
            Diagnostic::error(format!("the settings cannot be used: {}", error.summary()))
        }));
        let positions = Positions::new(source, &revision.bytes);
        let uri = revision.uri.clone();
        Some(Analysis { uri, path, job, positions, diagnostics, outline, window: 0..WINDOW })
    }

    fn language(
        &mut self,
        name: &OsStr,
        revision: &Revision,
        is_leader: bool,
    ) -> Option<&'static Language> {
        let by_name = Language::for_file(Path::new(name));
        if by_name != Some(&opentxt::LANGUAGE) {
            return by_name.or(self.suggested);
        }
        let TxtKind { language, standing } = txt_kind(revision)?;
        if language != &opentxt::LANGUAGE {
            return Some(language);
        }
        if !matches!(standing, Standing::Data | Standing::Headings) {
            self.has_passed_for_opentxt |= !revision.bytes.trim_ascii().is_empty();
            return Some(language);
        }
        let is_in_the_making = self.has_passed_for_opentxt
            && opentxt::is_partly_well_formed(&String::from_utf8_lossy(&revision.bytes));
        self.opened_as.or((is_leader || is_in_the_making).then_some(language))
    }
}

fn txt_kind(revision: &Revision) -> Option<TxtKind> {
    let text = (revision.bytes.len() as u64 <= MAX_SOURCE_BYTES)
        .then(|| decode("", &revision.bytes))?
        .ok()?;
    Some(TxtKind::of(&Source::file("", text), &Budget::for_run(Limits::DIRECT.memory, None)))
}

/// The source is empty if the text cannot even be loaded.
fn read(job: &Job, window: Range<usize>) -> (Arc<Source>, Outline, Vec<Diagnostic>) {
    let (mut source, mut outline) = (Source::file("", String::new()), Outline::of(window));
    let (_, diagnostics) = inspect(job, MOST_PROBLEMS, None, |loaded, loader| {
        source = loaded.source.clone();
        (loaded.language.explain)(&loaded.source, loader, &mut outline)
    });
    (source, outline, diagnostics)
}

impl Analysis {
    /// Makes the outline cover the bytes `wanted`, or as many of the first as fit.
    pub fn focus_on(&mut self, wanted: Range<usize>) {
        let start = wanted.start.saturating_sub(WINDOW / 4);
        let window = start..start + WINDOW;
        if wanted.start < self.window.start || wanted.end.min(window.end - 1) >= self.window.end {
            (_, self.outline, _) = read(&self.job, window.clone());
            self.window = window;
        }
    }
}
