//! Tests of document symbols, references and renaming. In each text, `^` marks the cursor.

use std::fs;

use serde_json::{Value, json};

use super::client::{TestClient, apply_edits, range_of, split_cursor};

/// Returns the text after the renaming, or the refusal.
fn rename(client: &mut TestClient, name: &str, marked: &str, new_name: &str) -> String {
    let (text, cursor) = split_cursor(marked);
    client.open(name, &text);
    match client.try_query("rename", name, cursor, new_name) {
        Ok(edit) => apply_edits(&text, edit["changes"][client.uri(name)].as_array().unwrap()),
        Err(error) => error.message,
    }
}

#[test]
fn a_document_lists_what_it_defines() {
    let mut client = TestClient::new();
    // The numbers are LSP's kinds: 12 is a function, 13 a variable, 18 an array and 20 a key.
    let cases = [
        ("main.txt", "top:\nset a 1\njmp nowhere", json!([["top", 20, 0]])),
        ("p.naz", "2x4v\n1f\n1x1f1a", json!([["4", 13, 0], ["1", 12, 2]])),
        ("p.yate", "qc xa s-\nFC(vhi-ld)", json!([["C", 12, 1], ["a", 13, 0], ["d", 18, 1]])),
        ("p.ftw", "0001 10 0 00000101", json!([["00000101", 13, 0]])),
        ("p.rtzbf", "10|out|x\n20|rad|X\n30|jmp|15|A", json!([["X", 13, 1], ["20", 20, 1]])),
        ("p.ftw.words", "top:\ninteger n\n?", json!([["top", 20, 0], ["n", 13, 1]])),
    ];
    for (name, text, expected) in cases {
        client.open(name, text);
        let symbols = client.query("documentSymbol", name, [0, 0]);
        let row = |it: &Value| json!([it["name"], it["kind"], range_of(&it["location"])[0]]);
        assert_eq!(Value::from_iter(symbols.as_array().unwrap().iter().map(row)), expected);
    }
}

#[test]
fn references_cover_every_spelling_of_a_name() {
    let mut client = TestClient::new();
    let cases = [
        (
            "main.txt",
            "set ^a 1\nprint r1\nprint b\nwrite f\n$A\nend write",
            vec![[0, 4], [1, 6], [4, 0]],
        ),
        ("p.rtzbf", "1|coe|a|a|^A\n2|set|a\n3|set|B", vec![[0, 10], [1, 6]]),
        ("p.rtzbf", "^20|rip\n1|jmp|15|A\n2|jmp|020|A", vec![[0, 0], [1, 6], [2, 6]]),
    ];
    for (name, marked, expected) in cases {
        let (text, cursor) = split_cursor(marked);
        client.open(name, &text);
        let found = client.query("references", name, cursor);
        let starts = found.as_array().unwrap().iter().map(range_of).map(|it| [it[0], it[1]]);
        assert_eq!(Vec::from_iter(starts), expected, "{marked}");
    }
    let params = json!({
        "textDocument": {"uri": client.uri("p.rtzbf")},
        "position": {"line": 0, "character": 0},
        "context": {"includeDeclaration": false},
    });
    assert_eq!(
        client.request("textDocument/references", params).unwrap().as_array().unwrap().len(),
        2
    );
}

#[test]
fn renaming_changes_one_symbol_and_nothing_that_only_looks_like_it() {
    let mut client = TestClient::new();
    let cases = [
        ("main.txt", "a: a\n\"😀a\"\njl a 3 ^a t", "top", "top: a\n\"😀a\"\njl a 3 top t"),
        ("p.naz", "1x1f1a\n2x1v3x1v1e1^f", "7", "1x7f1a\n2x1v3x1v7e7f"),
        ("p.yate", "x^a s- zo va woa- vhi-la wovA-", "c", "xc s- zo vc woa- vhi-la wovc-"),
        ("p.yate", "vhi-l^a ia r- c zo vla wovla-", "d", "vhi-ld id r- c zo vld wovld-"),
        (
            "p.ftw",
            "0001 10 0 0000 0^101\n0011 00000101",
            "11110000",
            "0001 10 0 11110000\n0011 11110000",
        ),
        ("p.rtzbf", "1|inv|^x|x\n2•mad•X•x•y", "my sum", "1|inv|my sum|x\n2•mad•my sum•my sum•y"),
        (
            "p.naz.words",
            "^f = register\nfunction f:\nf = -f\nend function",
            "n",
            "n = register\nfunction f:\nn = -n\nend function",
        ),
        (
            "p.yate.words",
            "a = \"x\"\nb = a\nprint ^b # b",
            "copy",
            "a = \"x\"\ncopy = a\nprint copy # b",
        ),
        ("p.ftw.words", "integer n\nn^:\ngoto n", "top", "integer n\ntop:\ngoto top"),
    ];
    for (name, marked, new_name, expected) in cases {
        assert_eq!(rename(&mut client, name, marked, new_name), expected);
    }
}

