//! Installs the example programs that are embedded in the binary.

use std::fs;
use std::io::{self, Write};
use std::path::Path;

use include_dir::{Dir, include_dir};

use super::failure::{ErrorContext, Result};

static EXAMPLES: Dir = include_dir!("$CARGO_MANIFEST_DIR/examples");

pub fn add_to(folder: &Path) -> Result {
    let root = folder.join("examples");
    copy(&EXAMPLES, &root).context("add the examples to", &root)
}

/// Copies `examples` into `root`, but adds no files to a folder that already exists. Editing an
/// rtzbf line renames its file, so copying again would bring back the old line beside the new one.
fn copy(examples: &Dir, root: &Path) -> io::Result<()> {
    match fs::create_dir(root.join(examples.path())) {
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
        created => {
            created?;
            for file in examples.files() {
                fs::File::create_new(root.join(file.path()))?.write_all(file.contents())?;
            }
        }
    }
    examples.dirs().try_for_each(|subfolder| copy(subfolder, root))
}
