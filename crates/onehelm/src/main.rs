//! The `onehelm` command.

fn main() -> std::process::ExitCode {
    onehelm::main()
}
