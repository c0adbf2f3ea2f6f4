//! Files that are tiny, many, huge-lined, misplaced or not files at all.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{PermissionsExt, chown, lchown, symlink};

use rustix::thread::{CapabilitySet, CapabilitySets};

use super::*;

#[test]
fn a_half_line_shows_at_once_and_is_stored_whole() {
    in_each_mode(&["*.log"], |rig, step| {
        for (more, all) in [("h", "h"), ("alf", "half"), (" a line\nand", "half a line\nand")] {
            rig.append("app.log", more);
            rig.expect(&[("app.log", all)]);
            step(rig);
        }
        assert_eq!(rig.generations()[&StreamId(0)].lines, b"half a line\n");
    });
}

#[test]
fn an_append_is_read_without_a_scan() {
    let mut rig = Rig::new(&["*.log"]);
    rig.append("app.log", "one\n");
    rig.sync();
    rig.append("app.log", "two\n");
    assert_eq!((rig.status().files[0].offset, rig.status().files[0].lag), (4, 4));
    let path = rig.path("app.log");
    rig.tracker().touch(&path);
    assert!(rig.tracker().read());
    assert_eq!(rig.tracker().urgency(), Urgency::Periodic);
    assert_eq!(rig.generations()[&StreamId(0)].lines, b"one\ntwo\n");
}

#[test]
fn a_busy_file_starves_none_and_holds_up_no_sync() {
    let mut rig = Rig::new(&["*.log"]);
    rig.descriptors = 4;
    rig.append("busy.log", "busy\n".repeat(1 << 20));
    (0..100).for_each(|file| rig.append(format!("quiet{file}.log"), format!("{file}\n")));
    rig.tracker().sync(1);
    rig.scan();
    let synced = (0..20).any(|_| {
        rig.append("busy.log", "busy\n".repeat(1 << 20));
        rig.tracker().read();
        matches!(rig.events.borrow().last(), Some(Event::Synced(1, Ok(()))))
    });
    assert!(synced && rig.tracker().ledger.descriptors.spare() < 4);
    assert_eq!(rig.generations().values().filter(|stored| !stored.lines.is_empty()).count(), 101);
}

#[test]
fn what_is_no_log_is_skipped_with_one_warning() {
    let mut rig = Rig::new(&["*", "own/*"]);
    rustix::fs::mkfifoat(rustix::fs::CWD, rig.path("pipe"), rustix::fs::Mode::RWXU).unwrap();
    symlink("/dev/null", rig.path("device")).unwrap();
    symlink("loop", rig.path("loop")).unwrap();
    rig.append("folder/inner", "x\n");
    rig.append("own/journal", "x\n");
    rig.append("packed", b"PK\x03\x04 and so on");
    rig.expect(&[]);
    for words in [
        ["pipe", "FIFO"],
        ["device", "a device"],
        ["loop", "symbolic"],
        ["folder", "directory"],
        ["journal", "own"],
        ["packed", "zip"],
    ] {
        rig.expect_warning(&words);
    }
    rig.remove("pipe");
    rig.append("pipe", "a file now\n");
    rig.expect(&[("pipe", "a file now\n")]);
}

#[test]
fn a_directory_is_reported_unless_the_glob_takes_all_that_is_in_it() {
    for (glob, expected) in [
        ("**/*.log", &["folder.log is skipped: it is a directory"][..]),
        ("**", &["link is skipped: it is a symlink to a directory"]),
        ("**/inner", &[]),
    ] {
        let mut rig = Rig::new(&[glob]);
        rig.append("deep/folder.log/inner", "x\n");
        symlink("deep", rig.path("link")).unwrap();
        rig.sync();
        assert_eq!(rig.warnings().len(), expected.len(), "{glob}: {:?}", rig.warnings());
        expected.iter().for_each(|words| rig.expect_warning(&[words]));
    }
}

#[test]
fn an_unreadable_file_is_tried_again() {
    let mut rig = Rig::new(&["*.log"]);
    rig.append("app.log", "one\n");
    set_mode(&rig, "app.log", 0);
    // Without its capabilities, root too is bound by the mode. They belong to this thread alone.
    let held = rustix::thread::capabilities(None).unwrap();
    let none = CapabilitySets { effective: CapabilitySet::empty(), ..held };
    rustix::thread::set_capabilities(None, none).unwrap();
    rig.run();
    rustix::thread::set_capabilities(None, held).unwrap();
    rig.expect_warning(&["app.log", "denied"]);
    set_mode(&rig, "app.log", 0o600);
    rig.expect(&[("app.log", "one\n")]);
}

#[test]
fn a_directory_may_come_late_and_be_replaced() {
    in_each_mode(&["logs/**/*.log"], |rig, step| {
        rig.expect(&[]);
        rig.expect_warning(&["*.log", "matches no file"]);
        rig.append("logs/deep/app.log", "one\n");
        rig.sync();
        step(rig);
        rig.rename("logs", "former");
        step(rig);
        rig.append("logs/deep/app.log", "two\n");
        rig.expect(&[("logs/deep/app.log", "one\n"), ("logs/deep/app.log", "two\n")]);
    });
}

