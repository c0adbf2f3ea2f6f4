//! Directories and archives with no daemon, the list of sources, and deletion.

mod common;

use std::fs;
use std::io::{Cursor, Write};

use common::{Daemon, append, numbered, text};
use serde_json::Value;

/// 2020-02-01 00:00 UTC.
const THEN: u64 = 1_580_515_200;

fn tar(members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = tar::Builder::new(Vec::new());
    for (name, bytes) in members {
        let mut header = tar::Header::new_gnu();
        header.as_old_mut().name[..name.len()].copy_from_slice(name.as_bytes());
        header.set_size(bytes.len() as u64);
        header.set_mtime(THEN);
        header.set_cksum();
        archive.append(&header, *bytes).unwrap();
    }
    archive.into_inner().unwrap()
}

fn zip(name: &str, bytes: &[u8]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    archive.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
    archive.write_all(bytes).unwrap();
    archive.finish().unwrap().into_inner()
}

fn zstd(bytes: &[u8]) -> Vec<u8> {
    zstd::encode_all(bytes, 1).unwrap()
}

fn offline(daemon: &Daemon, arguments: &[&str]) -> std::process::Output {
    let mut command = daemon.command(&[&["--data-dir=data"], arguments].concat());
    command.current_dir(daemon.path("")).env("TZ", "UTC").output().unwrap()
}

#[test]
fn a_bundle_is_imported_and_searched_with_no_daemon() {
    let (mut daemon, long) = (Daemon::new(""), numbered("app", 0..5000));
    let bundle = tar(&[
        ("./var/log/syslog", b"Jan  5 10:00:00 host up\n"),
        ("var/log/app.log.1.zst", &zstd(long.as_bytes())),
        ("bin/tool", b"\x7fELF\x02\x01\0\0\x03\0>\0\x01\0"),
        ("../../inner.zip", &zip("a/b.log", b"from the zip")),
    ]);
    fs::create_dir_all(daemon.path("in/deep")).unwrap();
    append(daemon.path("in/bundle.tar.zst"), zstd(&bundle));
    append(daemon.path("in/deep/plain.zip"), zip("c.log", b"from a file\n"));
    let said = |arguments: &[&str]| text(&offline(&daemon, arguments).stdout);
    assert_eq!(
        said(&["import", "in"]),
        "in: 5,003 lines added from 4 files; 1 binary file skipped\n"
    );
    assert!(
        said(&["import", "in/bundle.tar.zst"])
            .contains("0 lines added from 0 files; 3 files imported before")
    );
    assert!(said(&["cat", "--source=var/log/app.log.1.zst"]) == long);
    assert!(
        said(&["query", "the zip"])
            .ends_with("/in/bundle.tar.zst/inner.zip/a/b.log:from the zip\n")
    );

    let sources: Vec<Value> =
        said(&["sources", "--json"]).lines().map(|it| serde_json::from_str(it).unwrap()).collect();
    assert_eq!(
        (sources.len(), &sources[0]["lines"], &sources[0]["raw_bytes"]),
        (4, &5000.into(), &long.len().into())
    );
    let syslog =
        sources.iter().find(|it| it["path"].as_str().unwrap().ends_with("syslog")).unwrap();
    assert_eq!(syslog["first"], "2020-01-05T10:00:00.000Z");
    assert!(said(&["sources"]).starts_with("LINES"));

    daemon.start();
    let refusal = text(&offline(&daemon, &["import", "in"]).stderr);
    assert!(refusal.contains("a running oespd holds") && refusal.contains("--socket"), "{refusal}");
    append(daemon.path("more.tar"), tar(&[("new.log", b"through the daemon\n")]));
    assert!(
        daemon.ctl(&["import", daemon.path("more.tar").to_str().unwrap()]).contains("1 line added")
    );
}

#[test]
fn a_bad_member_is_named_and_the_others_are_kept() {
    let daemon = Daemon::new("");
    let deep = (0..4).fold(b"too deep\n".to_vec(), |inner, _| tar(&[("inner", &inner)]));
    let cut = zstd(numbered("cut", 0..10).as_bytes());
    append(
        daemon.path("b.tar"),
        tar(&[("deep", &deep), ("cut", &cut[..cut.len() - 4]), ("good", b"fine\n")]),
    );
    let outcome = offline(&daemon, &["import", "b.tar"]);
    let said = text(&outcome.stderr);
    assert!(
        outcome.status.code() == Some(2) && said.contains("4 deep") && said.contains("b.tar/cut: "),
        "{said}"
    );
    assert_eq!(
        text(&offline(&daemon, &["query", "-h", "-e", "fine", "-e", "deep"]).stdout),
        "fine\n"
    );
}

#[test]
fn deleted_lines_stay_gone_and_the_others_keep_their_numbers() {
    let mut daemon = Daemon::started("");
    append(daemon.log("app.log"), "one\npassword hunter2\nthree\n");
    daemon.ctl(&["seal"]);
    append(daemon.log("app.log"), "hunter2 again\nfive\n");
    append(daemon.path("old"), "imported hunter2");
    daemon.ctl(&["import", daemon.path("old").to_str().unwrap()]);
    daemon.ctl(&["sync"]);
    assert!(
        daemon
            .ctl(&["delete", "hunter2"])
            .ends_with("3 lines would be deleted; add --yes to delete\n")
    );
    for slip in [&["delete", "--yes"][..], &["delete", "--yes", ""], &["delete", "--yes", "x\n"]] {
        daemon.refused(slip);
    }
    assert_eq!(daemon.ctl(&["delete", "--yes", "hunter2"]), "3 lines deleted\n");
    assert!(daemon.stderr().contains("deleted 3 lines") && !daemon.stderr().contains("hunter2"));
    for file in fs::read_dir(daemon.path("data")).unwrap() {
        assert!(!text(&fs::read(file.unwrap().path()).unwrap()).contains("hunter2"));
    }
    daemon.kill();
    append(daemon.log("app.log"), "six\nhalf a secret");
    daemon.start();
    daemon.ctl(&["sync"]);
    assert_eq!(
        daemon.ctl(&["query", "-hn", "-C9", "three"]),
        "1-one\n--\n3:three\n--\n5-five\n6-six\n7-half a secret\n"
    );
    assert!(text(&daemon.try_ctl(&["delete", "--yes", "secret"]).stderr).contains("no newline"));
    daemon.stop();
    assert_eq!(
        text(&offline(&daemon, &["delete", "--yes", "-E", "^(one|three)"]).stdout),
        "2 lines deleted\n"
    );
    assert!(offline(&daemon, &["verify"]).status.success());
}
