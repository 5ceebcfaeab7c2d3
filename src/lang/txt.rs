//! Detects whether a `.txt` file is OpenTxT, For The Worthy or data.

use std::sync::Arc;

use super::{Budget, Language, ftw, opentxt};
use crate::source::Source;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TxtKind {
    /// The file's language. For a data file, this is the language that it most resembles, so that
    /// running the file anyway gives helpful errors.
    pub language: &'static Language,
    pub class: TxtClass,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TxtClass {
    Data,
    /// An attempt at OpenTxT that is mostly invalid, such as `print "Hello"`. It uses no files.
    NearMiss,
    /// Probably prose: it passes as OpenTxT only because headings like `TODO:` parse as labels.
    LikelyNotes,
    /// A program in which a `write`, `rewrite` or `remove` line may be an item of a to-do list.
    SuspectWrite,
    Program,
}

impl TxtKind {
    pub fn program(language: &'static Language) -> Self {
        Self { language, class: TxtClass::Program }
    }

    pub fn detect(source: &Arc<Source>, memory: &Budget) -> Self {
        if opentxt::is_mostly_well_formed(source) {
            let class = if !opentxt::is_well_formed_without_unused_labels(source) {
                TxtClass::LikelyNotes
            } else if opentxt::has_suspect_write(source) {
                TxtClass::SuspectWrite
            } else {
                TxtClass::Program
            };
            return Self { language: &opentxt::LANGUAGE, class };
        }
        if ftw::decodes_completely(source, memory) {
            return Self::program(&ftw::LANGUAGE);
        }
        if opentxt::is_near_miss(source) {
            return Self { language: &opentxt::LANGUAGE, class: TxtClass::NearMiss };
        }
        Self::data(source)
    }

    /// Returns the language that [`Self::detect`] would, without the work of finding the
    /// [`TxtClass`].
    pub fn detect_language(source: &Arc<Source>, memory: &Budget) -> &'static Language {
        if opentxt::is_mostly_well_formed(source) {
            return &opentxt::LANGUAGE;
        }
        Self::detect(source, memory).language
    }

    /// Judges a long file by three samples. Returns its kind if it is data, or `None` if it may be
    /// a program.
    pub fn detect_from_samples(
        samples @ [start, ..]: &[Arc<Source>; 3],
        memory: &Budget,
    ) -> Option<Self> {
        let may_be_opentxt =
            samples.iter().any(|part| opentxt::may_be_part_of_program(part.text()));
        (!may_be_opentxt && !ftw::may_start_program(start, memory)).then(|| Self::data(start))
    }

    fn data(source: &Source) -> Self {
        let visible = || source.text().chars().filter(|character| !character.is_whitespace());
        let bits = visible().filter(|character| matches!(character, '0' | '1')).count();
        let is_mostly_bits = bits * 2 > visible().count();
        let language = if is_mostly_bits { &ftw::LANGUAGE } else { &opentxt::LANGUAGE };
        Self { language, class: TxtClass::Data }
    }
}

#[cfg(test)]
mod tests {
    use super::{Budget, Source, TxtClass, TxtKind};

    fn classify(text: &str) -> TxtKind {
        TxtKind::detect(&Source::file("p.txt", text.into()), &Budget::for_run(1 << 20, None))
    }

    fn kind(text: &str) -> (&'static str, bool) {
        (classify(text).language.name, classify(text).class != TxtClass::Data)
    }

    #[test]
    fn notes_that_parse_as_programs_are_not_classed_as_programs() {
        let cases = [
            ("TODO:\nremove passwords from the repo", TxtClass::LikelyNotes),
            ("Monday:\nremove essay\nTuesday:\ncall mum", TxtClass::LikelyNotes),
            ("sleep 8\nremove stains today", TxtClass::SuspectWrite),
            ("print a\nrewrite essay\nendl", TxtClass::SuspectWrite),
            ("again:\njmp again\na remark\nand another", TxtClass::Program),
            ("start:\nremove part\nprint a b\nendl", TxtClass::Program),
            ("rewrite notes\nremove this and that\nend write", TxtClass::Program),
        ];
        for (text, class) in cases {
            assert_eq!(classify(text).class, class, "{text}");
        }
    }

    #[test]
    fn comments_do_not_count_against_a_program() {
        let (notes, log) = ("note: a remark\n".repeat(30), "12:30 started\n".repeat(30));
        let cases = [
            (&*format!("{notes}\"Hello\""), TxtClass::Program),
            (&*format!("{notes}remove part"), TxtClass::SuspectWrite),
            (&*format!("{notes}write a\n1\nend write"), TxtClass::Program),
            ("note: tidy up\nremove part", TxtClass::Program),
            ("author: me\ndate: today\ntodo: more\n\"Hello\"", TxtClass::NearMiss),
            ("Monday: gym\nTuesday: dentist\nremove essay", TxtClass::Data),
            ("note: call mum\nnote: buy stamps", TxtClass::Data),
            ("name: Ann\nage: 7\npets:", TxtClass::Data),
            (&*format!("{log}clear"), TxtClass::Data),
        ];
        for (text, class) in cases {
            assert_eq!(classify(text).class, class, "{text}");
        }
    }

    #[test]
    fn habits_from_other_languages_make_a_near_miss_and_prose_does_not() {
        let attempts = [
            "print \"Hello\"",
            "note: first try\nPrint('Hello');",
            "echo \"Time: 5\"",
            "“Hello”",
            "\"Hello",
            "SET A 5\nPRINT A",
            "a = 5\nprint(a)",
            "print Hello, World!",
            "# one\n# two\n# three\n\"Hello\"",
        ];
        for text in attempts {
            assert_eq!(classify(text).class, TxtClass::NearMiss, "{text}");
        }
        let prose = [
            "print tickets",
            "Read \"Emma\"",
            "\"Hello,\" she said.",
            "'tis the season",
            "buy a car",
            "Clear",
            "Print A4\nPrint B",
            "'single'\n'quoted'",
            "a = 1\nb = 2",
            "“To be”\n— Hamlet\n“Or not”\n— Hamlet",
            "{\n\"a\": \"x\",\n\"b\": \"y\",\n\"c\": \"z\",\n}",
            "Remove stains",
            "print \"a\"\nprint \"b\"\nremove essay",
            "milk\neggs\nprint \"the list\"",
        ];
        for text in prose {
            assert_eq!(classify(text).class, TxtClass::Data, "{text}");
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
    fn samples_are_data_only_if_they_cannot_be_part_of_a_program() {
        let log = "17 GET index 200\n".repeat(100);
        let is_data = |start: &str, end: &str| {
            let samples = [start, &log, end].map(|text| Source::file("p.txt", text.into()));
            TxtKind::detect_from_samples(&samples, &Budget::for_run(1 << 20, None)).is_some()
        };
        assert!(is_data(&log, &log));
        assert!(is_data(&format!("write failed\n{log}"), &log));
        assert!(!is_data(&format!("rewrite story\n{log}"), &format!("{log}end write")));
        assert!(!is_data(&log, &"a remark\nand another\nprint a\n".repeat(100)));
        assert!(!is_data("\"a long text that is cut of", &log));
        assert!(!is_data(&("0010 00 00000001 01000001\n".repeat(100) + "0010 0"), &log));
    }

    #[test]
    fn bits_with_a_typo_are_data_with_ftw_as_their_language() {
        assert_eq!(kind("0010 00 00000001 0100000"), ("ftw", false));
    }
}
