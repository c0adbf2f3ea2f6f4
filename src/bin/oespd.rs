//! The `oespd` program.

fn main() -> std::process::ExitCode {
    oesp::cli::oespd()
}
