//! Renders a diagnostic as text, with a source excerpt and optional colour.

use unicode_width::UnicodeWidthStr;

use super::{Diagnostic, Severity, printable};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ColourMode {
    Plain,
    Colour,
}

const BOLD_STYLE: &str = "1";
const MARGIN_STYLE: &str = "1;34";

impl ColourMode {
    fn paint(self, style: &str, text: &str) -> String {
        match self {
            Self::Plain => text.to_owned(),
            Self::Colour => format!("\x1b[{style}m{text}\x1b[0m"),
        }
    }
}

/// Expands tabs and escapes unprintable characters, so that the display width is known.
pub fn display_text(text: &str) -> String {
    printable(&text.replace('\t', "    ")).into_owned()
}

impl Diagnostic {
    pub fn render(&self, mode: ColourMode) -> String {
        let (label, style) = match self.severity {
            Severity::Error => ("error", "1;31"),
            Severity::Warning => ("warning", "1;33"),
            Severity::Note => ("note", "1;32"),
        };
        let title = mode.paint(BOLD_STYLE, &format!(": {}", printable(&self.message)));
        let mut lines = vec![mode.paint(style, label) + &title];
        let number = self.location.as_ref().map(|at| at.line.to_string()).unwrap_or_default();
        let padding = " ".repeat(number.len());
        let margin = |left: &str, mark: &str| mode.paint(MARGIN_STYLE, &format!("{left}{mark}"));
        let expected = self.expected.as_ref().map(|what| format!("expected {}", printable(what)));

        if let Some(location) = &self.location {
            let [before, marked, after] =
                location.excerpt.each_ref().map(|part| display_text(part));
            let mut caret = "^".repeat(marked.width().max(1));
            caret.extend(expected.map(|expected| format!(" {expected}")));
            let indent = " ".repeat(before.width());
            lines.push(format!("{} {location}", margin(&padding, "-->")));
            lines.push(margin(&padding, " |"));
            lines.push(format!("{} {before}{marked}{after}", margin(&number, " |")));
            lines.push(format!("{} {indent}{}", margin(&padding, " |"), mode.paint(style, &caret)));
        } else if let Some(expected) = expected {
            lines.push(format!("{} {expected}", margin(&padding, " =")));
        }
        let notes = self.notes.iter().map(|note| ("note", note));
        for (kind, text) in notes.chain(self.help.iter().map(|help| ("help", help))) {
            let kind = mode.paint(BOLD_STYLE, kind);
            lines.push(format!("{} {kind}: {}", margin(&padding, " ="), printable(text)));
        }
        lines.join("\n") + "\n"
    }
}

#[cfg(test)]
mod tests {
    use crate::source::{ColourMode, Diagnostic, Source, Span};

    fn render(text: &str, start: usize, end: usize) -> String {
        let location = Source::file("p.txt", text.into()).location(Span::new(start, end));
        let error = Diagnostic::error("bad").at(location).expected("good").suggest(Some("x"));
        error.render(ColourMode::Plain)
    }

    #[test]
    fn the_caret_respects_character_width() {
        assert_eq!(
            render("one\n日本 word!", 11, 15),
            "error: bad\n --> p.txt:2:4\n  |\n2 | 日本 word!\n  |      ^^^^ expected good\n  = help: did you mean `x`?\n"
        );
    }

    #[test]
    fn a_long_line_is_truncated_around_the_span() {
        let rendered = render(&format!("{0}X{0}", "a".repeat(5000)), 5000, 5001);
        let lines: Vec<_> = rendered.lines().collect();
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
