//! Produces the figures in docs/performance.md. `cargo bench` runs all sections, and `cargo bench
//! -- NAME` runs those whose name starts with NAME.

mod backlogs;
mod events;
mod files;
mod fixture;
mod grading;
mod history;
mod interpreters;
mod latency;
mod load;
mod releases;
mod scale;
mod soak;
mod words;
mod workloads;

fn main() {
    let sections: [(&str, fn()); 21] = [
        ("instructions", interpreters::instructions),
        ("debugger", interpreters::debugger),
        ("appends", interpreters::appends),
        ("daemon", interpreters::daemon_overhead),
        ("start", interpreters::startup),
        ("words", words::main),
        ("grading", grading::main),
        ("latency", latency::main),
        ("pinned", latency::pinned),
        ("entr", latency::entr),
        ("events", events::main),
        ("scale", scale::main),
        ("mounting", scale::first_output),
        ("backlogs", backlogs::main),
        ("files", files::main),
        ("history", history::scaling),
        ("prune", history::prune),
        ("load", load::main),
        ("soak", soak::main),
        ("tar", releases::unpacking),
        ("build", releases::build_time),
    ];
    let wanted =
        std::env::args().skip(1).find(|argument| !argument.starts_with('-')).unwrap_or_default();
    for (name, section) in sections.into_iter().filter(|(name, _)| name.starts_with(&wanted)) {
        println!("\n== {name}");
        section();
    }
}
