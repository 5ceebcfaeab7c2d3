//! Assembles a program in several passes over its lines. The first collects the names, the next
//! ones find the addresses of labels, and the last writes the code and reports the errors.

use std::sync::Arc;

use super::scanner::split_comment;
use super::{Assembler, Output, Scanner, Style, WordsLanguage};
use crate::lang::fault::MAX_NESTING;
use crate::lang::{Charge, Limit, LoadContext, MeteredVec, Outline, SyntaxKind};
use crate::source::{MAX_SOURCE_BYTES, Source, Span};

/// The most statements in a program. Loading is not subject to the `cpu` limit, and reads each
/// statement several times.
const MAX_STATEMENTS: usize = 1_000_000;
/// The most passes that try to shorten addresses. After that, an address keeps its leading zeros.
const MAX_LAYOUT_PASSES: usize = 4;
/// The memory that assembling a statement may take for each byte of it.
const MEMORY_PER_BYTE: usize = 64;
/// The memory that a label takes, apart from its name.
const MEMORY_PER_LABEL: usize = 160;

/// A statement, and the code that it became.
#[derive(Clone, Copy, Debug)]
pub struct AssembledStatement {
    pub words: Span,
    pub code: Span,
    /// The number of enclosing blocks.
    pub depth: u16,
    pub is_raw: bool,
}

pub struct Assembly {
    pub code: String,
    pub statements: MeteredVec<AssembledStatement>,
    /// Pairs of a variable's name in the language and its name in the words.
    pub variable_names: Vec<(String, String)>,
    pub code_charge: Charge,
}

impl WordsLanguage {
    pub(in crate::lang) fn run_passes(
        &self,
        source: &Source,
        style: Style,
        context: &mut LoadContext,
        outline: &mut Outline,
    ) -> Result<Assembly, Limit> {
        let mut assembler = (self.new_assembler)();
        let mut code_charge = context.memory.empty_charge();
        let mut out = Output::new(source, style, context, outline);
        run_pass(&mut *assembler, &mut out, &mut code_charge)?;
        assembler.allocate();
        for place in out.labels.values_mut() {
            place.width = assembler.address_width(MAX_SOURCE_BYTES as usize);
        }
        // A narrower address moves the labels after it down, so the widths only ever shrink. Once
        // they stay the same, so do the addresses.
        let (mut pass, mut has_shrunk) = (0, !out.labels.is_empty());
        while let (true, Some(find_addresses)) = (has_shrunk, self.addresses) {
            (pass, has_shrunk) = (pass + 1, false);
            run_pass(&mut *assembler, &mut out, &mut code_charge)?;
            let code = Source::file("", std::mem::take(&mut out.code));
            let addresses = find_addresses(&code, out.context)?;
            for place in out.labels.values_mut() {
                place.address = addresses.at(place.offset);
                let width = assembler.address_width(place.address);
                if width < place.width && pass < MAX_LAYOUT_PASSES {
                    (place.width, has_shrunk) = (width, true);
                }
            }
        }
        out.is_last_pass = true;
        let statements = run_pass(&mut *assembler, &mut out, &mut code_charge)?;
        let variable_names = assembler.variable_names();
        Ok(Assembly { code: out.code, statements, variable_names, code_charge })
    }
}

fn run_pass(
    assembler: &mut dyn Assembler,
    out: &mut Output,
    code_charge: &mut Charge,
) -> Result<MeteredVec<AssembledStatement>, Limit> {
    let source = out.source;
    let mut statements = MeteredVec::new(&out.context.memory);
    let mut scanner = Scanner::default();
    out.code.clear();
    for line in source.text().lines() {
        let (statement, comment) = split_comment(line);
        if out.is_last_pass {
            out.outline.add_token(source.span_of(comment), SyntaxKind::Comment);
        }
        if statement.is_empty() {
            continue;
        }
        let (start, depth) = (out.code.len(), out.blocks.len());
        let labels = out.labels.len() * MEMORY_PER_LABEL;
        code_charge.resize(out.code.capacity() + labels + statement.len() * MEMORY_PER_BYTE)?;
        (out.statement, out.is_raw_statement) = (source.span_of(statement), false);
        scanner.start(statement);
        if assembler.assemble(&mut scanner, out).is_none() {
            out.has_syntax_errors = true;
            if out.is_last_pass && !scanner.is_too_deep {
                out.context.report.error(|| scanner.error(source));
            }
        }
        if scanner.is_too_deep || out.blocks.len() > MAX_NESTING {
            return Err(Limit::Nesting);
        } else if out.code.len() as u64 > MAX_SOURCE_BYTES {
            return Err(Limit::SourceSize);
        } else if statements.len() == MAX_STATEMENTS {
            return Err(Limit::Lines(MAX_STATEMENTS));
        }
        for &(token, kind) in scanner.tokens.iter().filter(|_| out.is_last_pass) {
            out.outline.add_token(source.span_of(token), kind);
        }
        statements.push(AssembledStatement {
            words: out.statement,
            code: Span::new(start, out.code.len()),
            depth: depth.min(out.blocks.len()) as u16,
            is_raw: out.is_raw_statement,
        })?;
    }
    let unclosed = std::mem::take(&mut out.blocks);
    assembler.end_pass(&unclosed, out);
    code_charge.resize(out.code.capacity())?;
    Ok(statements)
}

/// For each instruction in some code, and for the end of the code: its byte offset, and the address
/// that a jump uses for it.
pub struct Addresses(pub MeteredVec<(u32, u32)>);

pub type AddressesFn = fn(&Arc<Source>, &LoadContext) -> Result<Addresses, Limit>;

impl Addresses {
    /// Returns the address of the first instruction at or after the byte `offset`.
    pub fn at(&self, offset: usize) -> usize {
        let index = self.0.partition_point(|&(start, _)| (start as usize) < offset);
        self.0.get(index).map_or(0, |&(_, address)| address as usize)
    }
}
