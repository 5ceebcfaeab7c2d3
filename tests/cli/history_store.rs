//! The history's store: when it is opened, shared between processes, damaged or unusable.

use crate::support::Sandbox;

const INDEX: &str = "$XDG_STATE_HOME/esofsd/history/index.db";

#[test]
fn a_run_that_writes_nothing_does_not_open_the_history() {
    let sandbox = Sandbox::with(&[("p.txt", "\"hi\"\nremove missing")]);
    sandbox.prints("esofsd run p.txt; test ! -e $XDG_STATE_HOME", "hi");
}

#[test]
fn a_run_without_a_history_warns_once_that_undo_will_not_know_of_it() {
    let program = "rewrite a start 1 end write\nrewrite b start 2 end write";
    let sandbox = Sandbox::with(&[("p.txt", program), ("file", "")]);
    let script = "XDG_STATE_HOME=$PWD/file esofsd run p.txt 2> said
        grep -c '^warning: `esofsd undo` will not know' said; cat a.txt b.txt";
    sandbox.prints(script, "1\n1\n2\n");
}

#[test]
fn a_damaged_index_is_reported_and_its_remedy_brings_back_every_version() {
    for damage in ["bs=1 count=16", "bs=4096 seek=1 count=40"] {
        let sandbox = Sandbox::with(&[("p.txt", "remove n"), ("n.txt", "first\n")]);
        sandbox.sh("esofsd run p.txt; echo second > n.txt; esofsd run p.txt; echo third > n.txt");
        sandbox.sh(&format!("yes | dd of={INDEX} conv=notrunc iflag=fullblock {damage}"));
        for command in ["run p.txt", "history", "restore n.txt", "undo"] {
            let words = ["its index is damaged", "remove /", "/history/index.db, and"];
            sandbox.fails(&format!("esofsd {command}"), 1, &words);
        }
        let restore =
            "for number in 1 2 3; do esofsd restore n.txt $number > /dev/null; cat n.txt; done";
        sandbox.prints(&format!("rm {INDEX}; {restore}"), "first\nsecond\nthird\n");
    }
}

#[test]
fn many_processes_can_write_to_a_new_history_at_once() {
    let script = r#"
        for job in {1..8}; do
            mkdir $job; printf 'rand a\nrewrite n start $a end write' > $job/p.txt
            for round in {1..10}; do
                echo "job $job round $round" > $job/n.txt; esofsd run $job/p.txt
            done 2>&1 &
        done
        wait; esofsd history --runs | grep -c p.txt; esofsd history | grep -c 'a person'
        esofsd history --show 3/n.txt 7"#;
    Sandbox::new().prints(script, "80\n80\njob 3 round 7\n");
}

#[test]
fn a_run_in_progress_goes_on_with_a_history_that_has_been_replaced() {
    let program = "remove a\n\"waiting\"\ninput a\nremove b";
    for gone in [INDEX, "$XDG_STATE_HOME"] {
        let sandbox = Sandbox::with(&[("p.txt", program), ("a.txt", "one"), ("b.txt", "two")]);
        let script = format!(
            "{{ await '[ -s ../said ]'; rm -r {gone}; echo 0; }} | esofsd run p.txt > ../said
            esofsd undo; cat b.txt"
        );
        sandbox.prints(&script, "restored b.txt\ntwo");
    }
}
