//! `esofsd dap`. contrib/vscode/test/ drives it with Microsoft's client as well.

use serde_json::json;

use crate::dap_client::DapClient;
use crate::support::Sandbox;

const SHARE: &str = "set a 3\nagain:\nset b 60\ndiv b a\nprint b\nendl\nsub a 1\njge a 0 again\n";

#[test]
fn a_failed_run_stays_open_and_goes_back_to_a_data_breakpoint() {
    let sandbox = Sandbox::with(&[("p.txt", SHARE)]);
    let mut client = DapClient::launch(&sandbox, json!({"program": "p.txt"}));
    assert_eq!(client.go("configurationDone"), "exception p.txt:4:1");
    assert!(client.output.starts_with("20\n30\n60\nerror: division by zero"), "{}", client.output);
    let id = client.request("dataBreakpointInfo", json!({"name": "a"}))["dataId"].take();
    client.request("setDataBreakpoints", json!({"breakpoints": [{"dataId": id}]}));
    client.output.clear();
    assert_eq!(client.go("reverseContinue"), "data breakpoint p.txt:8:1");
    assert_eq!(client.go("stepBack"), "step p.txt:7:1");
    assert_eq!(client.evaluate("r1"), "1");
    client.request("setDataBreakpoints", json!({"breakpoints": []}));
    assert_eq!(client.go("reverseContinue"), "step p.txt:1:1");
    assert_eq!(client.go("stepBack"), "pause p.txt:1:1");
    assert_eq!(client.go("continue"), "exception p.txt:4:1");
    assert_eq!(client.go("continue"), "exit 1");
    // The replays have printed nothing again.
    assert_eq!(
        client.output,
        "a changed from 1 to 0\ncannot go back: this is the start of the run\n"
    );
}

#[test]
fn breakpoints_may_come_before_the_launch_and_say_where_they_land() {
    let sandbox = Sandbox::with(&[("p.txt", SHARE), ("other.naz", "1a")]);
    let mut client = DapClient::new(&sandbox);
    let wanted = json!([
        {"line": 2, "condition": "a == 2"},
        {"line": 9},
        {"line": 3, "condition": "a = 1"},
        {"line": 3, "condition": "zz > 1"},
    ]);
    let statuses = client.set_breakpoints("p.txt", wanted);
    assert_eq!(statuses[0], json!({"verified": true, "line": 3}));
    for (index, reason) in [(1, "no instruction"), (2, "not a condition"), (3, "no variable `zz`")]
    {
        assert!(statuses[index]["message"].as_str().unwrap().contains(reason), "{statuses}");
        assert_eq!(statuses[index]["verified"], false);
    }
    client.request("configurationDone", json!({}));
    client.request("launch", json!({"program": "p.txt"}));
    assert_eq!(
        (client.await_rest(), client.evaluate("a")),
        ("breakpoint p.txt:3:1".into(), json!("2"))
    );
    assert_eq!(client.set_breakpoints("other.naz", json!([{"line": 1}]))[0]["verified"], false);
}

#[test]
fn the_steps_and_the_stack_follow_an_open_through_a_symlinked_folder() {
    let sandbox = Sandbox::with(&[
        ("real/p.txt", "open lib/q\nopen lib/q\nendl"),
        ("real/lib/q.txt", "set a 1\n  set b 2"),
    ]);
    sandbox.sh("ln -s real link");
    let mut client =
        DapClient::launch(&sandbox, json!({"program": "link/p.txt", "stopOnEntry": true}));
    client.request("configurationDone", json!({}));
    assert_eq!(client.read_message()["body"], json!({"reason": "started", "threadId": 1}));
    assert_eq!(client.await_rest(), "entry link/p.txt:1:1");
    assert_eq!(client.go("stepIn"), "step link/lib/q.txt:1:1 link/p.txt:1:1");
    assert_eq!(client.go("stepOut"), "step link/p.txt:2:1");
    assert_eq!(client.go("next"), "step link/p.txt:3:1");
    client.set_breakpoints("real/lib/q.txt", json!([{"line": 2}]));
    assert_eq!(client.go("reverseContinue"), "breakpoint link/lib/q.txt:2:3 link/p.txt:2:1");
    assert_eq!(client.go("continue"), "exit 0");
}

