# Source this from ~/.bashrc or ~/.zshrc to write lines without typing the bullet:
#   line 10 inv x 'Hi there'    creates    0010•inv•x•Hi there
#   line 3 'print a'            creates    0003•print a
line() {
    local name field
    case $1 in
    '' | *[!0-9]*) echo 'usage: line NUMBER FIELD...' >&2; return 2 ;;
    esac
    name=$(printf '%04d' "$((10#$1))")
    shift
    for field in "${@:-}"; do name="$name•$field"; done
    touch -- "$name"
}
