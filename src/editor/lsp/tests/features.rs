//! Tests of diagnostics, quick fixes, hovers, hints, definitions and semantic tokens.

use std::fs;

use serde_json::{Value, json};

use super::client::{TestClient, range_of};

fn hover(client: &mut TestClient, name: &str, position: [u32; 2]) -> String {
    client.query("hover", name, position)["contents"]["value"].as_str().unwrap_or_default().into()
}

#[test]
fn diagnostics_track_unsaved_text_and_are_cleared_on_close() {
    let mut client = TestClient::new();
    let diagnostics = client.open("p.txt", "print a\nendlf");
    assert_eq!((range_of(&diagnostics[0]), &diagnostics[0]["severity"]), ([1, 0, 1, 5], &json!(2)));
    assert_eq!(
        diagnostics[0]["message"],
        "there is no instruction `endlf`, so the line is skipped\n\
         expected an instruction, a label or quoted text\nhelp: did you mean `endl`?"
    );
    assert_eq!(client.change("p.txt", "print a\nendl"), [Value::Null; 0]);
    assert_eq!(client.change("p.txt", "print a\nx: endl").len(), 1);
    client.notify("textDocument/didClose", json!({"textDocument": {"uri": client.uri("p.txt")}}));
    assert_eq!(client.diagnostics(&client.uri("p.txt")).len(), 0);
}

#[test]
fn columns_count_utf16_units_with_any_line_ending_or_bom() {
    let mut client = TestClient::new();
    assert_eq!(range_of(&client.open("a.yate", "wo😀é日- ?")[0]), [0, 8, 0, 9]);
    assert_eq!(range_of(&client.open("b.naz", "\u{feff}1a😀")[0]), [0, 3, 0, 5]);
    assert_eq!(range_of(&client.open("c.naz", "1a\r\n1a\r1a\n1a?")[0]), [3, 2, 3, 3]);
    client.open("d.yate", &format!("*{}* zo s-", "😀".repeat(100)));
    assert_eq!(range_of(&client.query("hover", "d.yate", [0, 203])), [0, 203, 0, 208]);
}

#[test]
fn a_fix_uses_the_documents_line_ends_and_the_nearest_comes_first() {
    let mut client = TestClient::new();
    client.open("p.txt", "endl\r\n\"Hi\" endl\r\n");
    assert_eq!(client.query("codeAction", "p.txt", [0, 0]), json!([]));
    let edit =
        &client.query("codeAction", "p.txt", [1, 2])[0]["edit"]["changes"][client.uri("p.txt")][0];
    assert_eq!((range_of(edit), &edit["newText"]), ([1, 0, 1, 9], &json!("\"Hi\"\r\nendl")));

    client.open("p.yate", "xa u xc z");
    let first = &client.query("codeAction", "p.yate", [0, 8])[0];
    assert_eq!(first["edit"]["changes"][client.uri("p.yate")][0]["newText"], "z-");
}

#[test]
fn hover_explains_each_language_even_before_an_error() {
    let mut client = TestClient::new();
    let ftw = "0010 00 00000001 01001000\n0001 1";
    let cases = [
        ("p.txt", "jl a 3 x\nx:\nadd", [0, 3], "if a < 3 go to x"),
        ("p.naz", "9a7m\n?", [0, 3], "register *= 7"),
        ("p.yate", "xa uns- sa s- g(", [0, 9], "6: a -= 1"),
        ("p.rtzbf", "5|out|x\n?|\n6 ", [0, 6], "print x\n`x`: variable"),
        ("p.ftw", ftw, [0, 20], "1: print \"H\"\n`01001000`: a character"),
        ("p.naz.words", "register = 18\n?", [0, 3], "2a9m"),
        ("q.ftw", "0001 10 1", [0, 5], "`10`: a type"),
    ];
    for (name, text, position, expected) in cases {
        assert_ne!(client.open(name, text).len(), 0, "{name}");
        assert_eq!(hover(&mut client, name, position), expected);
    }
    assert_eq!(client.query("hover", "p.naz", [7, 7]), Value::Null);
}