#[test]
fn a_condition_compares_two_variables_and_an_edit_is_pointed_out() {
    let sandbox = Sandbox::with(&[("p.txt", "set b 3\ntop:\nadd a 1\njl a 9 top")]);
    let mut client = DapClient::launch(&sandbox, json!({"program": "p.txt"}));
    client.set_breakpoints("p.txt", json!([{"line": 4, "condition": "a > b"}]));
    client.go("configurationDone");
    assert_eq!(client.evaluate("a"), "4");
    let listing = json!({"source": {"sourceReference": 1}, "breakpoints": [{"line": 3}], "sourceModified": true});
    assert_eq!(client.request("setBreakpoints", listing)["breakpoints"][0]["verified"], false);
    assert!(client.output.contains("restart it to use the edit"), "{}", client.output);
}

#[test]
fn columns_count_utf16_units_from_the_editors_origin() {
    let sandbox = Sandbox::with(&[("p.yate", "wo😀😀😀- xa s- xb s-")]);
    let mut client = DapClient::new(&sandbox);
    client.request("initialize", json!({"linesStartAt1": false, "columnsStartAt1": false}));
    client.event("initialized");
    client.request("launch", json!({"program": "p.yate"}));
    let statuses = client.set_breakpoints("p.yate", json!([{"line": 0, "column": 14}]));
    assert_eq!(statuses, json!([{"verified": true, "line": 0, "column": 10}]));
    assert_eq!(client.go("configurationDone"), "breakpoint p.yate:0:10");
}

#[test]
fn a_folder_is_shown_as_a_listing_with_its_variables_and_flags() {
    let sandbox =
        Sandbox::with(&[("p/10•inv•x•a b", ""), ("p/20•coe•x•x•B", ""), ("p/35•out•x", "")]);
    let mut client = DapClient::launch(&sandbox, json!({"program": "p"}));
    let source = json!({"sourceReference": 1});
    let listing = client.request("source", source.clone());
    assert_eq!(listing["content"], "10•inv•x•a b\n20•coe•x•x•B\n35•out•x\n");
    client.request("setBreakpoints", json!({"source": source, "breakpoints": [{"line": 3}]}));
    assert!(client.go("configurationDone").starts_with("breakpoint p.rtzbf:3:"));
    let scopes = client.request("scopes", json!({"frameId": 1}))["scopes"].take();
    let mut shown = Vec::new();
    for scope in scopes.as_array().unwrap() {
        let variables = client.request("variables", scope.clone())["variables"].take();
        shown.extend(
            variables.as_array().unwrap().iter().map(|it| json!([it["name"], it["value"]])),
        );
    }
    assert_eq!(json!(shown), json!([["x", "a b"], ["A", "false"], ["B", "true"]]));
    let on_file = client.set_breakpoints("p/20•coe•x•x•B", json!([{"line": 1}]));
    assert_eq!(on_file, json!([{"verified": true}]));
    assert!(client.go("reverseContinue").starts_with("breakpoint p.rtzbf:2:"));
}

#[test]
fn breakpoints_in_a_folder_work_before_the_launch_and_after_a_line_is_added() {
    let sandbox = Sandbox::with(&[("p/10•inv•x•a", ""), ("p/20•out•x", ""), ("p/30•out•x", "")]);
    let mut client = DapClient::new(&sandbox);
    let on_file = client.set_breakpoints("p/20•out•x", json!([{"line": 1}]));
    assert_eq!(on_file, json!([{"verified": true}]));
    client.request("launch", json!({"program": "p"}));
    assert!(client.go("configurationDone").starts_with("breakpoint p.rtzbf:2:"));
    sandbox.add("p", &[("05•inv•y•b", "")]);
    let in_listing = json!({"source": {"sourceReference": 1}, "breakpoints": [{"line": 3}]});
    assert_eq!(client.request("setBreakpoints", in_listing)["breakpoints"][0]["line"], 3);
    assert!(client.go("continue").starts_with("breakpoint p.rtzbf:3:"));
}

