//! Files that are renamed, compressed, truncated and deleted.

use std::os::unix::fs::{FileExt, symlink};

use super::*;

#[test]
fn a_renamed_file_is_followed_while_its_writer_goes_on() {
    for renamed in ["app.log.1", "anything.txt", "old/app.log.1"] {
        in_each_mode(&["app.log"], |rig, step| {
            rig.append("old/unrelated", "x\n");
            rig.append("app.log", "one\ntw");
            rig.sync();
            step(rig);
            rig.rename("app.log", renamed);
            rig.append("app.log", "new\n");
            step(rig);
            rig.append(renamed, "o\nthree\n");
            rig.expect(&[("app.log", "one\ntwo\nthree\n"), ("app.log", "new\n")]);
        });
    }
}

#[test]
fn the_offset_follows_a_rename_within_the_glob() {
    in_each_mode(&["*.log"], |rig, step| {
        rig.append("a.log", "one\n");
        rig.append("b.log", "uno\n");
        rig.sync();
        step(rig);
        for (from, to) in [("a.log", "c.log"), ("b.log", "a.log"), ("c.log", "b.log")] {
            rig.rename(from, to);
            step(rig);
        }
        rig.append("b.log", "two\n");
        rig.expect(&[("a.log", "one\ntwo\n"), ("b.log", "uno\n")]);
    });
}

#[test]
fn rotations_while_down_are_read_oldest_first() {
    for [oldest, middle, newest] in [
        ["app.log.3.gz", "app.log.2.zst", "app.log.1"],
        ["app.log-20260101.gz", "app.log-20260102.gz", "app.log-20260103"],
        ["app-2026-01-01.log.gz", "app-2026-01-02.log.gz", "app-2026-01-03.log"],
    ] {
        let mut rig = Rig::new(&["app.log"]);
        rig.append("app.log", "one\nha");
        rig.sync();
        rig.stop();
        rig.append(newest, "four\n");
        rig.append(middle, pack(middle, b"three"));
        rig.append("app.log", "lf\n");
        rig.compress("app.log", oldest);
        rig.append("app.log", "five\n");
        rig.expect(&[
            ("app.log", "one\nhalf\n"),
            ("app.log", "three\n"),
            ("app.log", "four\n"),
            ("app.log", "five\n"),
        ]);
        let emitted = rig.events.take().into_iter().flat_map(|event| match event {
            Event::Update(update) => update.lines,
            _ => Vec::new(),
        });
        assert_eq!(String::from_utf8(emitted.collect()).unwrap(), "one\nhalf\nthree\nfour\nfive\n");
    }
}

#[test]
fn rotations_into_another_directory_are_all_read() {
    for first in ["", "one\n"] {
        in_each_mode(&["app.log"], |rig, step| {
            rig.append("old/app.log.9", "ancient\n");
            rig.append("app.log", first);
            rig.sync();
            step(rig);
            rig.append("app.log", "two\n");
            rig.rename("app.log", "old/app.log.1");
            rig.append("app.log", "three\n");
            step(rig);
            rig.rename("old/app.log.1", "old/app.log.2");
            rig.compress("app.log", "old/app.log.1.gz");
            rig.append("app.log", "four\n");
            let first = format!("{first}two\n");
            rig.expect(&[("app.log", &first), ("app.log", "three\n"), ("app.log", "four\n")]);
        });
    }
}

#[test]
fn a_file_last_seen_empty_is_found_under_a_dated_name() {
    in_each_mode(&["app.log"], |rig, step| {
        rig.append("app-2025-01-01.log", "ancient\n");
        rig.append("app.log", "");
        rig.sync();
        step(rig);
        rig.append("app.log", "one\n");
        rig.compress("app.log", "app-2026-01-01.log.gz");
        rig.append("app.log", "two\n");
        rig.expect(&[("app.log", "one\n"), ("app.log", "two\n")]);
    });
}

#[test]
fn generations_from_before_the_first_start_stay_unread() {
    in_each_mode(&["app.log"], |rig, step| {
        rig.append("app.log.1", "ancient\n");
        rig.append("app.1.log", "another program's\n");
        rig.append("app.log", "");
        rig.skew = GRACE;
        rig.sync();
        step(rig);
        rig.compress("app.log.1", "app.log.2.gz");
        rig.append("app.2.log", "a third program's\n");
        step(rig);
        rig.append("app.log", "one\n");
        rig.copy("app.log", "app.log.1");
        rig.write("app.log", "two\n");
        rig.expect(&[("app.log", "one\n"), ("app.log", "two\n")]);
    });
}