#[test]
fn inlay_hints_that_repeat_the_source_are_omitted() {
    let mut client = TestClient::new();
    client.open("p.txt", "x:\n\"Hi\"\nprint a\nadd a 1\njmp x");
    let hints = client.query("inlayHint", "p.txt", [0, 0]);
    let hint = |line, character, label| {
        let position = json!({"line": line, "character": character});
        json!({"position": position, "label": label, "paddingLeft": true, "paddingRight": true})
    };
    assert_eq!(hints, json!([hint(3, 7, "a += 1"), hint(4, 5, "go to x")]));
    assert_eq!(client.query("inlayHint", "p.txt", [4, 0]), json!([hint(4, 5, "go to x")]));
}

#[test]
fn jumps_calls_and_names_lead_to_their_definitions() {
    let mut client = TestClient::new();
    let ftw = "0001 10 0 00000101\n0010 01 00000101\n0111 0000000000000010";
    let cases = [
        ("p.txt", "jmp x\n  x: first\nx:", [0, 5], [1, 2, 1, 3]),
        ("p.naz", "2x4v\n1x1f1a\n1f4v", [2, 1], [1, 0, 1, 4]),
        ("p.naz", "2x4v\n1x1f1a\n1f4v", [2, 2], [0, 0, 0, 4]),
        ("p.yate", "qc\nfc(woa-)", [0, 1], [1, 0, 1, 3]),
        ("p.yate", "xa s-\nk r-", [1, 0], [0, 0, 0, 5]),
        ("p.rtzbf", "9|rip\n1|jmp|5|A", [1, 6], [0, 0, 0, 5]),
        ("p.rtzbf", "2•out•X\n1•inv•x•a", [0, 6], [1, 6, 1, 7]),
        ("p.ftw.words", "goto end\nend:", [0, 6], [1, 0, 1, 3]),
        ("p.yate.words", "n = 1\nm = n", [1, 4], [0, 0, 0, 1]),
        ("p.ftw", ftw, [2, 9], [1, 0, 1, 16]),
        ("p.ftw", ftw, [1, 9], [0, 10, 0, 18]),
    ];
    for (name, text, position, range) in cases {
        client.open(name, text);
        let location = client.query("definition", name, position);
        assert_eq!(location["uri"], client.uri(name), "{text}");
        assert_eq!(range_of(&location), range, "{text}");
    }
}

#[test]
fn go_to_definition_resolves_file_names_as_a_run_does() {
    let mut client = TestClient::new();
    fs::create_dir(client.path("my é")).unwrap();
    fs::write(client.path("my é/part.TXT"), "endl\nstart:").unwrap();
    fs::write(client.path("outside.txt"), "").unwrap();
    client.open("my é/p.txt", "open part start\nopen ../outside\nopen nope");
    let location = client.query("definition", "my é/p.txt", [0, 12]);
    assert_eq!(location["uri"], client.uri("my é/part.TXT"));
    assert_eq!(range_of(&location), [1, 0, 1, 5]);
    for line in [1, 2] {
        assert_eq!(client.query("definition", "my é/p.txt", [line, 6]), Value::Null);
    }

    client.open("my é/part.TXT", "endl\nendl\nstart:");
    assert_eq!(range_of(&client.query("definition", "my é/p.txt", [0, 0])), [2, 0, 2, 5]);
    client.open("p.yate", "ofa outside.txt-");
    assert_eq!(client.query("definition", "p.yate", [0, 6])["uri"], client.uri("outside.txt"));
}

#[test]
fn semantic_tokens_match_the_parser() {
    // The expected string has one letter per character of the text: the initial of its token type.
    let cases = [
        (
            "p.txt",
            "x: hi\njl a 3 x t\nwrite f\nis $a\nend write",
            "f  cc\nkk v n f k\nkkkkk s\nsssvv\nkkk kkkkk",
        ),
        ("p.naz", "1x1f9a2x3v # hi", "kkffnokkvv cccc"),
        ("p.yate", "*hi* xa s- woa b- qc fc()", "cccc kv nn kvsss  kf kf  "),
        ("p.rtzbf", "1|inv|x|Hi|.\n2|note\njmp|1|A", "f kkk v ss c\nf cccc\nkkk f t"),
        ("p.ftw.words", "integer n = 1 # a\nprint \"a\"", "kkkkkkk v o n ccc\nkkkkk sss"),
        ("p.ftw", "#1\n0010 00 00000001 01001000", "cc\nkkkk tt nnnnnnnn ssssssss"),
    ];
    let mut client = TestClient::new();
    for (name, text, expected) in cases {
        client.open(name, text);
        let mut painted: Vec<_> = text.lines().map(|line| vec![' '; line.len()]).collect();
        for (line, columns, kind) in client.tokens(name) {
            painted[line][columns].fill(kind);
        }
        assert_eq!(painted.iter().map(String::from_iter).collect::<Vec<_>>().join("\n"), expected);
    }
}

