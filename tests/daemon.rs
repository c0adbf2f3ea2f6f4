//! The daemon's life: starting, stopping, crashing, reloading, sealing, and a disk that fails.

mod common;

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::process::{Command, Stdio};

use common::{Daemon, OESPCTL, OESPD, append, numbered, text, wait_until};
use rustix::process::{Resource, Rlimit, Signal, prlimit};

#[test]
fn a_glob_and_a_home_are_all_that_it_needs() {
    let home = tempfile::tempdir().unwrap();
    let run = |program: &str, arguments: &[&str]| {
        let mut command = Command::new(program);
        command.env_clear().current_dir(&home).args(arguments);
        command
            .env("XDG_STATE_HOME", home.path().join("state"))
            .env("XDG_RUNTIME_DIR", home.path());
        command
    };
    append(home.path().join("app.log"), "started\nconnection refused\n");
    let mut daemon = run(OESPD, &["*.log"]).stderr(Stdio::null()).spawn().unwrap();
    let socket = home.path().join("oespd/oespd.sock");
    wait_until("it listens", || std::os::unix::net::UnixStream::connect(&socket).is_ok());
    let synced = run(OESPCTL, &["sync"]).status().unwrap();
    let found = run(OESPCTL, &["query", "refused", "./app.log"]).output().unwrap();
    daemon.kill().and_then(|()| daemon.wait()).unwrap();
    assert!(synced.success());
    assert_eq!(
        text(&found.stdout),
        format!("{}/app.log:connection refused\n", home.path().display())
    );
    for path in [socket, home.path().join("state/oespd"), home.path().join("state/oespd/manifest")]
    {
        assert_eq!(fs::metadata(path).unwrap().permissions().mode() & 0o077, 0);
    }
}

#[test]
fn a_new_line_is_searchable_without_a_sync() {
    let daemon = Daemon::started("");
    append(daemon.log("a.log"), "half");
    wait_until("the half is found", || daemon.ctl(&["query", "-h", "half"]) == "half\n");
    append(daemon.log("a.log"), " and whole\n");
    wait_until("the line is found", || daemon.ctl(&["query", "-h", "half"]) == "half and whole\n");
}

#[test]
fn it_resumes_after_any_signal_under_either_layout() {
    let mut daemon = Daemon::new("");
    let mut written = String::new();
    for (round, signal) in
        (0..).zip([Signal::TERM, Signal::KILL, Signal::INT, Signal::KILL, Signal::TERM])
    {
        let layout = ["flat", "succinct"][round as usize % 2];
        daemon.configure(&format!(
            "[index]\nlayout = '{layout}'\nsegment_size = '100K'\n[[source]]\npaths = 'logs/*'"
        ));
        daemon.start();
        assert_eq!(daemon.stored(), written);
        let more = numbered("a", round * 1000..round * 1000 + 1000) + "half ";
        append(daemon.log("a.log"), &more);
        written += &more;
        assert_eq!(daemon.stop_with(signal).success(), signal != Signal::KILL);
    }
    daemon.start();
    daemon.ctl(&["sync"]);
    daemon.kill();
    fs::remove_file(daemon.log("a.log")).unwrap();
    daemon.start();
    assert_eq!(daemon.stored(), written);
}

#[test]
fn it_checkpoints_on_its_own() {
    let mut daemon = Daemon::started("checkpoint_interval = '20ms'");
    append(daemon.log("a.log"), "one\n");
    let data = daemon.path("data");
    wait_until("the line is on disk", || {
        daemon.ctl(&["--data-dir", data.to_str().unwrap(), "cat"]) == "one\n"
    });
    daemon.kill();
}

#[test]
fn a_second_daemon_is_kept_off_the_store_and_the_socket() {
    let daemon = Daemon::started("");
    let second = |data: &str, socket: &str| {
        let mut command = Command::new(OESPD);
        command.arg("--data-dir").arg(daemon.path(data)).arg("--socket").arg(daemon.path(socket));
        let output = command.output().unwrap();
        assert_eq!(output.status.code(), Some(2));
        text(&output.stderr)
    };
    assert!(second("data", "other").contains("in use by another oespd"));
    assert!(second("other", "sock").contains("another daemon is listening"));
    assert!(second("other", "oespd.toml").contains("not a socket"));
    assert!(second("other", &"s".repeat(110)).contains("may have 107"));
    assert_eq!(daemon.status()["state"], "running");
}

#[test]
fn with_no_daemon_the_client_says_where_it_looked() {
    let daemon = Daemon::new("");
    let message = daemon.refused(&["query", "x"]);
    assert!(
        message.contains(daemon.path("sock").to_str().unwrap())
            && message.contains("systemctl start oespd")
    );
    assert!(
        daemon
            .refused(&["--data-dir", daemon.path("logs").to_str().unwrap(), "cat"])
            .contains("holds no oesp store")
    );
}

