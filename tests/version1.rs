//! Version 1 of the store and of the protocol, which every later release must keep. The files in
//! tests/fixtures, and the texts below that they were made from, never change.

mod common;

use common::fixtures::{daemon_with, replay};
use common::{Daemon, append, wait_until};

/// One line a second from 2026-01-05 00:00 UTC, with numbers of every kind, and some stack traces.
fn entry(number: u64) -> String {
    let id = (number / 40 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let time =
        format!("2026-01-05 {:02}:{:02}:{:02}", number / 3600, number / 60 % 60, number % 60);
    let message = match number % 101 {
        0 => format!(
            "ERROR lease {id:X} for café-{id:x}Ff lost\n\tat example.Pool.take(Pool.java:7)\r"
        ),
        1 => format!("WARN  quota of user{} is used up, ticket {id}", number % 9),
        _ => format!(
            "INFO  [worker] example.Dispatcher finished the request req-{id:016x} with status 200"
        ),
    };
    format!("{time} {message}\n")
}

/// What was tailed: a segment, a second one, and the journal, which ends in half a line.
fn tailed() -> [String; 3] {
    let entries = |numbers: std::ops::Range<u64>| numbers.map(entry).collect::<String>();
    [entries(0..12_000), entries(12_000..12_050), entries(12_050..12_200) + "half a li"]
}

/// What was imported into the second segment: no times, a line too long to parse, no last newline.
fn imported() -> String {
    format!("no time here\n{}needle\nthe end", "long ".repeat(250_000))
}

/// What was imported into the journal, from container records of 2026-02-03 at these times.
const STAMPED: [(&str, &str); 2] = [("04:05:06", "started"), ("04:05:09", "stopped")];

#[test]
fn the_store_is_read_and_searched() {
    search(&daemon_with("store-v1"));
}

#[test]
fn the_upgraded_store_gives_the_same_answers() {
    let mut daemon = daemon_with("store-v1");
    daemon.start();
    wait_until("the upgrade", || daemon.status()["outdated_segments"] == 0);
    daemon.stop();
    search(&daemon);
}

fn search(daemon: &Daemon) {
    let data = format!("--data-dir={}", daemon.path("data").display());
    let ctl = |arguments: &[&str]| daemon.ctl(&[&[data.as_str()], arguments].concat());
    let all = tailed().concat();
    // A daemon seals the journal too, as that is over a day old.
    assert!(ctl(&["verify"]).ends_with(" files are sound\n"));
    assert!(ctl(&["cat", "--source", "app.log"]) == all);
    assert!(ctl(&["cat", "--source", "archive"]) == imported());

    let (lines, rng) = (all.split('\n').collect::<Vec<_>>(), &mut fastrand::Rng::with_seed(1));
    for _ in 0..100 {
        let line = lines[rng.usize(..lines.len() / 102) * 102 + rng.usize(..4)];
        let pattern: String =
            line.chars().skip(rng.usize(..line.len() / 2)).take(rng.usize(5..60)).collect();
        let expected = lines.iter().filter(|line| line.contains(&pattern)).count();
        let arguments = ["query", "-c", "--plan=climb", "--source=app.log", "-e", &pattern];
        assert_eq!(ctl(&arguments), format!("{expected}\n"), "{pattern}");
    }
    assert_eq!(
        ctl(&["query", "-h", "", "--since=2026-01-05 00:01:41", "--until=2026-01-05 00:01:41"]),
        entry(101)
    );
    assert_eq!(
        ctl(&["query", "-nb", "--since=2026-12-01", "the end"]),
        "archive:3:1250020:the end\n"
    );
    for (time, line) in STAMPED {
        let time = format!("2026-02-03T{time}Z");
        let found = ctl(&["query", "", "--since", &time, "--until", &time]);
        assert_eq!(found, format!("container:{line}\n"));
    }
}

#[test]
fn a_daemon_goes_on_from_the_store_in_either_layout() {
    for layout in ["flat", "succinct"] {
        let mut daemon = daemon_with("store-v1");
        daemon.configure(&format!("[index]\nlayout = '{layout}'\n[[source]]\npaths = 'logs/*'"));
        let all = tailed().concat() + "ne, made whole\n";
        append(daemon.log("app.log"), &all);
        append(daemon.path("archive"), imported());
        daemon.start();
        assert!(
            daemon
                .ctl(&["import", daemon.path("archive").to_str().unwrap()])
                .contains("nothing added")
        );
        daemon.ctl(&["seal"]);
        wait_until("the upgrade", || daemon.status()["outdated_segments"] == 0);
        assert!(daemon.ctl(&["cat", "--source", "app.log"]) == all);
    }
}

#[test]
fn the_protocol_is_answered_as_recorded() {
    let mut daemon = daemon_with("store-v1");
    daemon.start();
    replay("protocol-v1.json", &daemon);
}