#[test]
fn input_comes_from_the_launch_or_the_settings_or_the_debug_console() {
    let sandbox = Sandbox::with(&[("p.rtzbf", "rad|a\nrad|b\nout|b\nout|a")]);
    let mut client = DapClient::launch(&sandbox, json!({"program": "p.rtzbf"}));
    client.request("configurationDone", json!({}));
    client.await_output("type a line of input");
    client.evaluate("typed");
    client.await_output("type a line of input");
    assert_eq!(
        (client.go("pause"), client.evaluate("a")),
        ("pause p.rtzbf:2:1".into(), json!("typed"))
    );
    client.request("next", json!({}));
    client.await_output("type a line of input");
    client.evaluate("^D");
    assert_eq!(client.await_rest(), "step p.rtzbf:3:1");
    assert_eq!((client.go("continue").as_str(), client.output.as_str()), ("exit 0", "\ntyped\n"));

    sandbox.add("", &[("esofs.yaml", "stdin_from: in"), ("in", "1\n2\n")]);
    for (input, output) in
        [(json!(null), "2\n1\n"), (json!("given"), "\ngiven\n"), (json!(7), "\n7\n")]
    {
        let mut client = DapClient::launch(&sandbox, json!({"program": "p.rtzbf", "input": input}));
        assert_eq!(
            (client.go("configurationDone").as_str(), client.output.as_str()),
            ("exit 0", output)
        );
    }
}

#[test]
fn an_endless_loop_takes_breakpoints_pauses_and_ends_with_its_writes_done() {
    let program = "write log start begun end write\n\"looping\"\ntop:\nadd a 1\njmp top";
    let sandbox = Sandbox::with(&[("p.txt", program)]);
    let mut client = DapClient::launch(&sandbox, json!({"program": "p.txt"}));
    client.request("configurationDone", json!({}));
    client.await_output("looping");
    assert_eq!(client.try_request("next", json!({}))["message"], "the program is not paused");
    client.set_breakpoints("p.txt", json!([{"line": 5}]));
    assert_eq!(client.await_rest(), "breakpoint p.txt:5:1");
    client.set_breakpoints("p.txt", json!([]));
    for _ in 0..50 {
        client.request("continue", json!({}));
        let stop = client.go("pause");
        assert!(stop.starts_with("pause p.txt:"), "{stop}");
    }
    client.request("continue", json!({}));
    assert_eq!(client.close(), Some(0));
    sandbox.prints("cat log.txt", "begun\n");
}

#[test]
fn a_run_without_debugging_ignores_breakpoints_and_output_is_limited_and_whole() {
    // The two bytes of `é` are printed on either side of a pause.
    let sandbox =
        Sandbox::with(&[("e.yate", "uo uru-\nuo sbl-"), ("p.txt", "x:\n\"spam\"\njmp x")]);
    let mut client = DapClient::launch(&sandbox, json!({"program": "e.yate"}));
    client.set_breakpoints("e.yate", json!([{"line": 2}]));
    client.go("configurationDone");
    assert_eq!((client.go("continue").as_str(), client.output.as_str()), ("exit 0", "é"));

    let mut client = DapClient::launch(&sandbox, json!({"program": "p.txt", "noDebug": true}));
    client.set_breakpoints("p.txt", json!([{"line": 2}]));
    assert_eq!(client.go("configurationDone"), "exit 3");
    assert!(client.output.contains("output limit"), "{}", &client.output[1 << 20..]);
}

#[test]
fn a_bad_message_gets_an_error_and_the_session_goes_on() {
    let sandbox = Sandbox::with(&[("bad.naz", "?")]);
    let mut client = DapClient::new(&sandbox);
    let refused = |client: &mut DapClient, words| {
        let response = client.next();
        assert!(response["success"] == false && response.to_string().contains(words), "{response}");
    };
    for (body, words) in [
        ("{oops", "not JSON"),
        ("[]", "no `command`"),
        (r#"{"seq":7,"command":"goto"}"#, "`goto` is not supported"),
        (r#"{"seq":8,"command":"launch"}"#, "`program`"),
        (r#"{"command":"launch","arguments":{"program":"gone.naz"}}"#, "check the path"),
        (r#"{"command":"stackTrace"}"#, "not paused"),
    ] {
        client.send_body(body);
        refused(&mut client, words);
    }
    client.send_bytes(b"Content-Length: many\r\n\r\n{}");
    refused(&mut client, "Content-Length");
    client.send_body(&" ".repeat(129 << 20));
    refused(&mut client, "128 MiB");

    client.request("launch", json!({"program": "bad.naz"}));
    assert_eq!(client.go("configurationDone"), "exit 1");
    assert!(client.output.contains("unexpected `?`"), "{}", client.output);
    client.request("disconnect", json!({}));
    assert_eq!(client.close(), Some(0));
    sandbox.fails("esofsd dap < /dev/zero", 1, &["8 KiB"]);
}
