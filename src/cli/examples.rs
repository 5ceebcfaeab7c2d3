//! The examples that are built into the binary.

use std::fs;
use std::io::{self, Write};
use std::path::Path;

use include_dir::{Dir, include_dir};

use super::failure::{Doing, Result};

static EXAMPLES: Dir = include_dir!("$CARGO_MANIFEST_DIR/examples");

pub fn add_to(folder: &Path) -> Result {
    let top = folder.join("examples");
    copy(&EXAMPLES, &top).doing("add the examples to", &top)
}

/// A folder that exists gets no files, since a line that the user has renamed would come back
/// beside it.
fn copy(examples: &Dir, top: &Path) -> io::Result<()> {
    match fs::create_dir(top.join(examples.path())) {
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
        created => {
            created?;
            for file in examples.files() {
                fs::File::create_new(top.join(file.path()))?.write_all(file.contents())?;
            }
        }
    }
    examples.dirs().try_for_each(|inner| copy(inner, top))
}
