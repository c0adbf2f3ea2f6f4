//! Three hosts, over ssh and in an archive, against one daemon that follows the logs of all three.

mod archive;
#[path = "../common/mod.rs"]
mod common;
mod ssh;
mod sshd;

use std::process::{Command, Output};

use common::{Daemon, OESPCTL, append, text};

const NAMES: [&str; 3] = ["db1", "web1", "web2"];

struct Hosts {
    daemons: [Daemon; 3],
    all: Daemon,
}

/// No two hosts have an entry at the same second, and each has some kinds and values of its own.
fn entries(place: usize, numbers: std::ops::Range<usize>) -> String {
    let entry = |number: usize| {
        let rng = &mut fastrand::Rng::with_seed((number * 3 + place) as u64);
        let second = (number * (place + 1) * 3 + place) as i64;
        let time = jiff::Timestamp::from_second(1_767_571_200 + second).unwrap();
        let (id, user) = (rng.u64(..), rng.usize(place..place + 9).pow(2) / 7);
        let message = match rng.u8(..20) {
            0 => format!("ERROR timeout of req-{id:016x}\n\tat example.Pool.take(Pool.java:7)"),
            1 if number > 100 * (place + 2) => "WARN the disk is nearly full".into(),
            2 if place == 0 && number > 400 => format!("WARN replica {user} has left"),
            _ => format!("INFO served req-{id:016x} user=u{user} ms={}", rng.u16(..900)),
        };
        format!("{time} {message}\n")
    };
    numbers.map(entry).collect()
}

impl Hosts {
    /// Each has two sealed segments.
    fn new() -> Hosts {
        let (daemons, mut all) = (NAMES.map(|_| Daemon::started("")), Daemon::new(""));
        all.configure(&format!(
            "[[source]]\npaths = {:?}",
            daemons.each_ref().map(|it| it.log("app.log"))
        ));
        for numbers in [0..300, 300..600] {
            for (place, daemon) in daemons.iter().enumerate() {
                append(daemon.log("app.log"), entries(place, numbers.clone()));
                daemon.ctl(&["seal"]);
            }
        }
        all.start();
        all.ctl(&["sync"]);
        Hosts { daemons, all }
    }

    /// `ask` runs oespctl on the three.
    fn assert_same_answers(&self, ask: impl Fn(&[&str]) -> Output) {
        for flags in [
            "timeout",
            "no-such-text",
            "-n -E user=u1.ms=[0-4]",
            "-h -o -E req-a\\w+",
            "-h -m 5 WARN",
            "-h --last 7 ERROR",
            "-h --record Pool.java",
            "-h -B 9 timeout",
            "-h -C 4 WARN",
            "-h --record --last 2 timeout",
            "-h --since 2026-01-05T00:10:00Z --until 2026-01-05T00:11:00Z -v INFO",
            "-h --where ms>890",
            "-c served",
            "-c -m 700 served",
            "-q replica",
            "--histogram timeout",
            "--top user --rows 4",
            "--top user --histogram --json",
            "--patterns --json",
            "--patterns --new --since 2026-01-05T00:15:00Z --json",
        ] {
            let mut arguments =
                Vec::from_iter(["query", "--sort=time"].into_iter().chain(flags.split(' ')));
            if flags.contains("--where") {
                arguments.push("");
            }
            let (expected, found) = (self.all.try_ctl(&arguments), ask(&arguments));
            assert_ne!(expected.status.code(), Some(2), "{flags}: {}", text(&expected.stderr));
            let mut lines = text(&found.stdout);
            for (name, daemon) in NAMES.iter().zip(&self.daemons) {
                let path = daemon.log("app.log").display().to_string();
                assert_eq!(
                    lines.matches(&path).count(),
                    lines.matches(&format!("{name}:{path}")).count()
                );
                lines = lines.replace(&format!("{name}:{path}"), &path);
            }
            assert_eq!(
                without_examples(&lines),
                without_examples(&text(&expected.stdout)),
                "{flags}: {}",
                text(&found.stderr)
            );
            assert_eq!(found.status, expected.status, "{flags}: {}", text(&found.stderr));
        }
    }
}

/// Any line of a kind may be its example.
fn without_examples(output: &str) -> Vec<&str> {
    output.split('\n').filter_map(|line| line.split(",\"example\":").next()).collect()
}

/// With no daemon that it could reach by itself.
fn oespctl() -> Command {
    let mut command = Command::new(OESPCTL);
    command.env("TZ", "UTC").env("OESP_SOCKET", "/nonexistent");
    command
}
