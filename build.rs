//! Links a release `oespctl` statically where that works.
//!
//! Loading shared libraries and relocating take longer than a whole query for a rare string.
//! `crt-static` would apply to the daemon as well, which looks groups up and so needs the shared C
//! library. Instead, for this one program, linker scripts stand in for the libraries that Rust
//! names. Set `OESP_LINK_DYNAMIC` to link as usual.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs, io};

const STAND_INS: [(&str, &str); 3] = [
    ("libc.so", "GROUP(-l:libc.a -l:libgcc_eh.a -l:libgcc.a)"),
    ("libgcc_s.so", "GROUP(-l:libc.a -l:libgcc_eh.a -l:libgcc.a)"),
    ("libm.so", "INPUT(-l:libm.a)"),
];

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rerun-if-env-changed=OESP_LINK_DYNAMIC");
    let variable = |name| env::var(name).unwrap_or_default();
    let native =
        variable("TARGET") == variable("HOST") && variable("TARGET").ends_with("linux-gnu");
    if !native || variable("PROFILE") != "release" || env::var_os("OESP_LINK_DYNAMIC").is_some() {
        return Ok(());
    }
    let directory = PathBuf::from(variable("OUT_DIR"));
    for (name, script) in STAND_INS {
        fs::write(directory.join(name), script)?;
    }
    let arguments = ["-no-pie".into(), "-static".into(), format!("-L{}", directory.display())];
    if runs_when_linked_with(&arguments, &directory)? {
        arguments
            .iter()
            .for_each(|argument| println!("cargo::rustc-link-arg-bin=oespctl={argument}"));
    }
    Ok(())
}

/// The static libraries are a separate package on some systems, and linkers differ.
fn runs_when_linked_with(arguments: &[String], directory: &Path) -> io::Result<bool> {
    let (source, program) = (directory.join("probe.rs"), directory.join("probe"));
    fs::write(&source, "fn main() { std::thread::spawn(|| ()).join().unwrap() }")?;
    let mut rustc = Command::new(env::var_os("RUSTC").unwrap_or("rustc".into()));
    rustc.arg(source).arg("-o").arg(&program);
    rustc.args(env::var("RUSTC_LINKER").map(|linker| format!("-Clinker={linker}")));
    rustc.args(env::var("CARGO_ENCODED_RUSTFLAGS").unwrap_or_default().split_terminator('\x1f'));
    rustc.args(arguments.iter().map(|argument| format!("-Clink-arg={argument}")));
    let succeeds =
        |command: &mut Command| command.output().is_ok_and(|output| output.status.success());
    Ok(succeeds(&mut rustc) && succeeds(&mut Command::new(program)))
}