#[test]
fn a_renaming_that_could_change_the_program_is_refused() {
    let mut client = TestClient::new();
    let cases = [
        ("main.txt", "^x:\ny:\njmp y", "y", "there is already a label `y`"),
        ("main.txt", "^x:\njmp x", "two words", "would not be read as this label"),
        ("main.txt", "^x:\njmp x", "", "would not be read"),
        ("main.txt", "set ^a 1", "b", "`a` has a fixed meaning"),
        ("main.txt", "^endl", "b", "there is no label, function or variable here"),
        ("p.naz", "1x^1f1a\n1f", "12", "would not be read"),
        ("p.naz", "1x^1f1a\n?1f", "2", "correct the errors first"),
        ("p.yate", "x^a s- xc a zo vc", "p", "would not be read"),
        ("p.yate", "z^o s-", "a", "`o` has a fixed meaning"),
        ("p.rtzbf", "1|rad|^x\n2|rad|y", "Y", "choose another name"),
        ("p.rtzbf", "1|rad|^x", "a|b", "would not be read"),
        ("p.rtzbf", "^1|rip", "2", "line numbers"),
        ("p.naz.words", "^x = register\nregister = x", "register", "choose another name"),
        ("p.naz.words", "^v3 = register\nraw \"3v\"", "x", "`v3` has a fixed meaning"),
        ("p.ftw.words", "integer ^n\nprint n", "true", "choose another name"),
        ("p.ftw.words", "^top:\ngoto top", "1", "would not be read"),
    ];
    for (name, marked, new_name, expected) in cases {
        let answer = rename(&mut client, name, marked, new_name);
        assert!(answer.contains(expected), "{marked}: {answer}");
    }
    let long = format!("^x:\n{}", "endl\n".repeat(300_000));
    assert!(rename(&mut client, "main.txt", &long, "y").contains("1 MiB"));
}

#[test]
fn a_label_is_renamed_in_the_files_that_open_it() {
    let mut client = TestClient::new();
    let files = [
        ("part.txt", "start:\njmp start", "go:\njmp go"),
        ("main.txt", "open part start\nopen other start", "open part go\nopen other start"),
        ("other.txt", "start:\nopen ./part start", "start:\nopen ./part go"),
    ];
    for (name, text, _) in files {
        fs::write(client.path(name), text).unwrap();
    }
    for ((name, text, _), cursor) in files.into_iter().zip([[0, 0], [0, 11]]) {
        client.open(name, text);
        assert_eq!(range_of(&json!({"range": client.query("prepareRename", name, cursor)}))[0], 0);
        let edit = client.try_query("rename", name, cursor, "go").unwrap();
        for (name, text, expected) in files {
            let edits = edit["changes"][client.uri(name)].as_array().unwrap();
            assert_eq!(apply_edits(text, edits), expected);
        }
    }
}

#[test]
fn a_label_in_a_subfolder_is_also_renamed_in_the_files_beside_it() {
    let mut client = TestClient::new();
    fs::create_dir(client.path("sub")).unwrap();
    fs::write(client.path("sub/lib.txt"), "x:").unwrap();
    fs::write(client.path("sub/other.txt"), "open sub/lib x").unwrap();
    client.open("main.txt", "open sub/lib x");
    let edit = client.try_query("rename", "main.txt", [0, 13], "y").unwrap();
    for name in ["main.txt", "sub/lib.txt", "sub/other.txt"] {
        assert_eq!(edit["changes"][client.uri(name)][0]["newText"], "y", "{name}");
    }
}