#[test]
fn prose_is_not_analysed_unless_it_was_a_program_or_is_the_entry_file() {
    const PROSE: &str = "milk\nremove stains\neggs";
    let mut client = TestClient::new();
    let notes = [("list.txt", PROSE), ("todo.txt", "Monday:\ncall mum"), ("notes.md", "1a?")];
    for (name, text) in notes {
        assert_eq!(client.open(name, text).len(), 0, "{name}");
        assert_eq!(client.query("hover", name, [1, 0]), Value::Null);
        assert_eq!(client.tokens(name), []);
    }
    client.open("new.txt", "");
    assert_eq!(client.change("new.txt", PROSE).len(), 0);

    client.open("p.txt", "endl");
    assert_eq!(client.change("p.txt", PROSE).len(), 2);
    assert_eq!(client.open("bits.txt", "0010 00 0000").len(), 1);
    assert_eq!(client.open("main.txt", PROSE).len(), 2);
}

#[test]
fn a_new_program_keeps_its_warnings_while_part_of_it_is_valid() {
    let mut client = TestClient::new();
    client.open("new.txt", "");
    client.change("new.txt", "\"Hi\"");
    assert_eq!(client.change("new.txt", "\"Hi\"\nprnt a\nEndl").len(), 2);
    assert_eq!(client.change("new.txt", "\"Hi\", she said").len(), 0);
}

#[test]
fn a_uri_with_unescaped_characters_is_accepted() {
    let mut client = TestClient::new();
    client.send_open("file:///a[1]/é.naz", "naz", "?");
    assert_eq!(client.diagnostics("file:///a%5B1%5D/%C3%A9.naz").len(), 1);
    client.send_open("file:///100%/5%x%20%.naz", "naz", "?");
    assert_eq!(client.diagnostics("file:///100%25/5%25x%20%25.naz").len(), 1);
}

#[test]
fn settings_apply_and_are_reloaded_on_save() {
    let mut client = TestClient::new();
    assert_eq!(client.open("p.naz", "1x1f1a\n1x1f1o").len(), 1);
    let mut save_with = |settings| {
        fs::write(client.path("esofs.yaml"), settings).unwrap();
        client
            .notify("textDocument/didSave", json!({"textDocument": {"uri": client.uri("p.naz")}}));
        client.diagnostics(&client.uri("p.naz"))
    };
    assert_eq!(save_with("programs: {p.naz: {dialect: classic}}").len(), 0);
    let diagnostics = save_with("links: 3");
    let message = diagnostics[1]["message"].as_str().unwrap();
    assert!(message.contains("esofs.yaml:1:8"), "{diagnostics:?}");
}

#[test]
fn a_document_that_is_not_on_disk_is_analysed() {
    let mut client = TestClient::new();
    assert_eq!(client.open("not/yet/p.naz", "?").len(), 1);
    client.send_open("untitled:Untitled-1", "naz", "?");
    assert_eq!(client.diagnostics("untitled:Untitled-1").len(), 1);
}

#[test]
fn a_huge_file_is_explained_to_its_end_and_a_larger_one_is_refused() {
    let mut client = TestClient::new();
    let diagnostics =
        client.open("p.naz", &format!("{}9m\n{}", "1a1s".repeat(500_000), "?\n".repeat(1000)));
    assert_eq!(diagnostics.len(), 101);
    assert_eq!(diagnostics[100]["message"], "900 more problems are not shown");
    assert_eq!(hover(&mut client, "p.naz", [0, 2_000_001]), "register *= 9");
    assert_eq!(hover(&mut client, "p.naz", [0, 0]), "register += 1");

    let diagnostics = client.change("p.naz", &" ".repeat(17 << 20));
    assert!(diagnostics[0]["message"].as_str().unwrap().contains("16 MiB"), "{diagnostics:?}");
    assert_eq!(hover(&mut client, "p.naz", [0, 5]), "");
}
