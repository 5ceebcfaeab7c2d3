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

    /// What a long file is, if its start alone shows that it is data.
    pub fn of_start(start: &Arc<Source>, memory: &Budget) -> Option<Self> {
        let may_be_program =
            opentxt::may_start_program(start) || ftw::may_start_program(start, memory);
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
    fn a_start_is_data_only_if_no_program_would_begin_like_it() {
        let is_data = |start: String| {
            TxtKind::of_start(&Source::file("p.txt", start), &Budget::for_run(1 << 20, None))
                .is_some()
        };
        assert!(is_data("17 GET index 200\n".repeat(100)));
        assert!(is_data("Call me later.\n".repeat(100)));
        assert!(!is_data("print a\n".repeat(100) + "pri"));
        assert!(!is_data(format!("rewrite story\n{}", "Once upon a time\n".repeat(100))));
        assert!(!is_data("a remark\nand another\nprint a\n".repeat(100)));
        assert!(!is_data("0010 00 00000001 01000001\n".repeat(100) + "0010 0"));
    }

    #[test]
    fn bits_with_a_typo_get_their_own_errors() {
        assert_eq!(kind("0010 00 00000001 0100000"), ("ftw", false));
    }
}
