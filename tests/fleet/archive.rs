//! An archive in a directory. spark/tests has what depends on S3.

use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;
use std::process::{Output, Stdio};
use std::time::Instant;

use tempfile::TempDir;

use crate::common::{Daemon, append, numbered, text, wait_until};
use crate::{Hosts, NAMES, oespctl};

struct Archive {
    root: TempDir,
    url: String,
}

impl Archive {
    fn new() -> Archive {
        let root = tempfile::tempdir().unwrap();
        Archive { url: format!("file://{}", root.path().display()), root }
    }

    fn ask(&self, arguments: &[&str]) -> Output {
        oespctl().args(["--archive", &self.url]).args(arguments).output().unwrap()
    }

    #[track_caller]
    fn ctl(&self, arguments: &[&str]) -> String {
        let output = self.ask(arguments);
        assert_ne!(output.status.code(), Some(2), "{}", text(&output.stderr));
        text(&output.stdout)
    }

    /// All that a push as "web" says.
    #[track_caller]
    fn push(&self, daemon: &Daemon) -> String {
        let output = daemon.try_ctl(&["archive", "push", "--name=web", &self.url]);
        assert!(output.status.success(), "{}", text(&output.stderr));
        text(&[output.stdout, output.stderr].concat())
    }

    fn objects(&self) -> BTreeMap<PathBuf, Vec<u8>> {
        let paths =
            fs::read_dir(self.root.path().join("web")).unwrap().map(|it| it.unwrap().path());
        paths.map(|path| (path.clone(), fs::read(path).unwrap())).collect()
    }
}

/// Seals a segment of 100 lines for each of the numbers.
fn fill(daemon: &Daemon, segments: std::ops::Range<u64>) {
    for number in segments {
        append(daemon.log("app.log"), numbered("app", number * 100..number * 100 + 100));
        daemon.ctl(&["seal"]);
    }
}

#[test]
fn an_archive_answers_as_one_store() {
    let (hosts, archive) = (Hosts::new(), Archive::new());
    for (name, daemon) in NAMES.iter().zip(&hosts.daemons) {
        daemon.ctl(&["archive", "push", "--name", name, &archive.url]);
    }
    hosts.assert_same_answers(|arguments| archive.ask(arguments));
    assert_eq!(archive.ctl(&["--host=web1", "cat"]), hosts.daemons[1].stored());
    assert!(text(&archive.ask(&["--host=web9", "query", "x"]).stderr).contains("no host web9"));
}

#[test]
fn a_line_is_there_once_whatever_is_merged_or_repeated() {
    let (daemon, archive) = (Daemon::started(""), Archive::new());
    let rng = &mut fastrand::Rng::with_seed(1);
    // Merging begins beyond 256 segments.
    for number in 0..260 {
        fill(&daemon, number..number + 1);
        if number < 12 || rng.u8(..40) == 0 {
            archive.push(&daemon);
        }
        if number == 11 {
            let line = numbered("app", 345..346);
            let id = line.rsplit('=').next().unwrap().trim();
            let found = archive.ask(&["query", "-h", "--stats", id]);
            assert_eq!(text(&found.stdout), line);
            assert!(text(&found.stderr).contains("digests: 11 more"), "{}", text(&found.stderr));
        }
    }
    wait_until("segments are merged", || daemon.status()["segments"].as_u64() < Some(260));
    archive.push(&daemon);
    assert!(archive.ctl(&["cat"]) == numbered("app", 0..26_000));
    let before = archive.objects();
    assert!(archive.push(&daemon).contains("0 segments added and 0 replaced"));
    assert!(archive.objects() == before);
}

