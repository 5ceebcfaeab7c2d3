//! Tests of completion. In each text, `^` marks the cursor.

use std::fs;

use serde_json::{Value, json};

use super::client::{TestClient, apply_edits, split_cursor};

fn items(client: &mut TestClient, name: &str, marked: &str) -> Vec<Value> {
    let (text, cursor) = split_cursor(marked);
    client.open(name, &text);
    serde_json::from_value(client.query("completion", name, cursor)["items"].take()).unwrap()
}

fn labels(client: &mut TestClient, name: &str, marked: &str) -> String {
    let items = items(client, name, marked);
    Vec::from_iter(items.iter().map(|item| item["label"].as_str().unwrap())).join(", ")
}

/// Returns the text after accepting the item whose label starts with `label`, and its detail.
fn accept(client: &mut TestClient, name: &str, marked: &str, label: &str) -> [String; 2] {
    let items = items(client, name, marked);
    let item = items.iter().find(|item| item["label"].as_str().unwrap().starts_with(label));
    let item = item.unwrap_or_else(|| panic!("{marked}: {items:?}"));
    let text = apply_edits(&split_cursor(marked).0, &[item["textEdit"].clone()]);
    [text, item["detail"].as_str().unwrap().into()]
}

#[test]
fn instructions_come_with_their_operands_and_meaning() {
    let mut client = TestClient::new();
    let cases = [
        (
            "main.txt",
            "endl\n  jg^",
            "jge",
            "endl\n  jge ${1:left} ${2:right} ${3:label}",
            "jumps if greater or equal",
        ),
        ("p.naz", "9a7^", "7m", "9a7m", "multiplies by 7"),
        ("p.naz", "1^", "1x", "1x${1:function}f", "declares a function"),
        ("p.naz", "3x1v 2^", "2g", "3x1v 2g", "goes to function 2 if the register is greater"),
        ("p.yate", "wo😀- b(^)", "q", "wo😀- b(q${1:function})", "calls a function"),
        ("p.yate", "!\n^", ".", "!\n.", "finishes"),
        ("p.ftw", "0101\n01^", "0110", "0101\n0110", "else"),
        ("p.ftw", "0001 ^", "11", "0001 11", "character"),
        ("p.ftw", "0100 010 1 10^", "1010", "0100 010 1 1010", ">"),
        ("p.rtzbf", "10•ou^", "out", "10•out•${1:variable}", "prints the variable and a newline"),
        (
            "p.naz.words",
            "print th^",
            "the register d",
            "print the register ${1:digit} times",
            "prints it several times",
        ),
        (
            "p.yate.words",
            "x = a r^",
            "random",
            "x = a random number",
            "loads a random number below 2 to the 24th",
        ),
        ("p.ftw.words", "int^", "integer", "integer ${1:name}", "declares a number of 32 bits"),
    ];
    for (name, marked, label, text, meaning) in cases {
        assert_eq!(accept(&mut client, name, marked, label), [text, meaning]);
    }
}

#[test]
fn an_operand_gets_the_names_of_its_kind() {
    let mut client = TestClient::new();
    let cases = [
        ("main.txt", "top:\njl a 3 t^\nend: here", "top, end"),
        ("main.txt", "set ^", "a, b, c, d"),
        ("main.txt", "set a ^", "a, b, c, d, e, f, g, h"),
        ("main.txt", "\"set ^", ""),
        ("p.naz", "1x4f1a\n2x7v3x7v^", "4l, nl, 4e, ne, 4g, ng"),
        ("p.naz", "1a # 1^", ""),
        ("p.yate", "fc() fd() q^", "c, d"),
        ("p.yate", "xc s- vhi-ld zo v^", "vc, vld"),
        ("p.yate", "oc in.txt- w^", "fi, fo, fc"),
        ("p.yate", "wohello ^", ""),
        ("p.ftw", "0001 10 0 00000101\n0011 0^", "00000101"),
        ("p.ftw", "# 0^", ""),
        ("p.rtzbf", "10•rad•Name\n20•out•n^", "Name"),
        ("p.rtzbf", "10•rip\n20•jmp•^", "10•, 20•"),
        ("p.rtzbf", "10•jmp•10•^", "A, B"),
        ("p.rtzbf", "10•inv•x•some te^", ""),
        ("p.naz.words", "function twice:\nend function\nn = register\ncall function ^", "twice"),
        ("p.yate.words", "n = 1\nlist = \"a\"\nn = length(^", "n, list"),
        ("p.yate.words", "top:\nfunction f {\n}\ngoto ^", "top"),
        ("p.ftw.words", "integer count\nprint 1 + c^", "count"),
        ("p.ftw.words", "integer count\nprint \"a + c^", ""),
        ("p.ftw.words", "integer count\nif count > 1 and c^", "count"),
        ("p.yate.words", "n = 1\nif n ^", "<, ==, >"),
        ("p.rtzbf", "1•mad•x^•y•y", "y"),
        ("p.ftw.words", "integer count # + c^", ""),
    ];
    for (name, marked, expected) in cases {
        assert_eq!(labels(&mut client, name, marked), expected, "{marked}");
    }
}

