//! Telling OpenTxT, For The Worthy and prose apart in a `.txt` file.

use std::sync::Arc;

use super::{Budget, Language, ftw, opentxt};
use crate::source::Source;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TxtKind {
    /// For data, the language whose errors would help most if it is run all the same.
    pub language: &'static Language,
    pub is_program: bool,
}

impl TxtKind {
    pub fn of(source: &Arc<Source>, memory: &Budget) -> Self {
        let program = |language| Self { language, is_program: true };
        if opentxt::is_mostly_well_formed(source) {
            return program(&opentxt::LANGUAGE);
        }
        if ftw::decodes_whole(source, memory) {
            return program(&ftw::LANGUAGE);
        }
        Self::data(source)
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
        Self { language, is_program: false }
    }
}

#[cfg(test)]
mod tests {
    use super::{Budget, Source, TxtKind};

    fn kind(text: &str) -> (&'static str, bool) {
        let kind =
            TxtKind::of(&Source::file("p.txt", text.into()), &Budget::for_run(1 << 20, None));
        (kind.language.name, kind.is_program)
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
