//! Turns a listing into file names, and checks that a folder can hold them.

use std::collections::{BTreeSet, HashSet};
use std::path::Path;
use std::sync::Arc;

use super::{LineFile, ProgramFolder};
use crate::disk::Kind;
use crate::lang::rtzbf::{self, DEFAULT_STEP, Line, listing_lines, names, read_lines};
use crate::lang::{Budget, Fault, LoadContext, LoadMode};
use crate::run::Limits;
use crate::source::{Diagnostic, DiagnosticReport, Source};
use crate::view::line_names::MAX_NAME_LEN;

/// The lines that are to replace a folder's.
#[derive(Default)]
pub struct ReplacementLines {
    pub(super) names: Vec<String>,
    /// Whether all the lines got new numbers, to make room for those that had none.
    pub is_renumbered: bool,
}

/// What is wrong with a name, and what was expected instead.
type NameProblem = (&'static str, &'static str);

/// Returns the names that `listing` adds to the folder `dir`. They are usable only if `report` gets
/// no error. The lines must all have numbers, but need not be valid instructions.
pub fn new_names(listing: &Source, dir: &Path, report: &mut DiagnosticReport) -> Vec<String> {
    let name = |text| match Line::parse(text) {
        Some(line) => line.file_name(line.digits()),
        None => text.into(),
    };
    let names: Vec<_> = listing_lines(listing).map(name).collect();
    check_names(listing, listing_lines(listing).zip(&names), report, |name| {
        let exists = dir.join(name).symlink_metadata().is_ok();
        exists.then_some(("this name exists already", "a folder without it, or --replace"))
    });
    names
}

impl ProgramFolder {
    /// Checks `listing` as a replacement for `old`, and numbers its new lines. The result is usable only if
    /// `report` gets no error.
    pub fn replacement(
        &self,
        listing: &Arc<Source>,
        old: &[LineFile],
        report: &mut DiagnosticReport,
    ) -> ReplacementLines {
        let (options, memory) = (self.options, Budget::for_run(Limits::DIRECT.memory, None));
        let mut context = LoadContext {
            options,
            memory,
            report: std::mem::take(report),
            mode: LoadMode::Inspect,
        };
        let loaded = (rtzbf::LANGUAGE.load)(listing, &mut context);
        *report = context.report;
        if let Err(Fault::Limit(limit)) = loaded {
            report.error(|| limit.diagnostic());
        }
        if report.has_errors() {
            return ReplacementLines::default();
        }
        warn_of_moved_line(listing, report);

        let lines = read_lines(listing, report);
        if !lines.is_empty()
            && lines.iter().all(|line| line.number().is_none() && line.opcode().is_none())
        {
            let message = format!("{} has no line number and no instruction", listing.name());
            report.error(|| Diagnostic::error(message).expected("lines such as 10|out|x"));
        }
        if options.dialect != Some(rtzbf::ORIGINAL) {
            warn_of_lost_targets(listing, &lines, old, report);
        }
        let in_gaps = rtzbf::numbered_in_gaps(&lines, options.dialect);
        let is_renumbered = in_gaps.is_none();
        let names = in_gaps
            .unwrap_or_else(|| rtzbf::evenly_numbered(&lines, DEFAULT_STEP, options.dialect));
        check_names(listing, lines.iter().map(|line| line.text).zip(&names), report, |name| {
            let is_ignored = (self.ignored)(name.as_ref(), Kind::RegularFile);
            is_ignored
                .then_some(("esofs.yaml ignores this name", "one that `ignore:` does not match"))
        });
        ReplacementLines { names, is_renumbered }
    }
}

/// Reports each name that cannot be a line file, at the text in `listing` that it came from.
fn check_names<'a>(
    listing: &Source,
    names: impl Iterator<Item = (&'a str, &'a String)>,
    report: &mut DiagnosticReport,
    conflict: impl Fn(&str) -> Option<NameProblem>,
) {
    let mut seen = HashSet::new();
    for (text, name) in names {
        let problem = if name.contains(['/', '\0']) {
            Some((
                "this cannot be a file name, or would leave the folder",
                "a name without `/` or NUL",
            ))
        } else if !names::is_line(name) {
            Some((
                "this is not the name of a line",
                "digits and `•` (U+2022) or `|` at its start; only --replace adds a number",
            ))
        } else if name.len() > MAX_NAME_LEN {
            Some(("this name is too long", "at most 255 bytes, where a separator takes 3"))
        } else if !seen.insert(name) {
            Some(("this name appears twice", "each name once"))
        } else {
            conflict(name)
        };
        if let Some((message, expected)) = problem {
            let location = || listing.location(listing.span_of(text));
            report.error(|| Diagnostic::error(message).expected(expected).at(location()));
        }
    }
    if listing_lines(listing).next().is_none() {
        let message = format!("{} is empty", listing.name());
        report.error(|| Diagnostic::error(message).expected("one name per line"));
    }
}

/// Warns of the first line that is out of order, since moving a line in an editor has no effect.
fn warn_of_moved_line(listing: &Source, report: &mut DiagnosticReport) {
    let numbered =
        || listing_lines(listing).filter_map(Line::parse).filter(|line| line.number().is_some());
    let mut pairs = numbered().zip(numbered().skip(1));
    if let Some((_, line)) = pairs.find(|(above, line)| line.number() < above.number()) {
        report.warn(|| {
            Diagnostic::warning("this line runs before the one above it, as its number is lower")
                .at(listing.location(listing.span_of(line.digits())))
                .help("to move a line, delete or change its number, and update any jump to it")
        });
    }
}

/// Warns of each jump to a line number that the edit removes, since it now lands on another line.
fn warn_of_lost_targets(
    listing: &Source,
    lines: &[Line],
    old: &[LineFile],
    report: &mut DiagnosticReport,
) {
    let mut lost: BTreeSet<_> =
        old.iter().filter_map(|line| Line::parse(&line.name)?.number()).collect();
    for number in lines.iter().filter_map(|line| line.number()) {
        lost.remove(&number);
    }
    for jump in lines.iter().filter(|line| line.jump_target().is_some_and(|to| lost.contains(&to)))
    {
        report.warn(|| {
            Diagnostic::warning(
                "no line has this jump's number any more, so it goes to the next one",
            )
            .at(listing.location(listing.span_of(jump.text)))
            .help("if that is not what you want, edit the jump, or run `esofsd undo`")
        });
    }
}
