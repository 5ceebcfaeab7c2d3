//! The one look of every diagnostic.

use unicode_width::UnicodeWidthStr;

use super::{Diagnostic, Severity, printable};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Palette {
    Plain,
    Colour,
}

const BOLD: &str = "1";
const MARGIN: &str = "1;34";

impl Palette {
    fn paint(self, style: &str, text: &str) -> String {
        match self {
            Self::Plain => text.to_owned(),
            Self::Colour => format!("\x1b[{style}m{text}\x1b[0m"),
        }
    }
}

/// A part of a line, in a form whose width is known.
pub(super) fn on_screen(text: &str) -> String {
    printable(&text.replace('\t', "    ")).into_owned()
}

impl Diagnostic {
    pub fn render(&self, palette: Palette) -> String {
        let (word, style) = match self.severity {
            Severity::Error => ("error", "1;31"),
            Severity::Warning => ("warning", "1;33"),
            Severity::Note => ("note", "1;32"),
        };
        let title = palette.paint(BOLD, &format!(": {}", printable(&self.message)));
        let mut lines = vec![palette.paint(style, word) + &title];
        let number = self.site.as_ref().map(|site| site.line.to_string()).unwrap_or_default();
        let gap = " ".repeat(number.len());
        let margin = |left: &str, mark: &str| palette.paint(MARGIN, &format!("{left}{mark}"));
        let expected = self.expected.as_ref().map(|what| format!("expected {}", printable(what)));

        if let Some(site) = &self.site {
            let [before, marked, after] = site.excerpt.each_ref().map(|part| on_screen(part));
            let mut caret = "^".repeat(marked.width().max(1));
            caret.extend(expected.map(|expected| format!(" {expected}")));
            let indent = " ".repeat(before.width());
            lines.push(format!("{} {site}", margin(&gap, "-->")));
            lines.push(margin(&gap, " |"));
            lines.push(format!("{} {before}{marked}{after}", margin(&number, " |")));
            lines.push(format!("{} {indent}{}", margin(&gap, " |"), palette.paint(style, &caret)));
        } else if let Some(expected) = expected {
            lines.push(format!("{} {expected}", margin(&gap, " =")));
        }
        let notes = self.notes.iter().map(|note| ("note", note));
        for (kind, text) in notes.chain(self.help.iter().map(|help| ("help", help))) {
            let kind = palette.paint(BOLD, kind);
            lines.push(format!("{} {kind}: {}", margin(&gap, " ="), printable(text)));
        }
        lines.join("\n") + "\n"
    }
}

#[cfg(test)]
mod tests {
    use crate::source::{Diagnostic, Palette, Source, Span};

    fn render(text: &str, start: usize, end: usize) -> String {
        let site = Source::file("p.txt", text.into()).site(Span::new(start, end));
        Diagnostic::error("bad").at(site).expected("good").suggest(Some("x")).render(Palette::Plain)
    }

    #[test]
    fn the_caret_respects_character_width() {
        assert_eq!(
            render("one\n日本 word!", 11, 15),
            "error: bad\n --> p.txt:2:4\n  |\n2 | 日本 word!\n  |      ^^^^ expected good\n  = help: did you mean `x`?\n"
        );
    }

    #[test]
    fn a_long_line_shows_a_window() {
        let shown = render(&format!("{0}X{0}", "a".repeat(5000)), 5000, 5001);
        let lines: Vec<_> = shown.lines().collect();
        assert_eq!(lines[1], " --> p.txt:1:5001");
        assert!(lines[3].chars().count() < 100);
        let column = |line: &str, mark| line.chars().position(|character| character == mark);
        assert_eq!(column(lines[3], 'X'), column(lines[4], '^'));
    }

    #[test]
    fn control_characters_in_the_line_are_escaped() {
        assert!(render("\x1b[2Jx", 4, 5).contains("1 | \\u{1b}[2Jx\n  |          ^"));
    }
}
