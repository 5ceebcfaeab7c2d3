//! Telling OpenTxT, For The Worthy and prose apart in a `.txt` file.

use std::sync::Arc;

use super::{Budget, Language, ftw, opentxt};
use crate::source::Source;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TxtKind {
    /// For data, the language whose errors would help most if it is run all the same.
    pub language: &'static Language,
    pub standing: Standing,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standing {
    Data,
    /// It passes for a program only through labels that nothing jumps to.
    Headings,
    /// A program with a line that changes a file and draws a warning.
    FlawedWrite,
    Program,
}

impl TxtKind {
    pub fn program(language: &'static Language) -> Self {
        Self { language, standing: Standing::Program }
    }

    pub fn of(source: &Arc<Source>, memory: &Budget) -> Self {
        if opentxt::is_mostly_well_formed(source) {
            let standing = if !opentxt::is_well_formed_without_headings(source) {
                Standing::Headings
            } else if opentxt::has_flawed_write(source) {
                Standing::FlawedWrite
            } else {
                Standing::Program
            };
            return Self { language: &opentxt::LANGUAGE, standing };
        }
        if ftw::decodes_whole(source, memory) {
            return Self::program(&ftw::LANGUAGE);
        }
        Self::data(source)
    }

    /// The same language, at less cost.
    pub fn language_of(source: &Arc<Source>, memory: &Budget) -> &'static Language {
        if opentxt::is_mostly_well_formed(source) {
            return &opentxt::LANGUAGE;
        }
        Self::of(source, memory).language
    }

    /// What a long file is, if its start, middle and end show that it is data.
    pub fn of_samples(samples @ [start, ..]: &[Arc<Source>; 3], memory: &Budget) -> Option<Self> {
        let may_be_program =
            samples.iter().any(|sample| opentxt::may_be_part_of_program(sample.text()))
                || ftw::may_start_program(start, memory);
        (!may_be_program).then(|| Self::data(start))
    }

    fn data(source: &Source) -> Self {
        let visible = || source.text().chars().filter(|character| !character.is_whitespace());
        let bits = visible().filter(|character| matches!(character, '0' | '1')).count();
        let language =
            if bits * 2 > visible().count() { &ftw::LANGUAGE } else { &opentxt::LANGUAGE };
        Self { language, standing: Standing::Data }
    }
}

#[cfg(test)]
mod tests {
    use super::{Budget, Source, Standing, TxtKind};

    fn classify(text: &str) -> TxtKind {
        TxtKind::of(&Source::file("p.txt", text.into()), &Budget::for_run(1 << 20, None))
    }

    fn kind(text: &str) -> (&'static str, bool) {
        (classify(text).language.name, classify(text).standing != Standing::Data)
    }

    #[test]
    fn notes_that_pass_for_programs_are_doubtful() {
        let cases = [
            ("TODO:\nremove passwords from the repo", Standing::Headings),
            ("Monday:\nremove essay\nTuesday:\ncall mum", Standing::Headings),
            ("sleep 8\nremove stains today", Standing::FlawedWrite),
            ("print a\nrewrite essay\nendl", Standing::FlawedWrite),
            ("again:\njmp again\na remark\nand another", Standing::Program),
            ("start:\nremove part\nprint a b\nendl", Standing::Program),
            ("rewrite notes\nremove this and that\nend write", Standing::Program),
        ];
        for (text, standing) in cases {
            assert_eq!(classify(text).standing, standing, "{text}");
        }
    }

    #[test]
    fn programs_are_recognised() {
        assert_eq!(kind(""), ("opentxt", true));
        assert_eq!(kind("print a\nwhatever\n"), ("opentxt", true));
        assert_eq!(kind("write x\nany\nold\nprose\nend write\n"), ("opentxt", true));
        assert_eq!(kind("say A\n0010 00 00000001 01000001"), ("ftw", true));
        assert_eq!(kind("set a 0101"), ("opentxt", true));
    }

    #[test]
    fn prose_is_data() {
        assert_eq!(kind("milk\nremove stains\neggs\n"), ("opentxt", false));
        assert_eq!(kind("remove stains from the rug\n"), ("opentxt", false));
        assert_eq!(kind("write report\ncall the bank\nbuy stamps\n"), ("opentxt", false));
    }

    #[test]
    fn samples_are_data_only_if_no_program_would_have_them() {
        let log = "17 GET index 200\n".repeat(100);
        let is_data = |start: &str, end: &str| {
            let samples = [start, &log, end].map(|text| Source::file("p.txt", text.into()));
            TxtKind::of_samples(&samples, &Budget::for_run(1 << 20, None)).is_some()
        };
        assert!(is_data(&log, &log));
        assert!(is_data(&format!("write failed\n{log}"), &log));
        assert!(!is_data(&format!("rewrite story\n{log}"), &format!("{log}end write")));
        assert!(!is_data(&log, &"a remark\nand another\nprint a\n".repeat(100)));
        assert!(!is_data("\"a long text that is cut of", &log));
        assert!(!is_data(&("0010 00 00000001 01000001\n".repeat(100) + "0010 0"), &log));
    }

    #[test]
    fn bits_with_a_typo_get_their_own_errors() {
        assert_eq!(kind("0010 00 00000001 0100000"), ("ftw", false));
    }
}
