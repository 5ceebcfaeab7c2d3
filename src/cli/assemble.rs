//! `esofsd assemble`.

use super::failure::{Failure, Result};

#[derive(clap::Args)]
pub struct Arguments {}

pub fn main(_: Arguments) -> Result {
    Err(Failure::usage("this command is not built yet", ""))
}
