//! Which programs a tree holds, and which is each folder's current one.
//! Every answer is checked against the disk, so none depends on a watcher.

mod address;
mod current;
mod survey;

use std::ffi::OsStr;
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use self::survey::Survey;
use crate::disk::{Dir, Kind, StampCache, reason};
use crate::lang::{Budget, Language, TxtKind, opentxt, rtzbf};
use crate::run::{Job, Limits, Origin, SETTINGS_FILE, resolve};
use crate::settings::{self, MAX_SETTINGS_BYTES, Plan, Settings, SettingsFile};
use crate::source::{Diagnostic, MAX_SOURCE_BYTES, Source, decode};

pub use address::{Address, Program};

type ParsedSettings = Result<Arc<SettingsFile>, Arc<Diagnostic>>;

pub struct Catalog {
    pub root: Dir,
    /// The root's absolute path.
    pub location: PathBuf,
    /// What goes before a path from the root in messages.
    prefix: String,
    inherited: Settings,
    settings_files: StampCache<ParsedSettings>,
    surveys: StampCache<Arc<Survey>>,
    txt_kinds: StampCache<TxtKind>,
}

impl Catalog {
    /// For a daemon, whose settings start at `location`.
    pub fn new(root: Dir, location: PathBuf) -> Self {
        Self {
            root,
            location,
            prefix: String::new(),
            inherited: Settings::default(),
            settings_files: StampCache::new(4096),
            surveys: StampCache::new(16_384),
            txt_kinds: StampCache::new(65_536),
        }
    }

    /// For a command on `folder`, which also obeys the user's settings in the folders above.
    pub fn around(folder: &Path) -> io::Result<Self> {
        let root = Dir::open(folder)?;
        let location = Path::new(".").join(folder).canonicalize()?;
        let shown = if folder == Path::new(".") { PathBuf::new() } else { folder.join("") };
        let mut catalog =
            Self { prefix: shown.to_string_lossy().into(), ..Self::new(root, location.clone()) };
        let user = rustix::process::geteuid().as_raw();
        let mut above = PathBuf::new();
        for (name, next) in location.iter().zip(location.iter().skip(1)) {
            above.push(name);
            let file = above.join(SETTINGS_FILE);
            if file.symlink_metadata().is_ok_and(|found| found.uid() == user)
                && let Ok(dir) = Dir::open(&above)
            {
                let parsed = read_settings(&dir, Path::new(SETTINGS_FILE), &file.to_string_lossy());
                catalog.inherited = catalog.inherited.with(parsed);
            }
            catalog.inherited = catalog.inherited.enter(next);
            // The user has named this folder, so it is not ignored.
            catalog.inherited.is_ignored = false;
        }
        Ok(catalog)
    }

    pub fn settings(&self, folder: &Path) -> Settings {
        let mut path = PathBuf::new();
        folder.iter().fold(self.with_own_file(self.inherited.clone(), &path), |settings, name| {
            path.push(name);
            self.with_own_file(settings.enter(name), &path)
        })
    }

    /// `inherited` with the esofs.yaml of `folder` applied, if it has one.
    pub fn with_own_file(&self, inherited: Settings, folder: &Path) -> Settings {
        let path = folder.join(SETTINGS_FILE);
        match (!inherited.is_ignored).then(|| self.root.find(&path)).flatten() {
            None => inherited,
            Some(meta) => {
                let read = || {
                    read_settings(&self.root, &path, &format!("{}{}", self.prefix, path.display()))
                };
                inherited.with(self.settings_files.get(meta.stamp, read))
            }
        }
    }

    pub fn exists(&self, address: &Address, settings: &Settings) -> bool {
        match &address.program {
            Program::Lines => !settings.is_ignored && self.has_lines(&address.folder),
            Program::File(name) => {
                let is_file = || {
                    self.root.find(address.path()).is_some_and(|meta| meta.kind != Kind::Directory)
                };
                settings.entry() == Some(name) || (settings.may_be_program(name) && is_file())
            }
        }
    }

    /// The program's language, if it has one, and whether it is a program or only data.
    pub fn kind(&self, address: &Address, settings: &Settings) -> Option<TxtKind> {
        let program = |language| Some(TxtKind { language, is_program: true });
        let Program::File(name) = &address.program else { return program(&rtzbf::LANGUAGE) };
        match (settings.chosen_language(name), Language::for_file(Path::new(name))) {
            (Some(chosen), _) => program(chosen),
            (None, Some(language)) if *language == opentxt::LANGUAGE => {
                Some(self.txt_kind(&address.folder, name))
            }
            (None, language) => program(language?),
        }
    }

    pub fn is_program(&self, address: &Address, settings: &Settings) -> bool {
        self.exists(address, settings)
            && self.kind(address, settings).is_some_and(|kind| kind.is_program)
    }

    fn txt_kind(&self, folder: &Path, name: &OsStr) -> TxtKind {
        const DATA: TxtKind = TxtKind { language: &opentxt::LANGUAGE, is_program: false };
        let target = self
            .root
            .descend(folder)
            .ok()
            .and_then(|dir| resolve(&dir, Path::new(name), |_, _| ()).ok());
        let Some((meta, target)) = target.and_then(|target| Some((target.meta?, target))) else {
            return DATA;
        };
        let classify = || {
            let (bytes, _) =
                target.dir().and_then(|dir| dir.read(target.name(), MAX_SOURCE_BYTES)).ok()?;
            let source = Source::file("", decode("", &bytes).ok()?);
            Some(TxtKind::of(&source, &Budget::for_run(Limits::DAEMON.memory, None)))
        };
        self.txt_kinds.get(meta.stamp, || classify().unwrap_or(DATA))
    }

    /// Messages name files from the program's own folder. [`Self::shown`] gives a longer prefix.
    pub fn job(&self, address: &Address, plan: &Plan, defaults: Limits) -> io::Result<Job> {
        Ok(Job {
            folder: self.root.descend(&address.folder)?,
            location: self.location.join(&address.folder),
            prefix: String::new(),
            origin: address.program.file().map_or(Origin::Lines, |name| Origin::File(name.into())),
            tuning: plan.tuning,
            limits: defaults.with(plan.limits),
        })
    }

    /// `folder` as the user would write it, ready for a name to follow.
    pub fn shown(&self, folder: &Path) -> String {
        format!("{}{}", self.prefix, folder.join("").display())
    }
}

fn read_settings(dir: &Dir, path: &Path, shown: &str) -> ParsedSettings {
    let (bytes, _) = dir.read(path, MAX_SETTINGS_BYTES).map_err(|error| {
        Diagnostic::error(format!("cannot read {shown}: {}", reason(&error)))
            .help("it must be a regular file of at most 1 MiB, and no symlink")
    })?;
    Ok(Arc::new(settings::parse(shown, &bytes)?))
}
