//! The `tailcheck` command.

fn main() -> std::process::ExitCode {
    tailcheck::cli::main()
}
