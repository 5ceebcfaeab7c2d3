//! Between paths and `file:` URIs.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use lsp_types::Uri;

/// `None` for a document that is no file.
pub fn path_of(uri: &Uri) -> Option<PathBuf> {
    let bytes = uri.path().as_estr().decode().into_bytes();
    let path = Path::new(OsStr::from_bytes(&bytes));
    (uri.scheme()?.eq_lowercase("file") && path.is_absolute()).then(|| path.into())
}

pub fn uri_of(path: &Path) -> Option<Uri> {
    let mut uri = String::from("file://");
    for &byte in path.as_os_str().as_bytes() {
        if byte.is_ascii_alphanumeric() || b"/-._~".contains(&byte) {
            uri.push(byte.into());
        } else {
            uri += &format!("%{byte:02X}");
        }
    }
    uri.parse().ok()
}
