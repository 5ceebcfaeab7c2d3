//! Finds the tests to run.

use std::io;
use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use crate::catalog::{Catalog, ProgramPath};
use crate::disk::{Kind, is_hidden, split_path};
use crate::run::SETTINGS_FILE;
use crate::settings::{Settings, SettingsFile, TestCase};
use crate::source::{Diagnostic, quoted_path};

const MAX_NAMES_SHOWN: usize = 5;

pub struct Test<'a> {
    pub catalog: &'a Catalog,
    /// The folder in `catalog` whose settings file declares the test.
    pub folder: PathBuf,
    pub(super) kind: TestKind<'a>,
}

pub(super) enum TestKind<'a> {
    /// An error in the settings, which counts as one failed test.
    BadSettings(Arc<Diagnostic>),
    Case {
        file: Arc<SettingsFile>,
        index: usize,
        subject: TestSubject<'a>,
    },
}

/// What a test runs.
#[derive(Clone)]
pub(super) enum TestSubject<'a> {
    /// The program that the test names, from its own folder.
    Declared,
    /// The same, when it has been looked up already.
    Program(ProgramPath),
    /// The program that the test names, from this other folder and with only these settings.
    Submission(&'a Path, &'a Settings),
}

impl Test<'_> {
    pub fn name(&self) -> String {
        match &self.kind {
            TestKind::BadSettings(_) => SETTINGS_FILE.into(),
            TestKind::Case { file, index, .. } => {
                file.tests[*index].name.clone().unwrap_or_else(|| format!("test {}", index + 1))
            }
        }
    }

    /// Whether `--filter TEXT` keeps the test. It never hides an error in the settings.
    pub fn matches(&self, text: &str) -> bool {
        matches!(self.kind, TestKind::BadSettings(_)) || self.name().contains(text)
    }
}

/// Returns the tests of the catalog's root and all its subfolders.
pub fn tests_below(catalog: &Catalog) -> Vec<Test<'_>> {
    let (mut tests, mut last_error) = (Vec::new(), None);
    for (folder, settings) in catalog.folders(Path::new("")) {
        // A bad settings file affects every folder below it, so report it only once.
        if let Some(error) = &settings.error
            && last_error.replace(error.clone()).as_ref() != Some(error)
        {
            let kind = TestKind::BadSettings(error.clone());
            tests.push(Test { catalog, folder: folder.clone(), kind });
        }
        tests.extend(declared_in(catalog, &folder, &settings, |_| Some(TestSubject::Declared)));
    }
    tests
}

/// Returns the tests that run `program`, from its folder's esofs.yaml and those above it. `current`
/// returns the program that a folder's `out/` shows.
pub fn tests_of_program<'a>(
    catalog: &'a Catalog,
    program: &ProgramPath,
    current: &dyn Fn(&Path) -> Option<ProgramPath>,
) -> Vec<Test<'a>> {
    if let Some(error) = catalog.settings(&program.folder).error {
        let folder = program.folder.clone();
        return vec![Test { catalog, folder, kind: TestKind::BadSettings(error) }];
    }
    let folders = Vec::from_iter(program.folder.ancestors()).into_iter().rev();
    let tests = folders.flat_map(|folder| {
        declared_in(catalog, folder, &catalog.settings(folder), |case| {
            let found = find_program(catalog, folder, case, current).ok();
            found.filter(|found| found == program).map(TestSubject::Program)
        })
    });
    tests.collect()
}

/// Returns the tests of `settings`, whose file is in the root of `catalog`, to run on `submission`.
pub fn tests_of_submission<'a>(
    catalog: &'a Catalog,
    settings: &'a Settings,
    submission: &'a Path,
) -> Vec<Test<'a>> {
    let subject = TestSubject::Submission(submission, settings);
    declared_in(catalog, Path::new(""), settings, |_| Some(subject.clone()))
}

/// Returns the tests in the folder's own settings file for which `subject_of` gives a subject.
fn declared_in<'a>(
    catalog: &'a Catalog,
    folder: &Path,
    settings: &Settings,
    subject_of: impl Fn(&TestCase) -> Option<TestSubject<'a>>,
) -> Vec<Test<'a>> {
    let Some(file) = &settings.local_file else { return Vec::new() };
    let cases = file.tests.iter().enumerate().filter_map(|(index, case)| {
        Some(TestKind::Case { file: file.clone(), index, subject: subject_of(case)? })
    });
    let mut kinds = Vec::from_iter(cases);
    if let Some(error) = file.test_error.clone().filter(|_| !kinds.is_empty()) {
        kinds = vec![TestKind::BadSettings(error)];
    }
    kinds.into_iter().map(|kind| Test { catalog, folder: folder.into(), kind }).collect()
}

/// Returns the program that `case`, a test of `folder`, runs.
pub(super) fn find_program(
    catalog: &Catalog,
    folder: &Path,
    case: &TestCase,
    current: &dyn Fn(&Path) -> Option<ProgramPath>,
) -> io::Result<ProgramPath> {
    let (mut path, relative) = (folder.to_owned(), case.program.as_deref().unwrap_or_default());
    for part in Path::new(relative).components().filter(|part| *part != Component::CurDir) {
        let Component::Normal(name) = part else {
            return Err(io::Error::other("`program:` must lie at or below this folder"));
        };
        path.push(name);
    }
    let program = match catalog.root.stat(&path) {
        Some(meta) if meta.kind == Kind::Directory => current(&path),
        _ => Some(ProgramPath::file(split_path(&path).0, split_path(&path).1)),
    };
    let exists = |program: &ProgramPath| catalog.root.stat(program.to_path()).is_some();
    program.filter(exists).ok_or_else(|| {
        // A submission may have the program under another name, or in a subfolder.
        let entries = catalog.root.entries(folder).unwrap_or_default().into_iter();
        let mut names = Vec::from_iter(entries.map(|entry| entry.name).filter(|it| !is_hidden(it)));
        names.sort();
        let shown = names.iter().take(MAX_NAMES_SHOWN).map(quoted_path);
        let shown = Vec::from_iter(shown.chain(names.get(MAX_NAMES_SHOWN).map(|_| "…".into())));
        let contents =
            if shown.is_empty() { "is empty".into() } else { format!("has {}", shown.join(", ")) };
        let remedy = "create it, or correct `program:`";
        io::Error::other(format!("there is no such program; {remedy}. The folder {contents}"))
    })
}
