//! No text may panic a language, outlive a step limit, or do something else when it is stepped.

use std::fs;
use std::path::Path;

use proptest::collection::vec;
use proptest::prelude::{Strategy, any, proptest};
use proptest::sample::Index;

use super::testing::{End, Trial, exercise, seeded};
use super::{Language, Options};

fn in_every_mode(language: &Language, bytes: &[u8]) {
    exercise(language, bytes, Options::default());
    exercise(
        language,
        bytes,
        Options { dialect: language.dialects.first().copied(), unlimited: true, null_byte: true },
    );
}

/// A free run takes short cuts, which must not show.
fn assert_stepping_changes_nothing(language: &Language, text: &str) {
    const STEPS: i64 = 3000;
    let [free, stepped] = [STEPS, 1].map(|slice| {
        let trial = Trial { step_limit: STEPS, slice, ..Trial::with_input("12 -7 x\n1 é\n") };
        trial.run(language, text)
    });
    assert_eq!(free.text(), stepped.text(), "{text}");
    assert_eq!((free.steps, &free.files), (stepped.steps, &stepped.files), "{text}");
    if free.end != End::OutOfSteps {
        assert_eq!(free.end, stepped.end, "{text}");
    }
}

#[test]
fn stepping_changes_nothing_in_the_examples() {
    for language in Language::all() {
        for example in examples(language) {
            assert_stepping_changes_nothing(language, &String::from_utf8_lossy(&example));
        }
    }
}

pub fn examples(language: &Language) -> Vec<Vec<u8>> {
    let entries = |folder: &Path| {
        let mut paths: Vec<_> =
            fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
        paths.sort();
        paths
    };
    let folders =
        entries(&Path::new(env!("CARGO_MANIFEST_DIR")).join("examples").join(language.name));
    let texts = folders.iter().flat_map(|folder| match language.extension {
        None => vec![
            entries(folder)
                .iter()
                .flat_map(|line| format!("{}\n", line.file_name().unwrap().display()).into_bytes())
                .collect(),
        ],
        Some(_) => entries(folder)
            .iter()
            .filter(|file| !file.ends_with("esofs.yaml"))
            .map(|file| fs::read(file).unwrap())
            .collect(),
    });
    texts.collect()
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
    #![proptest_config(seeded(600))]

    #[test]
    fn arbitrary_bytes_are_harmless(bytes in vec(any::<u8>(), 0..200)) {
        Language::all().for_each(|language| in_every_mode(language, &bytes));
    }

    #[test]
    fn mutated_examples_are_harmless(which: Index, edits in mutations()) {
        for language in Language::all() {
            in_every_mode(language, &mutated(which.get(&examples(language)).clone(), &edits));
        }
    }

    #[test]
    fn stepping_changes_nothing_in_mutated_examples(which: Index, edits in mutations()) {
        for language in Language::all() {
            let bytes = mutated(which.get(&examples(language)).clone(), &edits);
            assert_stepping_changes_nothing(language, &String::from_utf8_lossy(&bytes));
        }
    }
}