#[test]
fn a_listing_gets_its_bullets_typed_even_without_snippets() {
    let mut client = TestClient::with_capabilities(json!({}));
    let cases = [
        ("10^", "10•mad", "10•mad•"),
        ("10 ma^", "10•mad", "10•mad•"),
        ("ri^", "rip", "rip"),
        ("5•rad•n\n10•mad•^", "n", "5•rad•n\n10•mad•n•"),
        ("5•rad•n\n10•mad•^•n•n", "n", "5•rad•n\n10•mad•n•n•n"),
        ("10•inv•new^", "new", "10•inv•new•"),
        ("10|in^", "inv", "10|inv|"),
    ];
    for (marked, label, expected) in cases {
        assert_eq!(accept(&mut client, "p.rtzbf", marked, label)[0], expected);
    }
}

#[test]
fn only_files_that_the_program_could_open_are_offered() {
    let mut client = TestClient::new();
    fs::create_dir_all(client.path("p/lib")).unwrap();
    for name in ["p/part.txt", "p/a-b.dat", "p/.hidden.txt", "p/lib/deep.TXT", "outside.txt"] {
        fs::write(client.path(name), "start:\nendl").unwrap();
    }
    std::os::unix::fs::symlink("../outside.txt", client.path("p/link.txt")).unwrap();
    let cases = [
        ("p/main.txt", "open ^", "part"),
        ("p/main.txt", "jex lib/^", "lib/deep"),
        ("p/main.txt", "open ../^", ""),
        ("p/main.txt", "open part ^", "start"),
        ("p/p.yate", "ofa pa^", "part.txt-"),
        ("p/p.yate.words", "f = open \"^\"", "a-b.dat, part.txt"),
    ];
    for (name, marked, expected) in cases {
        assert_eq!(labels(&mut client, name, marked), expected, "{marked}");
    }
}

#[test]
fn every_offered_statement_parses_once_its_operands_are_filled_in() {
    let mut client = TestClient::new();
    let cases = [
        ("main.txt", &[("label", "top"), ("", "a")][..]),
        ("p.rtzbf", &[("flag", "A"), ("", "1")]),
        ("p.naz", &[("", "1")]),
        (
            "p.yate",
            &[("number", "s-"), ("array", "la"), ("pointer", "pa"), ("commands", ""), ("", "a")],
        ),
        ("p.naz.words", &[("comparison", "<"), ("variable", "x"), ("code", ""), ("", "1")]),
        ("p.yate.words", &[("comparison", "<"), ("code", ""), ("", "x")]),
        ("p.ftw.words", &[("", "x")]),
    ];
    for (name, operands) in cases {
        let items = items(&mut client, name, "^");
        assert!(items.len() >= 12, "{name}");
        for item in items {
            let mut parts = item["textEdit"]["newText"].as_str().unwrap().split("${");
            let start = parts.next().unwrap().to_owned();
            let text = parts.fold(start, |text, part| {
                let (operand, rest) = part[2..].split_once('}').unwrap();
                let mut values = operands.iter().filter(|(name, _)| ["", operand].contains(name));
                text + values.next().unwrap().1 + rest
            });
            let messages = Value::from(client.change(name, &text)).to_string();
            let errors = ["unexpected", "too soon", "no statement", "no instruction", "missing"];
            assert!(!errors.iter().any(|it| messages.contains(it)), "{text}: {messages}");
        }
    }
}
