//! `oespctl import`.

mod common;

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Stdio};
use std::time::{Duration, SystemTime};

use common::{Daemon, numbered, text, wait_until};

fn gzip(text: &str) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(text.as_bytes()).unwrap();
    encoder.finish().unwrap()
}

/// Imports `content` as a file called `name`, and returns what was printed.
fn import(daemon: &Daemon, name: &str, content: impl AsRef<[u8]>) -> String {
    fs::write(daemon.path(name), content).unwrap();
    let output = daemon.try_ctl(&["import", daemon.path(name).to_str().unwrap()]);
    // On a slow machine any import may have to wait for another, and says so.
    let said = text(&output.stderr);
    let errors: String =
        said.split_inclusive('\n').filter(|line| !line.contains("waiting for")).collect();
    assert_eq!(output.status.code(), Some(if errors.is_empty() { 0 } else { 2 }));
    text(&output.stdout) + &errors
}

#[test]
fn one_content_is_stored_once_whatever_its_packing() {
    let mut daemon = Daemon::started("");
    for content in ["tiny\n".to_owned(), numbered("a", 0..30_000) + "no newline"] {
        let before = daemon.stored();
        assert!(import(&daemon, "first", gzip(&content)).ends_with(" added\n"));
        daemon.kill();
        daemon.start();
        let utf16: Vec<u8> =
            format!("\u{feff}{content}").encode_utf16().flat_map(u16::to_le_bytes).collect();
        for form in
            [content.clone().into(), zstd::encode_all(content.as_bytes(), 1).unwrap(), utf16]
        {
            assert!(import(&daemon, "again.gz", form).contains("nothing added"));
        }
        assert!(daemon.stored() == before + &content);
    }
}

#[test]
fn an_interrupted_import_goes_on_where_it_stopped() {
    let daemon = Daemon::started("");
    let content = numbered("a", 0..60_000);
    let mut client =
        daemon.command(&["import", "--name", "app", "-"]).stdin(Stdio::piped()).spawn().unwrap();
    client.stdin.as_mut().unwrap().write_all(&content.as_bytes()[..1_200_003]).unwrap();
    wait_until("some of it is in", || daemon.status()["raw_bytes"].as_u64() > Some(1_100_000));
    client.kill().and_then(|()| client.wait()).unwrap();

    let packed = gzip(&content);
    for cut in [packed.len() / 4, packed.len() * 4 / 5] {
        let before = daemon.stored().lines().count();
        let message = import(&daemon, "cut.gz", &packed[..cut]);
        let added = daemon.stored().lines().count() - before;
        assert!(message.contains("cannot read it to its end"), "{message}");
        assert!(message.ends_with(&format!("lines added: {added}\n")), "{message}");
        assert!(content.starts_with(&daemon.stored()));
    }
    let earlier = format!("imported before as {}\n", daemon.path("cut.gz").display());
    assert!(import(&daemon, "whole.gz", &packed).ends_with(&earlier));
    assert!(daemon.stored() == content);
    assert_eq!(
        daemon.ctl(&["query", "-hn", "line 59999 "]),
        format!("60000:{}", numbered("a", 59_999..60_000))
    );
}

#[test]
fn a_text_cut_anywhere_is_completed_by_the_whole_and_adds_nothing_after_it() {
    let daemon = Daemon::started("");
    let content = numbered("a", 0..3000);
    for cut in [10, 50_003, 20_001, content.len(), 70_000] {
        import(&daemon, "app", &content[..cut]);
    }
    assert!(daemon.ctl(&["query", "-h", ""]) == content);

    import(&daemon, "b", "no newline");
    import(&daemon, "c", "nor here");
    assert!(import(&daemon, "d", "no newline").contains("nothing added"));
    assert_eq!(daemon.ctl(&["query", "-h", "no"]), "no newline\nnor here\n");
}

#[test]
fn what_has_expired_can_be_imported_again() {
    let daemon = Daemon::started("[retention]\nmax_age = '1s'");
    for content in ["evidence\n", "no newline"] {
        import(&daemon, "old", content);
        wait_until("it expires", || daemon.stored().is_empty());
        assert!(import(&daemon, "old", content).ends_with(": 1 line added\n"));
    }
}

