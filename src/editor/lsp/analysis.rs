//! Analyses one revision of a document, as `check` and `explain` would once it is saved.

use std::cell::OnceCell;
use std::ffi::OsStr;
use std::ops::{ControlFlow, Range};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use lsp_types::{Location, Uri};

use super::uri::path_of;
use super::workspace::{Revision, Workspace};
use crate::catalog::{Catalog, ProgramPath};
use crate::disk::split_path;
use crate::editor::line_index::LineIndex;
use crate::lang::opentxt::{self, TxtFileName};
use crate::lang::{Budget, Language, Outline, Symbol, SymbolKind, TxtClass, TxtKind};
use crate::run::{Job, Limits, ProgramOrigin, SETTINGS_FILE, inspect};
use crate::source::{Diagnostic, MAX_SOURCE_BYTES, Source, Span, decode};

/// The most errors reported per document. Warnings have a separate limit of the same size.
const MAX_DIAGNOSTICS: usize = 100;
/// How much text one [`Outline`] covers. An outline takes about 50 times the memory of its text.
const WINDOW_BYTES: usize = 256 << 10;
/// The largest text whose symbols are collected. Unlike an outline, they must cover all of it.
pub const MAX_SYMBOL_SOURCE_BYTES: usize = 1 << 20;
/// The most entries of a folder that completion and references look at.
const MAX_FILES: usize = 10_000;

/// Analyses successive revisions of one document, and remembers its language between them.
pub struct Analyser {
    path: PathBuf,
    /// The language that the editor reported, used if the file name does not determine one.
    editor_language: Option<&'static Language>,
    /// The language detected when a `.txt` file was opened, if it was a program then. The file is
    /// still analysed in that language if an edit makes it look like plain text.
    opened_as: Option<&'static Language>,
    /// Whether any revision looked like OpenTxT. This is weaker evidence than `opened_as`, because
    /// half-typed notes can also look like a program.
    has_looked_like_opentxt: bool,
}

pub struct Analysis {
    pub uri: Uri,
    pub path: PathBuf,
    /// The folder that the program's file names are relative to.
    pub folder: PathBuf,
    pub job: Job,
    pub positions: LineIndex,
    pub diagnostics: Vec<Diagnostic>,
    /// The tokens, descriptions and links in `window`, a byte range around the latest request.
    pub outline: Outline,
    window: Range<usize>,
    symbols: OnceCell<Vec<Symbol>>,
}

impl Analyser {
    pub fn new(first: &Revision, language_id: &str) -> Self {
        let path = path_of(&first.uri).filter(|path| path.file_name().is_some());
        let path = path.unwrap_or_else(|| "/untitled".into());
        let is_txt = Language::for_file(&path) == Some(&opentxt::LANGUAGE);
        let kind =
            (is_txt && !first.bytes.trim_ascii().is_empty()).then(|| txt_kind(first)).flatten();
        let opened_as =
            kind.filter(|kind| kind.class == TxtClass::Program).map(|kind| kind.language);
        let editor_language = Language::from_name(language_id);
        Self { path, editor_language, opened_as, has_looked_like_opentxt: false }
    }

    /// Returns `None` if the text is not a program.
    pub fn analyse(&mut self, revision: &Revision) -> Option<Analysis> {
        let path = self.path.clone();
        let (folder, name) = split_path(&path);
        // Use the nearest existing ancestor, because a new file's folder may not exist yet.
        let catalog = folder.ancestors().find_map(|folder| Catalog::open(folder).ok())?;
        let root = Path::new("");
        let (program_path, settings) = (ProgramPath::file(root, name), catalog.settings(root));
        let mut job =
            catalog.job(&program_path, &settings.run_settings(Some(name)), Limits::DIRECT).ok()?;
        // Decide by name whether this is the folder's main program, as the file may not be saved
        // yet.
        let is_entry = !settings.is_ignored
            && settings.entry().map_or(name == "main.txt", |entry| name == entry);
        job.options.language =
            Some(job.options.language.or_else(|| self.detect_language(name, revision, is_entry))?);
        job.origin = ProgramOrigin::Preloaded { name: name.into(), bytes: revision.bytes.clone() };

        let (source, outline, mut diagnostics) = parse_window(&job, 0..WINDOW_BYTES);
        diagnostics.extend(settings.error.iter().map(|error| {
            Diagnostic::error(format!("the settings cannot be used: {}", error.summary()))
        }));
        let positions = LineIndex::new(source, &revision.bytes);
        let (uri, window, symbols) = (revision.uri.clone(), 0..WINDOW_BYTES, OnceCell::new());
        let folder = folder.into();
        Some(Analysis { uri, path, folder, job, positions, diagnostics, outline, window, symbols })
    }

