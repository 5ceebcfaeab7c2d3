//! What an assembler writes to: the code, its labels and blocks, and the diagnostics.

use std::ops::RangeInclusive;

use hashlink::LinkedHashMap;

use super::Style;
use crate::lang::{LanguageOptions, LinkTarget, LoadContext, Outline, SymbolKind, SymbolRole};
use crate::source::{Diagnostic, Source, Span, closest_match, quoted};

/// A place that a jump can refer to.
#[derive(Clone, Copy, Default)]
pub struct LabelTarget {
    pub definition: Span,
    /// The byte offset in the code of the current pass.
    pub(super) offset: usize,
    /// The number that a jump uses, as found after the previous pass.
    pub address: usize,
    /// How many digits a jump spends on the address, in a language where that can vary.
    pub width: usize,
}

/// A block that has not been closed yet.
#[derive(Clone, Copy)]
pub struct OpenBlock {
    pub statement: Span,
    pub allows_else: bool,
}

pub struct Output<'a> {
    pub source: &'a Source,
    pub(super) context: &'a mut LoadContext,
    pub(super) outline: &'a mut Outline,
    /// Earlier passes lack slots and addresses, so only the last one reports anything.
    pub(super) is_last_pass: bool,
    pub(super) code: String,
    pub(super) labels: LinkedHashMap<String, LabelTarget>,
    /// The statement that is being assembled.
    pub statement: Span,
    pub style: Style,
    pub blocks: Vec<OpenBlock>,
    pub has_raw_code: bool,
    pub(super) has_syntax_errors: bool,
    pub(super) is_raw_statement: bool,
}

impl<'a> Output<'a> {
    pub(super) fn new(
        source: &'a Source,
        style: Style,
        context: &'a mut LoadContext,
        outline: &'a mut Outline,
    ) -> Self {
        Self {
            source,
            context,
            outline,
            is_last_pass: false,
            code: String::new(),
            labels: LinkedHashMap::new(),
            statement: Span::default(),
            style,
            blocks: Vec::new(),
            has_raw_code: false,
            has_syntax_errors: false,
            is_raw_statement: false,
        }
    }

    pub fn options(&self) -> LanguageOptions {
        self.context.options
    }

    pub fn span_of(&self, part: &str) -> Span {
        self.source.span_of(part)
    }

    pub fn push(&mut self, code: &str) {
        self.code.push_str(code);
    }

    /// Separates what follows from the code before it on the line, unless the style is compact.
    pub fn space(&mut self) {
        if self.style == Style::Readable && !self.is_at_line_start() {
            self.push(" ");
        }
    }

    /// Ends the line of code, unless the style is compact.
    pub fn end_line(&mut self) {
        if self.style == Style::Readable && !self.is_at_line_start() {
            self.push("\n");
        }
    }

    fn is_at_line_start(&self) -> bool {
        self.code.is_empty() || self.code.ends_with('\n')
    }

    pub fn raw(&mut self, code: &str) {
        (self.has_raw_code, self.is_raw_statement) = (true, true);
        self.push(code);
    }

    /// Whether `blocks` is reliable. A `raw` or mistyped line may open or close a block unnoticed.
    pub fn knows_blocks(&self) -> bool {
        !self.has_raw_code && !self.has_syntax_errors
    }

    pub fn define_label(&mut self, name: &str) {
        let span = self.span_of(name);
        self.add_symbol(SymbolKind::Label, name, SymbolRole::Definition);
        if name == "else" {
            self.reject(
                "`else:` would be a label, and not a branch",
                "no colon; `esofsd help words` shows how to write `else`",
            );
        } else if self.mark(name, span).definition != span {
            self.error(span, || {
                Diagnostic::error(format!("label {} is defined twice", quoted(name)))
                    .expected("a name that no other label has")
            });
        }
    }

    fn mark(&mut self, name: &str, definition: Span) -> LabelTarget {
        let new = LabelTarget { definition, ..LabelTarget::default() };
        let place = self.labels.entry(name.into()).or_insert(new);
        place.offset = self.code.len();
        *place
    }

    /// Returns the address of the current statement. Call this before writing its code.
    pub fn own_address(&mut self) -> usize {
        // No label of the program's can start with a space.
        self.mark(&format!(" {}", self.statement.start()), self.statement).address
    }

    pub fn label(&mut self, name: &str) -> LabelTarget {
        let (span, place) = (self.span_of(name), self.labels.get(name).copied());
        self.add_symbol(SymbolKind::Label, name, SymbolRole::Use);
        match place {
            Some(place) => self.link(span, place.definition),
            None if self.is_last_pass => self.context.report.error(|| {
                let names = self.labels.keys().map(String::as_str);
                Diagnostic::error(format!("there is no label {}", quoted(name)))
                    .at(self.source.location(span))
                    .help(format!("put {} on a line of its own", quoted(&format!("{name}:"))))
                    .suggest(closest_match(name, names))
            }),
            None => {}
        }
        place.unwrap_or_default()
    }

    pub fn open_block(&mut self, allows_else: bool) {
        self.blocks.push(OpenBlock { statement: self.statement, allows_else });
    }

    /// Closes the innermost block. `opener` describes the statement that should have opened it.
    pub fn close_block(&mut self, opener: &str) {
        if self.blocks.pop().is_none() && self.knows_blocks() {
            self.reject("there is no block to close", format!("{opener} further up"));
        }
    }

    pub fn start_else(&mut self) {
        let knows_blocks = self.knows_blocks();
        match self.blocks.last_mut() {
            Some(block) if block.allows_else => block.allows_else = false,
            _ if !knows_blocks => {}
            _ => self.reject("this `else` has no `if`", "an open `if` without another `else`"),
        }
    }

    /// Returns `number` if it is in `range`. Otherwise reports an error and returns a stand-in.
    pub fn in_range(&mut self, number: i64, range: RangeInclusive<i64>) -> i64 {
        let (&low, &high) = (range.start(), range.end());
        if !range.contains(&number) {
            self.reject(
                format!("{number} is out of range"),
                format!("a number from {low} to {high}"),
            );
        }
        number.clamp(low, high)
    }

    /// Reports an error in the current statement.
    pub fn reject(&mut self, message: impl Into<String>, expected: impl Into<String>) {
        self.error(self.statement, || Diagnostic::error(message).expected(expected));
    }

    pub fn error(&mut self, span: Span, describe: impl FnOnce() -> Diagnostic) {
        if self.is_last_pass {
            self.context.report.error(|| describe().at(self.source.location(span)));
        }
    }

    pub fn warn(&mut self, span: Span, describe: impl FnOnce() -> Diagnostic) {
        if self.is_last_pass {
            self.context.report.warn(|| describe().at(self.source.location(span)));
        }
    }

    /// Adds a warning, unless the program is being loaded for a run.
    pub fn lint(&mut self, span: Span, describe: impl FnOnce() -> Diagnostic) {
        if self.context.wants_lints() {
            self.warn(span, describe);
        }
    }

    pub(super) fn add_symbol(&mut self, kind: SymbolKind, name: &str, role: SymbolRole) {
        if self.is_last_pass {
            self.outline.add_symbol(kind, name, self.span_of(name), role);
        }
    }

    pub(super) fn link(&mut self, from: Span, to: Span) {
        // A built-in name, such as YATE's `fo`, has an empty definition.
        if self.is_last_pass && !to.range().is_empty() {
            self.outline.add_link(from, LinkTarget::Local(to));
        }
    }
}
