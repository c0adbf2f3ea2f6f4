//! The `oespctl` program.

fn main() -> std::process::ExitCode {
    oesp::cli::oespctl()
}
