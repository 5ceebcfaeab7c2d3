//! The command line: argument parsing and printing, with one module per subcommand.

mod assemble;
mod check;
mod colour;
mod console;
mod dap;
mod debug;
mod edit;
mod examples;
mod explain;
mod failure;
mod help;
mod history;
mod lsp;
mod manual;
mod mount;
mod mounts;
mod pack;
mod polling;
mod print;
mod prompt;
mod renumber;
mod run;
mod shell;
mod shutdown;
mod status;
mod stdio;
mod target;
mod test;
mod unmount;
mod unpack;
mod watch;

use std::process::ExitCode;

use clap::{Parser, Subcommand};
use rustix::fs::{AtFlags, CWD, StatxFlags, statx};
use rustix::io::Errno;

use self::failure::{Failure, Result};

/// Makes a folder a live programming environment for rtzbf, OpenTxT, naz, YATE and For The Worthy
#[derive(Parser)]
#[command(
    name = "esofsd",
    version,
    disable_help_subcommand = true,
    after_help = "Example:\n  esofsd mount ~/progs\n  cd ~/progs\n  touch \"0001•inv•x•Hi\" \"0002•out•x\"\n  cat out/stdout\n\n\
                  Exit codes: 0 finished, 1 the program is at fault, 2 usage or settings, 3 a limit was reached\n\n\
                  With ESOFSD_LOG=debug, `mount` and `watch` log why each run starts to ~/.local/state/esofsd/log"
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

// `defer` makes clap build only the chosen subcommand's arguments, which speeds up startup.
#[derive(Subcommand)]
#[command(defer = true)]
enum Command {
    /// Mount the live view of a folder
    #[command(after_help = "Example:\n  esofsd mount --examples ~/progs")]
    Mount(mount::Arguments),
    /// Stop the runs and unmount, or clear a dead mount
    #[command(after_help = "Example:\n  esofsd unmount ~/progs")]
    Unmount(unmount::Arguments),
    /// List the mounts, or the programs in a mounted folder
    #[command(after_help = "Example:\n  esofsd status ~/progs")]
    Status(status::Arguments),
    /// Print each run as it happens, with or without a mount
    #[command(after_help = "Example:\n  esofsd watch ~/progs --out /tmp/results")]
    Watch(watch::Arguments),
    /// Run one program on the standard streams
    #[command(
        after_help = "Example:\n  esofsd run --input 7 --cpu 5s double.naz\n  esofsd run --lang naz -e 7a1o"
    )]
    Run(run::Arguments),
    /// Report errors and warnings, and run nothing
    #[command(after_help = "Example:\n  esofsd check --json ~/progs")]
    Check(check::Arguments),
    /// Run the `tests:` of each esofs.yaml, on scratch copies
    #[command(
        after_help = "Example:\n  esofsd test ~/progs\n  esofsd test --with tests.yaml class/*"
    )]
    Test(test::Arguments),
    /// Step through a program
    #[command(after_help = "Example:\n  esofsd debug --input 7 double.naz")]
    Debug(run::RunArguments),
    /// Start OpenTxT's interactive prompt in the current folder
    #[command(after_help = "Example:\n  echo 'open main' | esofsd shell")]
    Shell,
    /// List a program's instructions in words
    #[command(after_help = "Example:\n  esofsd explain truth.ftw")]
    Explain(explain::Arguments),
    /// Turn a program written in words into naz, YATE or For The Worthy code
    #[command(after_help = "Example:\n  esofsd assemble count.ftw.words > count.ftw")]
    Assemble(assemble::Arguments),
    /// Run the language server on the standard streams
    #[command(
        after_help = "Example:\n  esofsd lsp    # as the server's command, in your editor's settings"
    )]
    Lsp(lsp::Arguments),
    /// Run the debug adapter on the standard streams
    #[command(
        after_help = "Example:\n  esofsd dap    # as the adapter's command, in your editor's settings"
    )]
    Dap,
    /// Print an rtzbf program as one name per line
    #[command(after_help = "Example:\n  esofsd pack hello > hello.rtzbf")]
    Pack(pack::Arguments),
    /// Make an rtzbf program from a listing printed by `pack`
    #[command(after_help = "Example:\n  esofsd unpack hello.rtzbf hello")]
    Unpack(unpack::Arguments),
    /// Edit an rtzbf program's lines as text, in $VISUAL or $EDITOR
    #[command(after_help = "Example:\n  esofsd edit hello")]
    Edit(edit::Arguments),
    /// Renumber an rtzbf program's lines evenly, and update its jumps
    #[command(after_help = "Example:\n  esofsd renumber hello --step 5")]
    Renumber(renumber::Arguments),
    /// List, show or delete the saved versions of files that were overwritten or removed
    #[command(
        after_help = "Example:\n  esofsd history ~/progs\n  esofsd history --diff notes.txt 2\n  \
            esofsd history --runs ."
    )]
    History(history::list::Arguments),
    /// Bring a saved version back
    #[command(after_help = "Example:\n  esofsd restore notes.txt 2")]
    Restore(history::restore::Arguments),
    /// Undo the newest run that changed files, and the whole cascade of runs that it is part of
    #[command(after_help = "Example:\n  esofsd undo --dry-run ~/progs\n  esofsd undo --run 12")]
    Undo(history::undo::Arguments),
    /// Print the completions for a shell
    #[command(after_help = "Example:\n  source <(esofsd completions bash)")]
    Completions { shell: clap_complete::Shell },
    /// Print the manual page
    #[command(after_help = "Example:\n  esofsd man | man -l -")]
    Man,
    /// Print the page on rtzbf, opentxt, naz, yate, ftw, words, settings or testing, or a command's options
    #[command(after_help = "Example:\n  esofsd help naz | less\n  esofsd help run")]
    Help(help::Arguments),
}

