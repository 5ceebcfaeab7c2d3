//! Property tests: for any text and position, the server responds with positions inside the text.

use lsp_types::Position;
use proptest::collection::vec;
use proptest::prelude::{any, proptest};
use proptest::sample::{Index, select};
use serde_json::Value;

use super::client::TestClient;
use crate::editor::line_index::LineIndex;
use crate::lang::Language;
use crate::lang::property_tests::{examples, mutated, mutations};
use crate::lang::testing::seeded_config;
use crate::source::Source;

const METHODS: [&str; 8] = [
    "hover",
    "definition",
    "codeAction",
    "inlayHint",
    "completion",
    "documentSymbol",
    "references",
    "rename",
];
const UNUSUAL_TEXT: [&str; 9] =
    ["😀", "é", "日", "\u{a0}", "\u{feff}", "\r", "\r\n", "\u{2028}", "\x1a"];

/// Splits `text` into lines of UTF-16 code units, as an editor does.
fn utf16_lines(text: &str) -> Vec<Vec<u16>> {
    let text = text.replace("\r\n", "\n");
    text.split(['\n', '\r']).map(|line| line.encode_utf16().collect()).collect()
}

#[track_caller]
fn assert_char_boundary(lines: &[Vec<u16>], line: usize, column: usize) {
    assert!(String::from_utf16(&lines[line][..column]).is_ok());
}

fn assert_positions_valid(lines: &[Vec<u16>], answer: &Value) {
    if let (Some(line), Some(column)) = (answer["line"].as_u64(), answer["character"].as_u64()) {
        assert_char_boundary(lines, line as usize, column as usize);
    }
    let items = answer.as_array().into_iter().flatten();
    let fields = answer.as_object().into_iter().flat_map(|map| map.values());
    items.chain(fields).for_each(|child| assert_positions_valid(lines, child));
}

proptest! {
    #![proptest_config(seeded_config(300))]

    #[test]
    fn responses_for_mutated_examples_have_valid_positions(
        which: Index,
        edits in mutations(),
        insertions in vec((any::<Index>(), select(&UNUSUAL_TEXT)), 0..4),
        cut: Option<Index>,
        positions in vec((any::<Index>(), 0..90_u32), 4),
    ) {
        let mut client = TestClient::new();
        for language in Language::all() {
            let name = format!("p.{}", language.extension);
            let example = which.get(&examples(language)).clone();
            client.open(&name, std::str::from_utf8(&example).unwrap());

            let mut bytes = mutated(example, &edits);
            for (at, inserted) in &insertions {
                let at = at.index(bytes.len());
                bytes.splice(at..at, inserted.bytes());
            }
            bytes.truncate(cut.map_or(usize::MAX, |cut| cut.index(bytes.len())));
            let text = String::from_utf8_lossy(&bytes);
            let lines = utf16_lines(&text);

            assert_positions_valid(&lines, &client.change(&name, &text).into());
            for (line, column) in &positions {
                let position = [line.index(lines.len() + 1) as u32, *column];
                for method in METHODS {
                    let answer = client.try_query(method, &name, position, "q");
                    assert_positions_valid(&lines, &answer.unwrap_or_default());
                }
            }
            let mut covered = (0, 0);
            for (line, columns, _) in client.tokens(&name) {
                assert!(covered <= (line, columns.start) && !columns.is_empty());
                assert_char_boundary(&lines, line, columns.start);
                assert_char_boundary(&lines, line, columns.end);
                covered = (line, columns.end);
            }
        }
    }

    #[test]
    fn offset_and_position_conversions_match_a_naive_count(
        pieces in vec(select(&["a", "é", "日", "😀", "\n"]), 0..200),
    ) {
        let text = pieces.concat();
        let positions = LineIndex::new(Source::file("p", text.clone()), text.as_bytes());
        for offset in (0..=text.len()).filter(|&offset| text.is_char_boundary(offset)) {
            let before = utf16_lines(&text[..offset]);
            let counted = Position::new(before.len() as u32 - 1, before[before.len() - 1].len() as u32);
            assert_eq!((positions.position(offset), positions.offset(counted)), (counted, offset));
        }
    }
}
