//! Converts between paths and `file:` URIs.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use lsp_types::Uri;

/// Returns `None` unless `uri` is a `file:` URI with an absolute path.
pub fn path_of(uri: &Uri) -> Option<PathBuf> {
    let bytes = uri.path().as_estr().decode().into_bytes();
    let path = Path::new(OsStr::from_bytes(&bytes));
    (uri.scheme()?.eq_lowercase("file") && path.is_absolute()).then(|| path.into())
}

pub fn uri_of(path: &Path) -> Option<Uri> {
    format!("file://{}", percent_encode(path.as_os_str().as_bytes(), b"/-._~")).parse().ok()
}

/// Escapes characters that are invalid in a URI. Some editors send raw brackets, percent signs or
/// non-ASCII text.
pub fn escape_invalid(uri: &str) -> String {
    let mut parts =
        uri.split('%').map(|part| percent_encode(part.as_bytes(), b"/-._~:?#@!$&'()*+,;="));
    let first = parts.next().unwrap_or_default();
    parts.fold(first, |escaped, part| {
        let is_escape = part.bytes().take(2).filter(u8::is_ascii_hexdigit).count() == 2;
        escaped + if is_escape { "%" } else { "%25" } + &part
    })
}

fn percent_encode(bytes: &[u8], allowed: &[u8]) -> String {
    let mut text = String::new();
    for &byte in bytes {
        if byte.is_ascii_alphanumeric() || allowed.contains(&byte) {
            text.push(byte.into());
        } else {
            text += &format!("%{byte:02X}");
        }
    }
    text
}
