//! Globs match characters wherever one is written, and names need not be UTF-8.

mod common;

use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;

use common::{Daemon, append, text};

/// A daemon with this source, over files that each hold one line.
fn following(source: &str) -> Daemon {
    let mut daemon = Daemon::new("");
    daemon.configure(&format!("[[source]]\n{source}"));
    let files: [(&[u8], &str); 5] = [
        ("café.log".as_bytes(), "utf8\n"),
        (b"caf\xe9.log", "latin1\n"),
        (b"cafes.log", "longer\n"),
        ("ét.log".as_bytes(), "acute\n"),
        ("èt.log".as_bytes(), "grave\n"),
    ];
    for (name, line) in files {
        append(daemon.path("logs").join(OsStr::from_bytes(name)), line);
    }
    daemon.start();
    daemon.ctl(&["sync"]);
    daemon
}

fn sorted(lines: &str) -> String {
    let mut lines: Vec<_> = lines.lines().collect();
    lines.sort();
    lines.join(" ")
}

#[test]
fn in_a_source() {
    let daemon = following("paths = ['logs/caf?.log', 'logs/[é]t.log']");
    assert_eq!(sorted(&daemon.stored()), "acute latin1 utf8");
}

#[test]
fn in_an_exclusion() {
    let daemon = following("paths = 'logs/*'\nexclude = ['caf?.log', '[é]*']");
    assert_eq!(sorted(&daemon.stored()), "grave longer");
}

#[test]
fn in_a_query() {
    let daemon = following("paths = 'logs/*'");
    let found = |glob: &[u8]| {
        let arguments = [b"cat", &b"--source"[..], glob].map(OsStr::from_bytes);
        sorted(&text(&daemon.try_ctl(&arguments).stdout))
    };
    assert_eq!(found(b"caf?.log"), "latin1 utf8");
    assert_eq!(found(b"caf??.log"), "longer");
    assert_eq!(found(b"caf\xe9*"), "latin1");
    assert_eq!(found(daemon.log("[é]t.log").as_os_str().as_bytes()), "acute");
}

#[test]
fn below_a_directory_whose_name_is_not_utf8() {
    let daemon = following("paths = 'logs/*/*'");
    let directory = daemon.path("logs").join(OsStr::from_bytes(b"\xe9t\xe9"));
    fs::create_dir(&directory).unwrap();
    append(directory.join("é.log"), "wanted\n");
    append(directory.join("ab.log"), "unwanted\n");
    daemon.ctl(&["sync"]);
    let output = daemon.command(&["query", "-h", "--include=?.log", ""]).arg(directory).output();
    assert_eq!(text(&output.unwrap().stdout), "wanted\n");
}