#[test]
fn a_reload_changes_the_sources_and_a_bad_one_changes_nothing() {
    let daemon = Daemon::started("");
    append(daemon.log("a.log"), "a1\n");
    append(daemon.log("b.txt"), "b1\n");
    assert_eq!(daemon.stored(), "a1\n");

    daemon.configure("[[source]]\npaths = 'logs/*.txt'");
    daemon.signal(Signal::HUP);
    wait_until("the new source is read", || daemon.stored() == "a1\nb1\n");
    append(daemon.log("a.log"), "a2\n");

    daemon.configure("[[source]]\npath = 'logs/*'");
    assert!(daemon.refused(&["reload"]).contains("oespd.toml, line 4"));
    assert!(daemon.ctl(&["status"]).contains("not reloaded"));
    assert_eq!(daemon.stored(), "a1\nb1\n");

    daemon.configure("[[source]]\npaths = 'logs/*'");
    daemon.ctl(&["reload"]);
    assert_eq!(daemon.stored(), "a1\na2\nb1\n");
}

#[test]
fn a_query_sees_each_line_once_while_segments_are_sealed() {
    let daemon = Daemon::started("[index]\nsegment_size = '10K'");
    let all = numbered("a", 0..20_000);
    std::thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| {
                wait_until("all is read", || {
                    let found = daemon.ctl(&["query", "-h", "INFO"]);
                    assert!(all.starts_with(&found));
                    found.len() == all.len()
                });
            });
        }
        for start in (0..20_000).step_by(500) {
            append(daemon.log("a.log"), numbered("a", start..start + 500));
            daemon.ctl(&["sync"]);
        }
    });
    assert!(daemon.status()["segments"].as_u64() > Some(20));
}

#[test]
fn a_damaged_segment_is_named_and_the_rest_is_answered() {
    let mut daemon = Daemon::started("");
    for name in ["a", "b"] {
        append(daemon.log("a.log"), numbered(name, 0..100));
        daemon.ctl(&["seal"]);
    }
    assert_eq!(daemon.ctl(&["verify"]), "all 4 files are sound\n");
    fs::File::options()
        .write(true)
        .open(daemon.path("data/0000000001.seg"))
        .unwrap()
        .set_len(99)
        .unwrap();
    let data = format!("--data-dir={}", daemon.path("data").display());
    for target in [&[][..], &[data.as_str()]] {
        let output = daemon.try_ctl(&[target, &["query", "-h", "line"]].concat());
        assert_eq!((output.status.code(), text(&output.stdout)), (Some(2), numbered("b", 0..100)));
        assert!(text(&output.stderr).contains("0000000001.seg is damaged"));
        assert!(daemon.refused(&[target, &["verify"]].concat()).contains("0000000001.seg"));
        if target.is_empty() {
            daemon.stop();
        }
    }
}

#[test]
fn a_quiet_daemon_expires_its_lines_and_does_not_read_them_again() {
    let mut daemon = Daemon::started("[retention]\nmax_age = '1s'");
    append(daemon.log("a.log"), "old\n");
    daemon.ctl(&["sync"]);
    wait_until("the line expires", || daemon.stored().is_empty());
    // Queries stop seeing a segment a moment before that is on disk.
    wait_until("its file is gone", || !daemon.path("data/0000000001.seg").exists());
    daemon.stop();
    daemon.configure("[[source]]\npaths = 'logs/*'");
    append(daemon.log("a.log"), "new\n");
    daemon.start();
    daemon.ctl(&["sync"]);
    assert_eq!(daemon.ctl(&["query", "-hn", ""]), "2:new\n");
}

#[test]
fn failing_writes_pause_ingestion_until_they_work() {
    let mut daemon = Daemon::started("[index]\nsegment_size = '300K'");
    let limit = |bytes| {
        prlimit(Some(daemon.pid()), Resource::Fsize, Rlimit { current: bytes, maximum: None })
            .unwrap()
    };
    append(daemon.log("a.log"), "first\n");
    daemon.ctl(&["sync"]);
    limit(Some(4096));
    append(daemon.log("a.log"), numbered("a", 0..30_000));
    assert!(daemon.refused(&["sync"]).contains("File too large"));
    assert_eq!(daemon.status()["state"], "paused");
    assert!(daemon.ctl(&["status", "--prometheus"]).contains("\noesp_paused 1\n"));
    assert_eq!(daemon.ctl(&["query", "-h", "first"]), "first\n");
    limit(None);
    wait_until("it has caught up", || daemon.status()["lines"] == 30_001);
    daemon.kill();
    daemon.start();
    assert_eq!(daemon.stored(), "first\n".to_owned() + &numbered("a", 0..30_000));
}
