//! Property tests: no program may panic, exceed the step limit, or behave differently when stepped.

use std::fs;
use std::path::{Path, PathBuf};

use proptest::collection::vec;
use proptest::prelude::{Strategy, any, proptest};
use proptest::sample::Index;

use super::testing::{TestOutcome, TestRun, exercise, seeded_config};
use super::{Language, LanguageOptions};

fn exercise_all_options(language: &Language, bytes: &[u8]) {
    exercise(language, bytes, LanguageOptions::default());
    let dialect = language.dialects.first().copied();
    exercise(language, bytes, LanguageOptions { dialect, unlimited: true, null_byte: true });
}

/// Asserts that single-stepping gives the same result as a normal run, which takes shortcuts by
/// executing several instructions as one.
fn assert_stepping_changes_nothing(language: &Language, text: &str) {
    const STEPS: i64 = 3000;
    let [unstepped, stepped] = [STEPS, 1].map(|fuel_per_call| {
        let setup = TestRun::with_input("12 -7 x\n1 é\n");
        TestRun { step_limit: STEPS, fuel_per_call, ..setup }.run(language, text)
    });
    assert_eq!(unstepped.output_text(), stepped.output_text(), "{text}");
    assert_eq!((unstepped.steps, &unstepped.files), (stepped.steps, &stepped.files), "{text}");
    if unstepped.outcome != TestOutcome::OutOfSteps {
        assert_eq!(unstepped.outcome, stepped.outcome, "{text}");
    }
}

#[test]
fn single_stepping_does_not_change_the_result_of_examples() {
    for language in Language::all() {
        for example in examples(language) {
            assert_stepping_changes_nothing(language, &String::from_utf8_lossy(&example));
        }
    }
}

fn sorted_entries(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<_> = folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    paths
}

/// Returns the text of each program in `examples/`. For rtzbf, each file name is a line.
pub fn examples(language: &Language) -> Vec<Vec<u8>> {
    let folder = language.name.trim_end_matches(".words");
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("examples").join(folder);
    let folders = sorted_entries(&root).into_iter().map(|folder| sorted_entries(&folder));
    if language.runs_folders() {
        let line = |entry: &PathBuf| format!("{}\n", entry.file_name().unwrap().display());
        return folders.map(|paths| paths.iter().map(line).collect::<String>().into()).collect();
    }
    let files = folders.flatten().filter(|file| Language::for_file(file) == Some(language));
    files.map(|file| fs::read(file).unwrap()).collect()
}

pub type Mutation = (u8, Index, Index, u8);

pub fn mutations() -> impl Strategy<Value = Vec<Mutation>> {
    vec((0..4_u8, any::<Index>(), any::<Index>(), any::<u8>()), 1..6)
}

pub fn mutated(mut bytes: Vec<u8>, mutations: &[Mutation]) -> Vec<u8> {
    for &(kind, at, from, byte) in mutations {
        let (at, from) = (at.index(bytes.len()), from.index(bytes.len()));
        match kind {
            0 => bytes[at] = byte,
            1 => bytes[at] = bytes[from],
            2 => drop(bytes.remove(at)),
            _ => {
                let copied = bytes[from..bytes.len().min(from + usize::from(byte))].to_vec();
                bytes.splice(at..at, copied);
            }
        }
    }
    bytes
}

proptest! {
    #![proptest_config(seeded_config(600))]

    #[test]
    fn arbitrary_bytes_do_not_panic_or_exceed_the_step_limit(bytes in vec(any::<u8>(), 0..200)) {
        Language::all().for_each(|language| exercise_all_options(language, &bytes));
    }

    #[test]
    fn mutated_examples_do_not_panic_or_exceed_the_step_limit(index: Index, edits in mutations()) {
        for language in Language::all() {
            let bytes = mutated(index.get(&examples(language)).clone(), &edits);
            exercise_all_options(language, &bytes);
        }
    }

    #[test]
    fn stepping_does_not_change_the_result_of_mutated_examples(index: Index, edits in mutations()) {
        for language in Language::all() {
            let bytes = mutated(index.get(&examples(language)).clone(), &edits);
            assert_stepping_changes_nothing(language, &String::from_utf8_lossy(&bytes));
        }
    }
}