#[test]
fn a_push_that_is_killed_shows_whole_or_not_at_all() {
    let (daemon, archive) = (Daemon::started(""), Archive::new());
    fill(&daemon, 0..1);
    let began = Instant::now();
    archive.push(&daemon);
    let (takes, rng, mut known) = (began.elapsed(), &mut fastrand::Rng::with_seed(1), 100);
    for round in 0..12 {
        fill(&daemon, 1 + 2 * round..3 + 2 * round);
        let mut push = daemon.command(&["archive", "push", "--name=web", &archive.url]);
        let mut push = push.stdout(Stdio::null()).spawn().unwrap();
        // Any moment will do; this spreads them over a push.
        std::thread::sleep(takes.mul_f64(rng.f64() * 1.5));
        push.kill().and_then(|()| push.wait()).unwrap();
        let lines = archive.ctl(&["cat"]);
        let count = lines.lines().count() as u64;
        assert!([known, 300 + 200 * round].contains(&count) && lines == numbered("app", 0..count));
        known = count;
    }
    archive.push(&daemon);
    assert!(archive.ctl(&["cat"]) == daemon.stored());
}

#[test]
fn a_deleted_line_leaves_the_archive_and_does_not_return() {
    let (daemon, archive) = (Daemon::started(""), Archive::new());
    fill(&daemon, 0..2);
    archive.push(&daemon);
    let before = archive.objects();
    daemon.ctl(&["delete", "--yes", "line 7 "]);
    assert!(archive.push(&daemon).contains("1 replaced"));
    assert_eq!(archive.ctl(&["cat"]), daemon.stored());
    assert_eq!(before.keys().filter(|path| !path.exists()).count(), 1);

    archive.ctl(&["delete", "--yes", "line 150 "]);
    assert!(archive.push(&daemon).contains("run that delete here too"));
    assert_eq!(archive.ctl(&["cat"]), daemon.stored().replace(&numbered("app", 150..151), ""));
}

#[test]
fn local_retention_and_expiry_in_the_archive_are_independent() {
    let (daemon, archive) = (Daemon::started(""), Archive::new());
    fill(&daemon, 0..1);
    archive.push(&daemon);
    fill(&daemon, 1..2);
    let reconfigure = |settings: &str| {
        daemon.configure(&format!(
            "{settings}\n[[source]]\npaths = ['logs/*.log']\ntimezone = 'UTC'"
        ));
        daemon.ctl(&["reload"]);
    };
    reconfigure("[retention]\nmax_age = '1s'");
    wait_until("both have expired", || daemon.status()["segments"] == 0);
    reconfigure("");
    fill(&daemon, 2..3);
    assert!(archive.push(&daemon).contains("expired before they were pushed"));
    assert_eq!(archive.ctl(&["cat"]), numbered("app", 0..100) + &numbered("app", 200..300));

    let expire = ["archive", "expire", &archive.url, "--before=+1h", "--yes"];
    assert!(daemon.ctl(&expire[..4]).contains("web: 200 lines would expire"));
    assert_eq!(archive.ctl(&["query", "-c", ""]), "200\n");
    daemon.ctl(&expire);
    fill(&daemon, 3..4);
    archive.push(&daemon);
    assert_eq!(archive.ctl(&["cat"]), numbered("app", 300..400));
}

#[test]
fn a_second_store_under_one_name_is_refused() {
    let (daemons, archive) = ([(); 2].map(|()| Daemon::started("")), Archive::new());
    fill(&daemons[0], 0..1);
    fill(&daemons[1], 5..7);
    archive.push(&daemons[0]);
    let before = archive.objects();
    assert!(
        daemons[1]
            .refused(&["archive", "push", "--name=web", &archive.url])
            .contains("another store")
    );
    assert!(archive.objects() == before);
}

#[test]
fn damage_is_named_and_a_push_mends_what_was_removed() {
    let (daemon, archive) = (Daemon::started(""), Archive::new());
    fill(&daemon, 0..2);
    archive.push(&daemon);
    let (path, mut bytes) = archive.objects().pop_first().unwrap();
    let middle = bytes.len() / 2;
    bytes[middle] ^= 1;
    fs::write(&path, bytes).unwrap();
    let found = archive.ask(&["cat"]);
    assert_eq!((found.status.code(), text(&found.stdout)), (Some(2), numbered("app", 100..200)));
    assert!(text(&found.stderr).contains(path.to_str().unwrap()), "{}", text(&found.stderr));
    fs::remove_file(path).unwrap();
    archive.push(&daemon);
    assert_eq!(archive.ctl(&["cat"]), numbered("app", 0..200));
}