#[test]
fn only_the_remainder_of_an_archive_is_read() {
    for archive in ["app.log.gz", "app.log.1.gz", "app.log.1.zst", "elsewhere.gz"] {
        in_each_mode(&["*"], |rig, step| {
            rig.append("app.log", lines("a", 0..9000));
            rig.sync();
            step(rig);
            rig.append("app.log", lines("a", 9000..9100));
            let packed = pack(archive, &rig.contents("app.log"));
            for part in [&packed[..2], &packed[2..packed.len() / 2], &packed[packed.len() / 2..]] {
                rig.append(archive, part);
                step(rig);
            }
            rig.remove("app.log");
            rig.expect(&[("app.log", &lines("a", 0..9100))]);
            assert_eq!(rig.warnings(), [""; 0]);
        });
    }
}

#[test]
fn an_archive_is_read_as_far_as_it_is_written() {
    let mut rig = Rig::new(&["*.gz"]);
    let packed = [pack("", lines("a", 0..5000).as_bytes()), pack("", b"second member")].concat();
    for part in packed.chunks(packed.len() / 3) {
        rig.append("a.gz", part);
        rig.sync();
    }
    rig.expect(&[("a.gz", &(lines("a", 0..5000) + "second member\n"))]);
    rig.append("b.gz", [&pack("", b"good\n")[..], b"and then garbage"].concat());
    rig.sync();
    rig.expect_warning(&["b.gz", "damaged after 5"]);
}

#[test]
fn copytruncate_gives_the_unread_lines_from_the_copy() {
    for (glob, copy) in [
        ("app.log", "app.log.1"),
        ("app.log*", "app.log.1"),
        ("*.log", "saved.log"),
        ("app.log", "old/app.log.1"),
    ] {
        in_each_mode(&[glob], |rig, step| {
            rig.append("old/unrelated", "x\n");
            rig.append("app.log", lines("a", 0..10));
            rig.sync();
            step(rig);
            rig.append("app.log", lines("a", 10..20));
            rig.copy("app.log", copy);
            step(rig);
            rig.write("app.log", lines("b", 0..30));
            rig.expect(&[("app.log", &lines("a", 0..20)), ("app.log", &lines("b", 0..30))]);
            assert_eq!(rig.warnings(), [""; 0]);
        });
    }
}

#[test]
fn a_copy_that_lacks_the_last_lines_is_not_read_again() {
    in_each_mode(&["app.log*"], |rig, step| {
        rig.append("app.log", lines("a", 0..500));
        rig.copy("app.log", "app.log.1");
        rig.append("app.log", lines("a", 500..510));
        rig.sync();
        rig.write("app.log", "new\n");
        step(rig);
        rig.compress("app.log.1", "app.log.2.gz");
        rig.expect(&[("app.log", &lines("a", 0..510)), ("app.log", "new\n")]);
    });
}

#[test]
fn a_hole_is_no_part_of_a_line_or_of_an_identity() {
    in_each_mode(&["app.log"], |rig, step| {
        rig.append("app.log", "one\n");
        rig.sync();
        let writer = fs::File::options().write(true).open(rig.path("app.log")).unwrap();
        for (at, line) in [(100_001, "two\n"), (1 << 34, "three\n")] {
            step(rig);
            if at > 100_001 {
                rig.compress("app.log.1", "app.log.2.gz");
            }
            rig.copy("app.log", "app.log.1");
            writer.set_len(0).unwrap();
            writer.write_all_at(line.as_bytes(), at).unwrap();
        }
        rig.expect(&[("app.log", "one\n"), ("app.log", "two\n"), ("app.log", "three\n")]);
    });
}

#[test]
fn a_symlinks_target_is_followed_through_rotation() {
    in_each_mode(&["links/*.log"], |rig, step| {
        rig.append("pods/0.log", "one\n");
        fs::create_dir(rig.path("links")).unwrap();
        symlink("../pods/0.log", rig.path("links/app.log")).unwrap();
        rig.sync();
        for (line, rotated) in
            [("two\n", "pods/0.log.20260101-000000"), ("three\n", "pods/0.log.20260101-010000")]
        {
            step(rig);
            rig.append("pods/0.log", line);
            rig.rename("pods/0.log", rotated);
        }
        step(rig);
        rig.append("pods/0.log", "four\n");
        rig.expect(&[
            ("links/app.log", "one\ntwo\n"),
            ("links/app.log", "three\n"),
            ("links/app.log", "four\n"),
        ]);
    });
}

