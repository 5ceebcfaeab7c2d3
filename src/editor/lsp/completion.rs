//! Turns a language's completion candidates into LSP items, with the program's names and files.

use std::collections::HashSet;
use std::path::Path;

use lsp_types::{
    CompletionItem, CompletionItemKind, CompletionList, InsertTextFormat, Position, TextEdit,
};

use super::analysis::Analysis;
use super::symbols::lsp_kinds;
use super::workspace::Workspace;
use crate::lang::{Candidate, CodePart, Completion, Symbol, SymbolKind, opentxt};
use crate::run::inspect;
use crate::source::{Source, Span, is_unprintable, printable, truncate_end};

const MAX_ITEMS: usize = 2000;
const MAX_DETAIL_LEN: usize = 60;

/// A `CompletionItem` without its range and rank.
struct UnplacedItem {
    label: String,
    text: String,
    format: InsertTextFormat,
    kind: CompletionItemKind,
    detail: String,
}

impl UnplacedItem {
    fn plain(text: String, kind: CompletionItemKind, detail: String) -> Self {
        Self { label: text.clone(), text, format: InsertTextFormat::PLAIN_TEXT, kind, detail }
    }
}

pub fn complete(
    analysis: &Analysis,
    cursor: Position,
    workspace: &Workspace,
) -> Option<CompletionList> {
    let offset = analysis.positions.offset(cursor);
    let before = Source::file("", analysis.positions.source.text()[..offset].into());
    let (completion, _) = inspect(&analysis.job, 0, None, |loaded, context| {
        Ok((loaded.language.complete)(&before, context))
    });
    let Completion { typed_len, candidates } = completion?;
    let range = analysis.positions.range(Span::new(offset - typed_len, offset));
    let typed = &before.text()[offset - typed_len..];

    let mut labels = HashSet::new();
    let all = candidates.into_iter().flat_map(|it| expand(it, analysis, typed, offset, workspace));
    let usable =
        all.filter(|it| !it.label.contains(is_unprintable) && labels.insert(it.label.clone()));
    let mut unplaced = Vec::from_iter(usable);
    if unplaced.len() > MAX_ITEMS {
        unplaced.retain(|it| it.label.starts_with(typed));
        unplaced.truncate(MAX_ITEMS);
    }
    let items = unplaced.into_iter().enumerate().map(|(index, item)| CompletionItem {
        label: item.label,
        kind: Some(item.kind),
        detail: Some(item.detail),
        sort_text: Some(format!("{index:04}")),
        insert_text_format: Some(item.format),
        text_edit: Some(TextEdit::new(range, item.text).into()),
        ..CompletionItem::default()
    });
    // One more character can start another operand, so the editor must ask again after each.
    Some(CompletionList { is_incomplete: true, items: items.collect() })
}

fn expand(
    candidate: Candidate,
    analysis: &Analysis,
    typed: &str,
    offset: usize,
    workspace: &Workspace,
) -> Vec<UnplacedItem> {
    let files = || analysis.files_in(&typed[..typed.rfind('/').map_or(0, |slash| slash + 1)]);
    let file = |text| UnplacedItem::plain(text, CompletionItemKind::FILE, "file".into());
    // Do not add a separator that is there already.
    let after = &analysis.positions.source.text()[offset..];
    let unless_present =
        |suffix: &str| String::from(if after.starts_with(suffix) { "" } else { suffix });
    match candidate {
        Candidate::Code { parts, meaning } => {
            Vec::from_iter(code(&parts, meaning, workspace.client.snippets))
        }
        Candidate::Symbols { kind, prefix, suffix } => {
            // A name that occurs only at the cursor is just the word that is being typed.
            let is_elsewhere = |span: &Span| !(span.start()..=span.end()).contains(&offset);
            let symbols = analysis.symbols().iter().filter(|symbol| symbol.kind == kind);
            let symbols = symbols.filter(|symbol| symbol.occurrences.iter().any(is_elsewhere));
            symbols.map(|it| name(it, analysis, prefix, &unless_present(suffix))).collect()
        }
        Candidate::NextField(separator) if after.starts_with(separator) => Vec::new(),
        Candidate::NextField(separator) => {
            let text = [typed, separator].concat();
            vec![UnplacedItem::plain(
                text,
                CompletionItemKind::TEXT,
                "starts the next field".into(),
            )]
        }
        Candidate::LabelsIn(file) => {
            let opened =
                analysis.find_txt(&file).and_then(|it| analysis.other_file(&it, workspace));
            let Some(opened) = &opened else { return Vec::new() };
            let labels = opened.symbols().iter().filter(|it| it.kind == SymbolKind::Label);
            labels.map(|label| name(label, opened, "", "")).collect()
        }
        Candidate::TxtFiles => {
            let is_usable = |name: &String| {
                opentxt::LANGUAGE.stem_of(Path::new(name)).is_some() && !name.contains(' ')
            };
            let names = files().into_iter().filter(is_usable);
            names.map(|name| file(name[..name.len() - ".txt".len()].into())).collect()
        }
        Candidate::Files { terminator } => {
            let names = files().into_iter().filter(|name| !name.contains(terminator));
            names.map(|name| file(name + &unless_present(&terminator.to_string()))).collect()
        }
    }
}

fn name(symbol: &Symbol, file: &Analysis, prefix: &str, suffix: &str) -> UnplacedItem {
    let span = symbol.main_span();
    let line = truncate_end(file.positions.source.line_at(span).trim(), MAX_DETAIL_LEN);
    let detail = format!("{}, in `{}`", symbol.kind.noun(), printable(&line));
    UnplacedItem::plain(
        [prefix, file.text(span), suffix].concat(),
        lsp_kinds(symbol.kind).1,
        detail,
    )
}

/// Without snippets, the editor gets the text up to the first operand, and nothing for an
/// instruction that starts with one.
fn code(parts: &[CodePart], meaning: String, has_snippets: bool) -> Option<UnplacedItem> {
    let (mut label, mut snippet) = (String::new(), String::new());
    for (index, part) in parts.iter().enumerate() {
        match part {
            CodePart::Text(text) => {
                label += text;
                snippet += &text.replace('\\', r"\\").replace('$', r"\$");
            }
            CodePart::Operand(name) => {
                label += name;
                snippet += &format!("${{{}:{name}}}", index.div_ceil(2));
            }
        }
    }
    let (text, format) = match parts.first()? {
        _ if has_snippets => (snippet, InsertTextFormat::SNIPPET),
        CodePart::Text(text) if !text.is_empty() => (text.clone(), InsertTextFormat::PLAIN_TEXT),
        _ => return None,
    };
    label.truncate(label.find('\n').unwrap_or(label.len()));
    Some(UnplacedItem { label, text, format, kind: CompletionItemKind::KEYWORD, detail: meaning })
}