    fn detect_language(
        &mut self,
        name: &OsStr,
        revision: &Revision,
        is_entry: bool,
    ) -> Option<&'static Language> {
        let by_name = Language::for_file(Path::new(name));
        if by_name != Some(&opentxt::LANGUAGE) {
            return by_name.or(self.editor_language);
        }
        let TxtKind { language, class } = txt_kind(revision)?;
        if language != &opentxt::LANGUAGE {
            return Some(language);
        }
        if !matches!(class, TxtClass::Data | TxtClass::LikelyNotes) {
            self.has_looked_like_opentxt |= !revision.bytes.trim_ascii().is_empty();
            return Some(language);
        }
        let is_draft = self.has_looked_like_opentxt
            && opentxt::is_partly_well_formed(&String::from_utf8_lossy(&revision.bytes));
        self.opened_as.or((is_entry || is_draft).then_some(language))
    }
}

fn txt_kind(revision: &Revision) -> Option<TxtKind> {
    let fits = revision.bytes.len() as u64 <= MAX_SOURCE_BYTES;
    let text = fits.then(|| decode("", &revision.bytes))?.ok()?;
    Some(TxtKind::detect(&Source::file("", text), &Budget::for_run(Limits::DIRECT.memory, None)))
}

/// Parses the text, and outlines only the bytes in `window`. The source is empty if loading fails.
fn parse_window(job: &Job, window: Range<usize>) -> (Arc<Source>, Outline, Vec<Diagnostic>) {
    let (mut source, mut outline) = (Source::file("", String::new()), Outline::for_range(window));
    let (_, diagnostics) = inspect(job, MAX_DIAGNOSTICS, None, |loaded, context| {
        source = loaded.source.clone();
        (loaded.language.explain)(&loaded.source, context, &mut outline)
    });
    (source, outline, diagnostics)
}

impl Analysis {
    /// Makes `outline` cover the byte range `wanted`, or the start of that range if it is too long.
    pub fn ensure_outlined(&mut self, wanted: Range<usize>) {
        let start = wanted.start.saturating_sub(WINDOW_BYTES / 4);
        let window = start..start + WINDOW_BYTES;
        if wanted.start < self.window.start || wanted.end.min(window.end - 1) >= self.window.end {
            (_, self.outline, _) = parse_window(&self.job, window.clone());
            self.window = window;
        }
    }

    pub fn text(&self, span: Span) -> &str {
        self.positions.source.slice(span)
    }

    pub fn location(&self, span: Span) -> Location {
        Location::new(self.uri.clone(), self.positions.range(span))
    }

    pub fn symbols(&self) -> &[Symbol] {
        let text = self.positions.source.text();
        let is_small = text.len() <= MAX_SYMBOL_SOURCE_BYTES;
        self.symbols.get_or_init(|| if is_small { self.parse_symbols(text).0 } else { Vec::new() })
    }

    pub fn label(&self, name: &str) -> Option<&Symbol> {
        let mut labels = self.symbols().iter().filter(|symbol| symbol.kind == SymbolKind::Label);
        labels.find(|label| self.text(label.main_span()) == name)
    }

    /// Returns the symbols and diagnostics that this file would have if it held `text`.
    pub fn parse_symbols(&self, text: &str) -> (Vec<Symbol>, Vec<Diagnostic>) {
        let (source, mut outline) = (Source::file("", text.into()), Outline::symbols_only());
        let (_, diagnostics) = inspect(&self.job, MAX_DIAGNOSTICS, None, |loaded, context| {
            (loaded.language.explain)(&source, context, &mut outline)
        });
        (outline.into_symbols(), diagnostics)
    }

    pub fn find_txt(&self, name: &TxtFileName) -> Option<PathBuf> {
        name.case_variants().find_map(|name| self.job.find_file(&name))
    }

    /// Lists the files that the program could open in `folder`, which is empty or ends in `/`.
    pub fn files_in(&self, folder: &str) -> Vec<String> {
        let mut names = Vec::new();
        let _ = self.job.folder.scan(folder, |entry| {
            names.extend(entry.name.to_str().map(|name| format!("{folder}{name}")));
            if names.len() < MAX_FILES { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        });
        names.retain(|name| name != SETTINGS_FILE && self.job.find_file(name).is_some());
        names.sort();
        names
    }

    /// Loads a file that this program could open, in the same language. The editor's text counts,
    /// if it has the file open. The result has no diagnostics.
    pub fn other_file(&self, file: &Path, workspace: &Workspace) -> Option<Self> {
        let path = self.folder.join(file);
        let open = workspace.latest_at(&path).map(|revision| revision.bytes.clone());
        let origin = match open.clone() {
            Some(bytes) => ProgramOrigin::Preloaded { name: file.into(), bytes },
            None => ProgramOrigin::File(file.into()),
        };
        let job = Job { origin, ..self.job.clone() };
        let source = inspect(&job, 0, None, |loaded, _| Ok(loaded.source.clone())).0?;
        let positions = LineIndex::new(source, &open.unwrap_or_default());
        let (uri, folder) = (workspace.uri_at(&path)?, self.folder.clone());
        let (diagnostics, outline, window, symbols) = Default::default();
        Some(Self { uri, path, folder, job, positions, diagnostics, outline, window, symbols })
    }
}