#[test]
fn a_deleted_file_is_drained_checkpointed_and_closed() {
    let mut rig = Rig::new(&["*.log"]);
    rig.append("app.log", "one\n");
    rig.sync();
    let mut writer = fs::File::options().append(true).open(rig.path("app.log")).unwrap();
    writer.write_all(b"two\n").unwrap();
    rig.remove("app.log");
    rig.run();
    assert!(matches!(rig.events.borrow().last(), Some(Event::Checkpoint)));
    writer.write_all(b"late").unwrap();
    rig.wait(2);
    rig.wait(2);
    assert_eq!(rig.tracker().ledger.descriptors.spare(), 64);
    assert!(rig.status().files.is_empty());
    rig.expect(&[("app.log", "one\ntwo\nlate\n")]);
    assert!(rig.warnings().iter().all(|warning| !warning.contains("lost")));
}

#[test]
fn a_file_last_seen_empty_is_followed_out_of_sight() {
    for moved in [false, true] {
        let mut rig = Rig::new(&["logs/*.log"]);
        rig.append("logs/app.log", "");
        rig.sync();
        rig.stop();
        rig.sync();
        rig.append("logs/app.log", "one\n");
        if moved {
            rig.rename("logs/app.log", "somewhere");
        } else {
            rig.remove("logs/app.log");
        }
        rig.append("logs/app.log", "two\n");
        rig.expect(&[("logs/app.log", "one\n"), ("logs/app.log", "two\n")]);
    }
}

#[test]
fn a_file_last_seen_empty_and_since_archived_is_read_once() {
    for glob in ["app.log", "app.log*"] {
        let mut rig = Rig::new(&[glob]);
        rig.append("app.log", "");
        rig.sync();
        rig.sync();
        rig.append("app.log", "one\n");
        rig.rename("app.log", "app.log.1");
        rig.append("app.log", "");
        rig.compress("app.log.1", "app.log.1.gz");
        rig.sync();
        rig.sync();
        let stored: Vec<u8> =
            rig.generations().into_values().flat_map(|stored| stored.lines).collect();
        assert_eq!(stored, b"one\n", "{glob}");
    }
}

#[test]
fn destroyed_bytes_are_reported() {
    let mut rig = Rig::new(&["*.log"]);
    rig.append("a.log", "one\n");
    rig.append("b.log", "half");
    rig.sync();
    rig.append("a.log", "unread\n");
    rig.scan();
    rig.write("a.log", "two\n");
    rig.sync();
    rig.expect_warning(&["a.log", "7 bytes were lost"]);
    rig.stop();
    rig.remove("b.log");
    rig.expect(&[("a.log", "one\n"), ("b.log", "half\n"), ("a.log", "two\n")]);
    rig.expect_warning(&["b.log", "was removed", "lost"]);
}

#[test]
fn the_half_line_of_a_rotated_file_is_stored_once_its_writer_rests() {
    let mut rig = Rig::new(&["app.log"]);
    rig.append("app.log", "half");
    rig.sync();
    rig.wait(3600);
    rig.expect(&[("app.log", "half")]);
    rig.rename("app.log", "app.log.1");
    rig.run();
    rig.expect(&[("app.log", "half\n")]);
}

#[test]
fn container_fragments_are_joined_across_a_rotation_and_any_crash() {
    let record = |stream, tag, text| format!("2026-01-01T00:00:00Z {stream} {tag} {text}\n");
    for lost in 0.. {
        let mut rig = Rig::new(&[]);
        rig.sources = vec![rig.source(&["0.log"], &[], Format::Cri, DEFAULT_MAX_LINE)];
        rig.append("0.log", record("stdout", "P", "out ") + &record("stderr", "P", "err "));
        rig.sync();
        let durable = rig.events.borrow().len();
        rig.append("0.log", record("stdout", "P", "middle "));
        rig.compress("0.log", "0.log.1.gz");
        rig.append("0.log", record("stderr", "F", "end") + &record("stdout", "F", "end"));
        rig.sync();
        let kept = rig.events.borrow().len() - lost;
        rig.kill(kept);
        rig.expect(&[("0.log", "err end\nout middle end\n")]);
        if kept == durable {
            break;
        }
    }
}
