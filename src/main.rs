fn main() -> std::process::ExitCode {
    esofsd::main()
}