#[test]
fn files_that_only_start_alike_are_both_stored_whole() {
    let daemon = Daemon::started("");
    import(&daemon, "header-only", numbered("header", 0..1));
    for (name, shared) in [("header", 1), ("short", 200), ("long", 30_000)] {
        for end in ["x", "y"] {
            let content = numbered(name, 0..shared) + &numbered(end, 0..100);
            import(&daemon, &format!("{name}-{end}"), &content);
            assert!(daemon.ctl(&["cat", "--source", &format!("{name}-{end}")]) == content);
        }
    }
}

#[test]
fn imported_lines_keep_their_written_times() {
    let daemon = Daemon::started("");
    fs::write(daemon.path("old"), "2019-03-01 10:00:00 a\n2019-03-01 11:00:00 b\n").unwrap();
    let path = daemon.path("old");
    assert!(
        daemon
            .refused(&["import", "--timezone", "Mars", path.to_str().unwrap()])
            .contains("unknown time zone")
    );
    assert!(
        daemon
            .refused(&["import", "--timezone", "-02:00", "missing", path.to_str().unwrap()])
            .contains("missing: No such file")
    );
    assert_eq!(
        daemon.ctl(&["query", "-h", "", "--since", "2019-03-01 12:30", "--until", "-1h"]),
        "2019-03-01 11:00:00 b\n"
    );
}

#[test]
fn a_corrupt_archive_adds_nothing() {
    let daemon = Daemon::started("");
    let content = numbered("a", 0..30_000);
    let mut zstd = zstd::Encoder::new(Vec::new(), 1).unwrap();
    zstd.include_checksum(true).and_then(|()| zstd.write_all(content.as_bytes())).unwrap();
    for mut packed in [gzip(&content), zstd.finish().unwrap()] {
        packed[200_000..][..4].copy_from_slice(b"oops");
        assert!(import(&daemon, "bad", packed).contains("no lines were added"));
    }
    assert_eq!(daemon.stored(), "");
}

/// An import from a pipe that has sent `text`, and stays open.
fn idle_import(daemon: &Daemon, name: &str, text: &str) -> Child {
    let mut command = daemon.command(&["import", "--name", name, "-"]);
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut client = command.spawn().unwrap();
    client.stdin.as_mut().unwrap().write_all(text.as_bytes()).unwrap();
    client
}

#[test]
fn an_idle_pipe_holds_back_neither_its_lines_nor_other_imports() {
    let daemon = Daemon::started("");
    import(&daemon, "earlier", numbered("a", 0..500));
    let mut pipe = idle_import(&daemon, "pipe", "first\nsec");
    wait_until("its line is found", || daemon.ctl(&["cat", "--source", "pipe"]) == "first\n");
    assert!(import(&daemon, "other", "other\n").ends_with(": 1 line added\n"));
    pipe.stdin.take().unwrap().write_all(b"ond\n").unwrap();
    assert!(pipe.wait().unwrap().success());
    assert_eq!(daemon.ctl(&["cat", "pipe"]), "first\nsecond\n");
}

#[test]
fn an_idle_pipe_that_is_overtaken_repeats_nothing() {
    let daemon = Daemon::started("");
    let mut pipe = idle_import(&daemon, "pipe", &numbered("a", 0..100));
    wait_until("its lines are in", || daemon.stored() == numbered("a", 0..100));
    import(&daemon, "whole", numbered("a", 0..200));
    pipe.stdin.take().unwrap().write_all(numbered("a", 100..200).as_bytes()).unwrap();
    assert!(text(&pipe.wait_with_output().unwrap().stderr).contains("another import"));
    assert!(daemon.stored() == numbered("a", 0..200));
}

#[test]
fn two_pipes_of_one_name_that_only_start_alike_are_both_kept() {
    let daemon = Daemon::started("");
    let mut first = idle_import(&daemon, "pipe", "header\n");
    wait_until("its line is in", || daemon.stored() == "header\n");
    assert!(idle_import(&daemon, "pipe", "header\nsecond\n").wait().unwrap().success());
    first.stdin.take().unwrap().write_all(b"first\n").unwrap();
    assert!(first.wait().unwrap().success());
    assert_eq!(daemon.stored(), "header\nfirst\nheader\nsecond\n");
}

