//! Version 2 of the store, with its archive and protocol, which every later release must keep. The files
//! in tests/fixtures, and the texts below that they were made from, never change.

mod common;

use common::fixtures::{self, FIXTURES, daemon_with, replay};
use common::{Daemon, append};

const SECRET: &str = "hunter2";

fn mix(number: u64) -> u64 {
    let mixed = (number + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    (mixed ^ mixed >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9)
}

fn letters(alphabet: &[u8], seed: u64, count: u64) -> String {
    let letter = |at| alphabet[(mix(seed << 20 | at) >> 32) as usize % alphabet.len()] as char;
    (0..count).map(letter).collect()
}

/// One entry a second from 2026-01-05 00:00 UTC, with values of every shape.
fn entry(number: u64) -> String {
    let (id, again) = (mix(number), mix(number / 40));
    let (hour, minute, second) = (number / 3600, number / 60 % 60, number % 60);
    let message = match number % 23 {
        _ if number % 1000 == 500 => format!("WARN login with {SECRET}"),
        0 => format!("ERROR lease 0x{id:X} for café lost\n\tat example.Pool.take(Pool.java:7)\r"),
        1 => format!("WARN client=10.{}.{}.7 took=0.{:03}s", id % 200, id % 251, id % 1000),
        2 => format!(
            "INFO block blk_-{} of {:08x}-0a1b-4c2d-8e3f-{:012x}",
            id >> 1,
            id >> 32,
            id >> 16
        ),
        3 => format!("INFO token {}", letters(b"0123456789abcdefghijkmnopqXYZWVUTSRQ", number, 22)),
        4 => format!("DEBUG opened /srv/{}", letters(b"ghijklmnop/", number, 12)),
        _ => format!("INFO [worker] finished the request req-{again:016x} status=200 n={number}"),
    };
    format!("2026-01-05T{hour:02}:{minute:02}:{second:02}.{:03}Z {message}\n", id % 1000)
}

/// What was tailed: nine segments, and the journal, which ends in half a line.
fn tailed() -> [String; 10] {
    let ends = [0, 7000, 7200, 7400, 7600, 7800, 8000, 8200, 8400, 8600, 8700];
    let mut parts =
        std::array::from_fn(|at| (ends[at]..ends[at + 1]).map(entry).collect::<String>());
    parts[9] += "half a li";
    parts
}

/// What was imported into the second segment: no times, no structure, and a line too long to parse.
fn imported() -> String {
    let noise = (0..100).map(|line| letters(b"!#$%&()*+;<=>?@[]^_{|}~ghijklm", line, 200) + "\n");
    noise.collect::<String>() + &"long ".repeat(250_000) + "needle\nthe end"
}

/// Its lines with the secret were deleted before the journal was begun.
fn stored(parts: &[String]) -> String {
    parts.concat().split_inclusive('\n').filter(|line| !line.contains(SECRET)).collect()
}

fn search(daemon: &Daemon, place: &str, all: &str) {
    let ctl = |arguments: &[&str]| daemon.ctl(&[&[place], arguments].concat());
    assert!(ctl(&["verify"]).ends_with(" files are sound\n"));
    assert!(ctl(&["cat", "--source", "app.log"]) == all);
    assert!(ctl(&["cat", "--source", "noise"]) == imported());

    let (lines, rng) = (Vec::from_iter(all.split('\n')), &mut fastrand::Rng::with_seed(1));
    for _ in 0..200 {
        let line = lines[rng.usize(..lines.len() - 1)];
        let pattern: String =
            line.chars().skip(rng.usize(..line.len() - 3)).take(rng.usize(4..50)).collect();
        let expected = lines.iter().filter(|line| line.contains(&pattern)).count();
        let arguments = ["query", "-c", "--source=app.log", "-e", &pattern];
        assert_eq!(ctl(&arguments), format!("{expected}\n"), "{pattern}");
    }
    assert_eq!(ctl(&["query", "-c", &imported()[1010..1030]]), "1\n");
    let second =
        ["query", "-h", "", "--since=2026-01-05 00:00:46", "--until=2026-01-05 00:00:46.999"];
    assert_eq!(ctl(&second), entry(46));
}

#[test]
fn the_store_is_read_and_searched() {
    let daemon = daemon_with("store-v2");
    search(&daemon, &format!("--data-dir={}", daemon.path("data").display()), &stored(&tailed()));
}

#[test]
fn the_archive_is_read_and_searched() {
    let place = format!("--archive=file://{FIXTURES}/archive-v2");
    search(&Daemon::new(""), &place, &stored(&tailed()[..9]));
}

#[test]
fn a_daemon_goes_on_from_the_store_and_pushes_on_to_the_archive() {
    let mut daemon = daemon_with("store-v2");
    fixtures::copy("archive-v2/web1", &daemon.path("archive/web1"));
    append(daemon.log("app.log"), tailed().concat() + "ne, made whole\n");
    daemon.start();
    daemon.ctl(&["seal"]);
    let url = format!("file://{}", daemon.path("archive").display());
    daemon.ctl(&["archive", "push", "--name=web1", &url]);
    let all = stored(&tailed()) + "ne, made whole\n";
    assert!(daemon.ctl(&["cat", "--source=app.log"]) == all);
    assert!(daemon.ctl(&["--archive", &url, "cat", "--source=app.log"]) == all);
}

#[test]
fn the_protocol_is_answered_as_recorded() {
    let mut daemon = daemon_with("store-v2");
    daemon.start();
    replay("protocol-v2.json", &daemon);
}
