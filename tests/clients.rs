//! Many clients, and clients that misbehave.

mod common;

use std::io::{BufRead, BufReader, Read, Write};
use std::os::unix::net::UnixStream;
use std::process::Stdio;

use common::{Daemon, append, numbered, text, wait_until};

fn connect(daemon: &Daemon, request: &str) -> UnixStream {
    let mut stream = UnixStream::connect(daemon.path("sock")).unwrap();
    _ = stream.write_all(request.as_bytes());
    stream
}

fn first_line(stream: UnixStream) -> String {
    BufReader::new(stream).lines().next().unwrap().unwrap()
}

/// Those beyond the two that wait for the next client.
fn client_threads(daemon: &Daemon) -> usize {
    let threads = std::fs::read_dir(format!("/proc/{}/task", daemon.pid())).unwrap().flatten();
    threads
        .filter(|thread| {
            std::fs::read(thread.path().join("comm")).is_ok_and(|name| name == b"client\n")
        })
        .count()
        .saturating_sub(2)
}

/// A daemon with more text than a socket's buffer holds.
fn loaded(settings: &str) -> Daemon {
    let daemon = Daemon::started(settings);
    append(daemon.log("a.log"), numbered("a", 0..40_000));
    daemon.ctl(&["seal"]);
    daemon
}

#[test]
fn clients_that_never_read_or_never_speak_starve_nobody() {
    let daemon = loaded("[limits]\nmax_connections = 8");
    let _deaf: Vec<_> = (0..6).map(|_| connect(&daemon, "{\"command\":\"cat\"}\n")).collect();
    let mut mute: Vec<_> = (0..50).map(|_| connect(&daemon, "{\"comm")).collect();
    append(daemon.log("a.log"), "still going\n");
    wait_until("a seal gets in", || daemon.try_ctl(&["seal"]).status.success());
    wait_until("a query gets in", || {
        daemon.try_ctl(&["query", "-h", "going"]).stdout == b"still going\n"
    });
    assert!(first_line(mute.remove(20)).contains("limit of"));
}

#[test]
fn stalled_clients_on_long_lines_share_one_budget() {
    let daemon = Daemon::started("");
    append(daemon.log("long.log"), ("x".repeat(5_000_000) + "\n").repeat(3));
    append(daemon.log("short.log"), "still going\n");
    daemon.ctl(&["seal"]);
    let heap = || {
        let status = std::fs::read_to_string(format!("/proc/{}/status", daemon.pid())).unwrap();
        let kilobytes = status.split("RssAnon:").nth(1).unwrap().split_whitespace().next();
        kilobytes.unwrap().parse::<u64>().unwrap() >> 10
    };
    let request = "{\"command\":\"query\",\"patterns\":[\"x\"]}\n";
    let stalled = [(); 40].map(|()| connect(&daemon, request));
    // While clients keep coming, only one thread waits for the next.
    wait_until("all are served", || client_threads(&daemon) + 1 >= stalled.len());
    assert_eq!(daemon.ctl(&["query", "-h", "going"]), "still going\n");
    assert!(heap() < 150);
    std::thread::scope(|scope| {
        for mut client in stalled {
            let read = move || std::io::copy(&mut client, &mut std::io::sink()).unwrap();
            scope.spawn(move || assert!({ read }() > 15_000_000));
        }
    });
}

#[test]
fn connections_that_are_all_in_use_are_limited() {
    let daemon = Daemon::started("[limits]\nmax_connections = 1");
    append(daemon.log("a.log"), "x\n");
    daemon.ctl(&["sync"]);
    wait_until("the sync's connection is gone", || client_threads(&daemon) == 0);
    let follow =
        || connect(&daemon, "{\"command\":\"query\",\"patterns\":[\"x\"],\"follow\":true}\n");
    let followers = [(); 5].map(|()| {
        let follower = follow();
        assert!(first_line(follower.try_clone().unwrap()).contains("data"));
        follower
    });
    assert!(daemon.refused(&["status"]).contains("raise max_connections"));
    drop(followers);
    wait_until("a hang-up has ended their work", || client_threads(&daemon) == 0);
    daemon.ctl(&["status"]);
}

#[test]
fn waiting_is_limited() {
    let daemon = loaded("[limits]\nidle_timeout = '200ms'\nstall_timeout = '50ms'");
    assert!(first_line(connect(&daemon, "")).contains("idle_timeout"));
    let mut deaf = connect(&daemon, "{\"command\":\"cat\"}\n");
    deaf.read_exact(&mut [0]).unwrap();
    wait_until("it is dropped", || client_threads(&daemon) == 0);

    let slow = daemon.path("logs/slow.log");
    append(&slow, numbered("é", 0..60_000));
    daemon.configure("[limits]\nquery_timeout = '10ms'\n[[source]]\npaths = 'logs/*'");
    wait_until("the limit is set", || {
        daemon.try_ctl(&["reload"]).status.success() && daemon.try_ctl(&["sync"]).status.success()
    });
    assert!(daemon.refused(&["query", "-cE", r"(\b\w+\b\W*){30}"]).contains("query_timeout"));
}

#[test]
fn garbage_gets_an_error() {
    let daemon = Daemon::started("");
    for garbage in ["GET / HTTP/1.1\r\n", "\0\0\0\n", "[]\n", &"[".repeat(3 << 20)] {
        assert!(first_line(connect(&daemon, garbage)).starts_with(r#"{"type":"error""#));
    }
    daemon.ctl(&["status"]);
}

#[test]
fn a_closed_pipe_is_a_quiet_exit() {
    let daemon = loaded("");
    for arguments in [&["cat"][..], &["query", "line"], &["query", "-f", "--last", "1", "line"]] {
        let mut client = daemon
            .command(arguments)
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        client.stdout.take().unwrap().read_exact(&mut [0; 10]).unwrap();
        let output = client.wait_with_output().unwrap();
        assert_eq!((output.status.code(), text(&output.stderr)), (Some(0), String::new()));
    }
    wait_until("their work has ended", || client_threads(&daemon) == 0);
}

#[test]
fn a_follower_that_falls_behind_misses_nothing() {
    let daemon = Daemon::started("[index]\nsegment_size = '50K'");
    append(daemon.log("a.log"), numbered("a", 0..100));
    let follower = daemon
        .command(&["query", "-fh", "-m", "30000", "INFO"])
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    for start in (100..30_100).step_by(1000) {
        append(daemon.log("a.log"), numbered("a", start..start + 1000));
        daemon.ctl(&["sync"]);
    }
    assert!(text(&follower.wait_with_output().unwrap().stdout) == numbered("a", 0..30_000));
}