#[test]
fn excluded_files_are_not_read() {
    let mut rig = Rig::new(&[]);
    let folder = rig.path("private");
    rig.sources = vec![rig.source(
        &["**"],
        &["/**/*.gz", "/**/debug*", folder.to_str().unwrap()],
        Format::Plain,
        100,
    )];
    for name in ["app.log", "deep/debug.log", "private/app.log", "other.gz"] {
        rig.append(name, "one\n");
    }
    rig.expect(&[("app.log", "one\n")]);
}

#[test]
fn a_long_line_is_stored_in_pieces_whatever_prefix_survives() {
    for lost in 0..8 {
        let mut rig = Rig::new(&[]);
        rig.sources = vec![rig.source(&["*.log"], &[], Format::Plain, 8)];
        rig.append("app.log", "short\n0123456789abcdefXYZ\n12345678\nend");
        rig.sync();
        let kept = rig.events.borrow().len().saturating_sub(lost);
        rig.kill(kept);
        rig.expect(&[("app.log", "short\n01234567\n89abcdef\nXYZ\n12345678\nend")]);
        rig.expect_warning(&["8 bytes", "pieces"]);
    }
}

#[test]
fn half_lines_take_bounded_memory_and_linear_time() {
    let mut rig = Rig::new(&["*.log"]);
    let half = "x".repeat(10 << 20);
    ["a", "b", "c"]
        .iter()
        .for_each(|name| rig.append(format!("{name}.log"), format!("{name}{half}")));
    rig.sync();
    let stored = rig.generations();
    assert_eq!(stored.values().filter(|stored| stored.half.len() > half.len()).count(), 2);
    assert_eq!(stored.values().filter(|stored| stored.lines.len() > half.len()).count(), 1);
    assert!(rig.events.borrow().len() < 12);
    rig.expect_warning(&["pieces", "24 MiB"]);
}

#[test]
fn bytes_that_are_not_utf8_are_kept_and_reported() {
    let mut rig = Rig::new(&["*.log"]);
    rig.append(OsStr::from_bytes(b"caf\xe9.log"), b"caf\xe9\n");
    rig.sync();
    rig.stop();
    rig.sync();
    assert_eq!(rig.generations()[&StreamId(0)].lines, b"caf\xe9\n");
    assert_eq!(rig.status().files[0].path.file_name().unwrap().as_bytes(), b"caf\xe9.log");
    rig.expect_warning(&["UTF-8", "`encoding`"]);
}

#[test]
fn a_file_of_bare_carriage_returns_is_reported() {
    let mut rig = Rig::new(&["*.log"]);
    rig.append("app.log", "one\rtwo\r");
    rig.expect(&[("app.log", "one\rtwo\r")]);
    rig.expect_warning(&["carriage returns"]);
}

fn set_mode(rig: &Rig, name: &str, mode: u32) {
    fs::set_permissions(rig.path(name), fs::Permissions::from_mode(mode)).unwrap();
}

/// Follows a directory that anyone can write to, beside files of several modes.
fn rig_for_links() -> Rig {
    let rig = Rig::new(&["watched/*.log", "watched/*/*.log"]);
    for (name, mode) in [("secret", 0o640), ("closed/inner.log", 0o644), ("public", 0o644)] {
        rig.append(name, format!("{name}\n"));
        set_mode(&rig, name, mode);
    }
    fs::create_dir(rig.path("watched")).unwrap();
    for (name, mode) in [("watched", 0o777), ("closed", 0o700), ("", 0o755)] {
        set_mode(&rig, name, mode);
    }
    rig
}

#[test]
fn a_hard_link_that_anyone_could_have_planted_is_refused_and_the_users_own_symlink_is_not() {
    let mut rig = rig_for_links();
    fs::hard_link(rig.path("secret"), rig.path("watched/hard.log")).unwrap();
    symlink("../closed/inner.log", rig.path("watched/trusted.log")).unwrap();
    rig.expect(&[("watched/trusted.log", "closed/inner.log\n")]);
    rig.expect_warning(&["hard.log", "hard link"]);
}

mod needs_root {
    use super::*;

    #[test]
    #[ignore = "needs root"]
    fn planted_symlinks_expose_nothing() {
        const PLANTER: u32 = 54321;
        let mut rig = rig_for_links();
        for (target, link) in [
            ("secret", "a.log"),
            ("closed/inner.log", "b.log"),
            ("closed", "c"),
            ("public", "d.log"),
        ] {
            symlink(rig.path(target), rig.path("watched").join(link)).unwrap();
            lchown(rig.path("watched").join(link), Some(PLANTER), None).unwrap();
        }
        chown(rig.path("watched"), Some(PLANTER), None).unwrap();
        rig.sync();
        rig.expect_warning(&["a.log", "symlink"]);
        // Nor does the link lend its right to the files beside its target, even once it is gone.
        rig.remove("watched/d.log");
        rig.stop();
        rig.append("public.1", "rotated and closed\n");
        set_mode(&rig, "public.1", 0o600);
        rig.expect(&[("watched/d.log", "public\n")]);
    }
}
