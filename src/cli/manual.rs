//! `esofsd completions` and `esofsd man`, both generated from the clap definitions.

use std::io;
use std::path::Path;

use clap::CommandFactory;
use clap_complete::Shell;
use clap_mangen::Man;

use super::failure::{ErrorContext, Result};
use super::{Cli, print};

pub fn completions(shell: Shell) -> Result {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "esofsd", &mut script);
    print::bytes(script)
}

pub fn man() -> Result {
    print::bytes(render_page().context("write", Path::new("the manual"))?)
}

/// Renders a single man page with a section for each subcommand.
fn render_page() -> io::Result<String> {
    let mut command = Cli::command();
    command.build();
    let mut head = Vec::new();
    let main_page = Man::new(command.clone());
    main_page.render_title(&mut head)?;
    main_page.render_name_section(&mut head)?;
    main_page.render_synopsis_section(&mut head)?;
    main_page.render_description_section(&mut head)?;
    let mut page = String::from_utf8_lossy(&head).into_owned() + &example_section(&command);

    for subcommand in command.get_subcommands() {
        let (man, mut body) = (Man::new(subcommand.clone()), Vec::new());
        man.render_synopsis_section(&mut body)?;
        man.render_description_section(&mut body)?;
        man.render_options_section(&mut body)?;
        let body = String::from_utf8_lossy(&body)
            .replace(".SH SYNOPSIS\n", "")
            .replace(".SH DESCRIPTION", ".PP")
            .replace(".SH ", ".SS ");
        let name = subcommand.get_name().to_uppercase();
        page += &format!(".SH \"ESOFSD {name}\"\n{body}{}", example_section(subcommand));
    }
    Ok(page.replace('•', "\\(bu"))
}

/// Renders a command's example as roff, preserving its line breaks.
fn example_section(command: &clap::Command) -> String {
    let text = command.get_after_help().map(ToString::to_string).unwrap_or_default();
    format!(".PP\n.nf\n{}\n.fi\n", text.replace('-', "\\-").replace('\'', "\\(aq"))
}
