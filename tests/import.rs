//! `oespctl import`.

mod common;

use std::fs;
use std::io::Write;
use std::process::Stdio;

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
    assert_eq!(output.status.code(), Some(if output.stderr.is_empty() { 0 } else { 2 }));
    text(&output.stdout) + &text(&output.stderr)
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
        assert!(import(&daemon, "cut.gz", &packed[..cut]).contains("cannot read it to its end"));
        assert!(content.starts_with(&daemon.stored()));
    }
    assert!(import(&daemon, "whole.gz", &packed).contains("imported before"));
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
    import(&daemon, "old", "evidence\n");
    wait_until("it expires", || daemon.stored().is_empty());
    assert!(import(&daemon, "old", "evidence\n").ends_with(": 1 line added\n"));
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