pub fn main() -> ExitCode {
    let command_line = polling::expand_bare_flag(std::env::args_os());
    let command = match run::Arguments::parse_alone(&command_line) {
        Some(arguments) => Command::Run(arguments),
        None => Cli::parse_from(command_line).command,
    };
    check_kernel().and_then(|()| dispatch(command)).err().map_or(0, print::failure).into()
}

/// Checks that `statx` is available. Without it, every file would appear to be missing.
fn check_kernel() -> Result {
    if let Err(Errno::NOSYS) = statx(CWD, "/", AtFlags::STATX_DONT_SYNC, StatxFlags::empty()) {
        let remedy = "esofsd needs Linux 4.11 or later, and a container must allow that call";
        return Err(Failure::runtime("the system call statx is missing", remedy));
    }
    Ok(())
}

fn dispatch(command: Command) -> Result {
    match command {
        Command::Mount(arguments) => mount::main(arguments),
        Command::Unmount(arguments) => unmount::main(arguments),
        Command::Status(arguments) => status::main(arguments),
        Command::Watch(arguments) => watch::main(arguments),
        Command::Run(arguments) => run::main(arguments),
        Command::Check(arguments) => check::main(arguments),
        Command::Test(arguments) => test::main(arguments),
        Command::Debug(arguments) => debug::main(arguments),
        Command::Shell => shell::main(),
        Command::Explain(arguments) => explain::main(arguments),
        Command::Assemble(arguments) => assemble::main(arguments),
        Command::Lsp(arguments) => lsp::main(arguments),
        Command::Dap => dap::main(),
        Command::Pack(arguments) => pack::main(arguments),
        Command::Unpack(arguments) => unpack::main(arguments),
        Command::Edit(arguments) => edit::main(arguments),
        Command::Renumber(arguments) => renumber::main(arguments),
        Command::History(arguments) => history::list::main(arguments),
        Command::Restore(arguments) => history::restore::main(arguments),
        Command::Undo(arguments) => history::undo::main(arguments),
        Command::Completions { shell } => manual::completions(shell),
        Command::Man => manual::man(),
        Command::Help(arguments) => help::main(arguments),
    }
}
