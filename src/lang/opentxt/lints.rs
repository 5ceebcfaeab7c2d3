//! Lints for OpenTxT lines that are valid but probably mistakes.

use std::collections::HashSet;

use super::lines::{before_end_write, lines};
use super::operand::Register;
use super::syntax::{Arithmetic, BLANKS, Statement, parse_valid_instruction};
use super::template::split_at_placeholder;
use crate::lang::{Fault, LoadContext};
use crate::source::{Diagnostic, Source, quoted};

struct Linter<'a> {
    source: &'a Source,
    context: &'a mut LoadContext,
    labels: HashSet<&'a str>,
    used_labels: HashSet<&'a str>,
}

pub fn lint(source: &Source, context: &mut LoadContext) {
    let jump_targets = lines(source.text()).filter_map(|line| match line.statement? {
        Statement::Jump { label, .. } => Some(label),
        _ => None,
    });
    let used_labels = jump_targets.collect();
    let mut linter = Linter { source, context, labels: HashSet::new(), used_labels };
    for line in lines(source.text()) {
        if let (Some(statement), None) = (line.statement, line.issue) {
            linter.check_statement(statement, line.text);
        }
    }
}

impl<'a> Linter<'a> {
    fn check_statement(&mut self, statement: Statement<'a>, line: &'a str) {
        if let Some(file) = statement.file() {
            self.check_file_name(file);
        }
        match statement {
            Statement::Label { name, comment } => self.check_label(name, comment),
            Statement::Text(text) if line.starts_with('"') => self.check_text(text),
            Statement::Write { inline, block, .. } => {
                self.check_placeholders(inline);
                block.lines().for_each(|line| self.check_block_line(line));
            }
            Statement::Calculate(Arithmetic::Divide, _, right) if right.as_literal() == Some(0) => {
                let site = || self.source.location(self.source.span_of(line));
                self.context.lint_runtime_error(|| Fault::division_by_zero_diagnostic().at(site()));
            }
            _ => {}
        }
    }

    fn check_label(&mut self, name: &'a str, comment: &str) {
        // Text after a label is not run, so warn if it is an instruction. If it names a file, warn
        // only if the label is used: `todo: remove this` is probably prose, and the fix would make
        // it delete a file.
        let is_intended =
            |statement: Statement| statement.file().is_none() || self.used_labels.contains(name);
        if parse_valid_instruction(comment).is_some_and(is_intended) {
            self.warn(comment, || {
                Diagnostic::warning(format!("{} follows a label, and is not run", quoted(comment)))
                    .fix("move it to the next line", format!("\n{comment}"))
            });
        }
        // Allow a duplicate label followed by text, as programs write comments as `note: text`.
        if !self.labels.insert(name) && comment.is_empty() {
            self.warn(name, || {
                Diagnostic::warning(format!("there is a label {} above", quoted(name)))
                    .help("jumps go to that one, so give this one another name")
            });
        }
    }

    fn check_text(&mut self, text: &str) {
        if let Some(at) = text.find("\\n") {
            self.warn(&text[at..at + 2], || {
                Diagnostic::warning("`\\n` is printed literally").help("`endl` prints a newline")
            });
        }
        if let Some((_, name, _)) = split_at_placeholder(text)
            && Register::parse(name).is_some()
        {
            self.warn(name, || {
                Diagnostic::warning(format!("`${name}` is printed literally"))
                    .help(format!("`$` works only in a `write` block; use `print {name}`"))
            });
        }
        let mut between_texts = text.split('"').skip(1).step_by(2).map(str::trim);
        if let Some(words) = between_texts.find(|words| parse_valid_instruction(words).is_some()) {
            self.warn(words, || {
                Diagnostic::warning(format!("{} is printed as part of the text", quoted(words)))
                    .help("give each text and each instruction a line of its own")
            });
        }
    }

    fn check_file_name(&mut self, name: &str) {
        let Some((stem, extension)) = name.rsplit_once('.') else { return };
        if extension.eq_ignore_ascii_case("txt") {
            self.warn(name, || {
                let actual_name = quoted(&format!("{name}.txt"));
                Diagnostic::warning(format!("this names the file {actual_name}"))
                    .fix("leave the extension out", stem)
            });
        }
    }

    fn check_block_line(&mut self, line: &str) {
        self.check_placeholders(line);
        let line = line.trim_matches(BLANKS);
        let opens_block = matches!(parse_valid_instruction(line), Some(Statement::Write { .. }));
        if let Some(text) = before_end_write(line).filter(|_| !opens_block) {
            self.warn(line[text.len()..].trim_start_matches(BLANKS), || {
                Diagnostic::warning("this is written as text, since a line below closes the block")
                    .fix("to close it here, move this to a line of its own", "\nend write")
            });
        }
    }

    fn check_placeholders(&mut self, mut text: &str) {
        while let Some((_, name, rest)) = split_at_placeholder(text) {
            if !name.is_empty() && Register::parse(name).is_none() {
                self.warn(name, || unknown_placeholder(name));
            }
            text = rest;
        }
    }

    fn warn(&mut self, at: &str, describe: impl FnOnce() -> Diagnostic) {
        self.context.lint(|| describe().at(self.source.location(self.source.span_of(at))));
    }
}

fn unknown_placeholder(name: &str) -> Diagnostic {
    let shown = quoted(&format!("${name}"));
    let warning =
        Diagnostic::warning(format!("{shown} is not a register, so nothing is written for it"))
            .expected("a register, and then a space, a `\"` or the end of the line");
    match name.split_at(name.find(|next: char| !next.is_alphanumeric()).unwrap_or(0)) {
        (register, rest) if Register::parse(register).is_some() => {
            warning.fix(format!("put a space after `${register}`"), format!("{register} {rest}"))
        }
        _ => warning,
    }
}
