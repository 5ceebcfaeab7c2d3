//! Help text that messages in several layers share.

/// The name in messages of a program that was given with `-e`.
pub const COMMAND_LINE_NAME: &str = "<command-line>";
/// The name in messages of a program that was read from standard input.
pub const STDIN_NAME: &str = "<stdin>";

pub const PROGRAM_EXTENSIONS: &str =
    ".txt, .naz, .yate, .ftw, .rtzbf, .naz.words, .yate.words or .ftw.words";

/// Says how to give an option to the program at `path`: as a flag, or as a setting. The setting is
/// spelled out in full so that it can be pasted, because it is valid only under the program's name.
pub fn flag_or_setting(flag: &str, setting: &str, path: &str) -> String {
    let use_flag = format!("use `esofsd run {flag}`");
    if [COMMAND_LINE_NAME, STDIN_NAME].contains(&path) {
        return use_flag;
    }
    let (folder, name) = path.split_at(path.rfind('/').map_or(0, |slash| slash + 1));
    let is_plain = name.chars().all(|next| next.is_alphanumeric() || "._-".contains(next));
    // A JSON string is also a YAML string.
    let key = if is_plain { name.into() } else { serde_json::Value::from(name).to_string() };
    format!("{use_flag}, or put `programs: {{{key}: {{{setting}}}}}` in {folder}esofs.yaml")
}