#[test]
fn an_import_that_must_wait_says_what_for() {
    let daemon = Daemon::started("");
    let content = numbered("a", 0..60_000);
    import(&daemon, "earlier", &content);
    // This is more than the pipe and the socket hold, so the repeat has its turn.
    let mut repeat = idle_import(&daemon, "repeat", &content[..2_000_000]);
    let mut waiting = idle_import(&daemon, "waiting", "new\n");
    let notice = BufReader::new(waiting.stderr.as_mut().unwrap()).lines().next().unwrap().unwrap();
    assert_eq!(notice, "oespctl: waiting for the import of repeat to end");
    assert!(repeat.wait().unwrap().success() && waiting.wait().unwrap().success());
    assert!(daemon.stored() == content + "new\n");
}

#[test]
fn displacing_stored_lines_is_warned_of() {
    let daemon = Daemon::started("[retention]\nmax_size = '1MiB'");
    for (lines, warned) in [(10, false), (150_000, true)] {
        fs::write(daemon.path("old"), numbered("a", 0..lines)).unwrap();
        let output = daemon.try_ctl(&["import", daemon.path("old").to_str().unwrap()]);
        assert!(output.status.success());
        assert_eq!(text(&output.stderr).contains("max_size"), warned, "{output:?}");
    }
}

#[test]
fn a_file_is_stored_under_its_plain_path_and_dated_by_its_last_write() {
    let mut daemon = Daemon::started("");
    let path = daemon.path("old");
    fs::write(&path, "banner\n2001-01-01T00:00:00Z timed\n").unwrap();
    let in_2001 = SystemTime::UNIX_EPOCH + Duration::from_secs(1_000_000_000);
    fs::File::open(&path).unwrap().set_modified(in_2001).unwrap();
    daemon.ctl(&["import", daemon.path("logs/../old").to_str().unwrap()]);
    for then in ["sync", "seal", "sync"] {
        let found = daemon.ctl(&["query", "", "--since", "2001-09-09", "--until", "2001-09-10"]);
        assert_eq!(found, format!("{}:banner\n", path.display()));
        daemon.ctl(&[then]);
        daemon.kill();
        daemon.start();
    }
}

#[test]
fn a_sources_format_and_encoding_apply() {
    let daemon = Daemon::started("");
    let path = daemon.path("old");
    let path = path.to_str().unwrap();
    fs::write(
        path,
        b"2026-01-05T10:00:00Z stdout P caf\xe9 \n2026-01-05T10:00:00Z stdout F \x1b[1mnoir\n",
    )
    .unwrap();
    assert!(daemon.refused(&["import", "--encoding", "morse", path]).contains("not a known"));
    daemon.ctl(&["import", "--format", "cri", "--encoding", "latin1", "--strip-ansi", path]);
    assert!(daemon.stored().ends_with("café noir\n"), "{}", daemon.stored());
}

#[test]
fn junk_after_a_gzip_file_is_a_warning_but_damage_is_refused() {
    let daemon = Daemon::started("");
    let import = |parts: &[&[u8]]| {
        fs::write(daemon.path("old.gz"), parts.concat()).unwrap();
        let output = daemon.try_ctl(&["import", daemon.path("old.gz").to_str().unwrap()]);
        (output.status.code(), text(&output.stderr))
    };
    let lines = numbered("a", 0..10) + "no newline";
    let sound = gzip(&lines);
    let mut damaged = sound.clone();
    damaged[sound.len() - 8] ^= 1;

    let (code, said) = import(&[&damaged, b"junk junk\n"]);
    assert!(code == Some(2) && said.contains("is damaged"), "{said}");
    assert_eq!(daemon.stored(), "");
    let (code, said) = import(&[&sound, b"junk junk\n"]);
    assert!(code == Some(0) && said.contains("old.gz: left out 10 B of junk"), "{said}");
    assert_eq!(daemon.stored(), lines);
    let (code, said) = import(&[&sound, &[0; 512]]);
    assert!(code == Some(0) && !said.contains("junk"), "{said}");
    assert_eq!(daemon.stored(), lines);
}
