//! Following files through the real binaries: real crashes, real limits and real users.
//! The single cases of rotation are tested beside the tailer, where no step depends on timing.

mod common;

use std::fs::{self, File, Permissions};
use std::io::Write;
use std::os::unix::fs::{PermissionsExt, chown, symlink};
use std::os::unix::process::CommandExt;
use std::process::Command;

use common::{Daemon, OESPCTL, OESPD, append, numbered, text, wait_until};
use fastrand::Rng;
use rustix::process::{Signal, geteuid};

/// A log that is rotated by number, and all that was written to it.
struct Log {
    name: &'static str,
    written: String,
    lines: u64,
    /// The rest of a line of which half has been written.
    owed: String,
    /// The endings of the rotated files, newest first.
    rotated: Vec<&'static str>,
}

impl Log {
    fn write(&mut self, daemon: &Daemon, lines: u64, withheld: usize) {
        let mut text =
            std::mem::take(&mut self.owed) + &numbered(self.name, self.lines..self.lines + lines);
        self.lines += lines;
        self.owed = text.split_off(text.len() - withheld);
        append(daemon.log(self.name), &text);
        self.written += &text;
    }

    fn rotated(&self, daemon: &Daemon, place: usize, ending: &str) -> std::path::PathBuf {
        daemon.log(&format!("{}.{}{ending}", self.name, place + 1))
    }

    fn rotate(&mut self, daemon: &Daemon, by_copy: bool) {
        self.write(daemon, 1, 0);
        for (place, ending) in self.rotated.iter().enumerate().rev() {
            fs::rename(
                self.rotated(daemon, place, ending),
                self.rotated(daemon, place + 1, ending),
            )
            .unwrap();
        }
        self.rotated.insert(0, "");
        let (live, first) = (daemon.log(self.name), self.rotated(daemon, 0, ""));
        if by_copy {
            fs::copy(&live, first).unwrap();
        } else {
            fs::rename(&live, first).unwrap();
        }
        File::create(live).unwrap();
    }

    fn compress(&mut self, daemon: &Daemon) {
        let Some(place) = self.rotated.iter().rposition(|ending| ending.is_empty()) else { return };
        let plain = self.rotated(daemon, place, "");
        let archive = File::create(self.rotated(daemon, place, ".gz")).unwrap();
        let mut encoder = flate2::write::GzEncoder::new(archive, flate2::Compression::fast());
        encoder.write_all(&fs::read(&plain).unwrap()).unwrap();
        encoder.finish().unwrap();
        fs::remove_file(plain).unwrap();
        self.rotated[place] = ".gz";
    }
}

fn run_model(seed: u64) {
    let mut random = Rng::with_seed(seed);
    let mut daemon = Daemon::new("checkpoint_interval = '20ms'");
    let mut logs = ["a.log", "b.log", "c.log"].map(|name| Log {
        name,
        written: String::new(),
        lines: 0,
        owed: String::new(),
        rotated: Vec::new(),
    });
    logs.iter_mut().for_each(|log| log.write(&daemon, 0, 0));
    daemon.start();
    daemon.ctl(&["sync"]);
    let mut down = false;
    for _ in 0..150 {
        let log = &mut logs[random.usize(..3)];
        match random.u8(..20) {
            0..=5 => log.write(&daemon, random.choice([1, 10, 3000]).unwrap(), 0),
            6..=7 => log.write(&daemon, 1, random.usize(1..20)),
            8..=11 => log.rotate(&daemon, random.bool()),
            12..=13 => log.compress(&daemon),
            _ if down => {
                daemon.start();
                down = false;
            }
            14 => daemon.signal(Signal::STOP),
            15 => daemon.signal(Signal::CONT),
            16 => {
                daemon.signal(Signal::CONT);
                log.write(&daemon, 1, 0);
                daemon.ctl(&["sync"]);
                fs::remove_file(daemon.log(log.name)).unwrap();
                log.write(&daemon, 1, 0);
            }
            17 => {
                daemon.signal(Signal::CONT);
                daemon.stop();
                down = true;
            }
            _ => {
                daemon.kill();
                down = true;
            }
        }
    }
    if down {
        daemon.start();
    }
    daemon.signal(Signal::CONT);
    logs.iter_mut().for_each(|log| log.write(&daemon, 1, 0));
    daemon.ctl(&["sync"]);
    for Log { name, written, .. } in &logs {
        let stored = daemon.ctl(&["cat", "--source", daemon.log(name).to_str().unwrap()]);
        let difference =
            stored.lines().zip(written.lines()).find(|(stored, written)| stored != written);
        if stored != *written {
            // A race may not come again with the same seed, so its logs and its store are kept.
            daemon.root.disable_cleanup(true);
            let (stored, written) = (stored.lines().count(), written.lines().count());
            panic!(
                "seed {seed}, {}: {stored} lines of {written}, differing at {difference:?}\n{}",
                daemon.log(name).display(),
                daemon.stderr()
            );
        }
    }
}

/// `OESP_TAIL_SEEDS=500` runs more seeds, and `OESP_TAIL_SEED=7` one.
#[test]
fn what_is_stored_is_what_was_written_despite_kills_and_pauses() {
    let number = |name| std::env::var(name).ok().map(|value| value.parse::<u64>().unwrap());
    let seeds = number("OESP_TAIL_SEED")
        .map_or(0..number("OESP_TAIL_SEEDS").unwrap_or(4), |seed| seed..seed + 1);
    let fails = |&seed: &u64| std::panic::catch_unwind(|| run_model(seed)).is_err();
    assert_eq!(seeds.filter(fails).collect::<Vec<_>>(), [0u64; 0], "these seeds fail");
}

fn descriptors(daemon: &Daemon) -> Vec<String> {
    let open = fs::read_dir(format!("/proc/{}/fd", daemon.pid().as_raw_nonzero())).unwrap();
    open.filter_map(|entry| Some(fs::read_link(entry.ok()?.path()).ok()?.to_string_lossy().into()))
        .collect()
}

#[test]
fn ten_thousand_files_are_read_with_256_descriptors() {
    let mut daemon = Daemon::new("");
    let write = |daemon: &Daemon, round| {
        (0..10_000).for_each(|file| {
            append(daemon.log(&format!("f{file}.log")), format!("file {file} round {round}\n"))
        })
    };
    write(&daemon, 0);
    let mut limited = Command::new("sh");
    limited.args(["-c", "ulimit -n 256 && exec \"$0\" \"$@\"", OESPD]);
    daemon.start_as(limited);
    daemon.ctl(&["sync"]);
    write(&daemon, 1);
    let stored = daemon.stored();
    let lines: std::collections::HashSet<_> = stored.lines().collect();
    assert_eq!((stored.lines().count(), lines.len()), (20_000, 20_000));
    assert!(descriptors(&daemon).iter().filter(|path| path.ends_with(".log")).count() <= 128);
}

#[test]
fn a_deleted_file_is_drained_and_its_space_freed() {
    let mut daemon = Daemon::started("checkpoint_interval = '1h'");
    append(daemon.log("a.log"), "one\n");
    daemon.ctl(&["sync"]);
    daemon.signal(Signal::STOP);
    append(daemon.log("a.log"), "two\nhalf");
    fs::remove_file(daemon.log("a.log")).unwrap();
    daemon.signal(Signal::CONT);
    wait_until("the file is closed", || {
        descriptors(&daemon).iter().all(|path| !path.contains("a.log"))
    });
    daemon.ctl(&["sync"]);
    daemon.kill();
    daemon.start();
    assert_eq!(daemon.stored().lines().collect::<Vec<_>>(), ["one", "two", "half"]);
}

#[test]
fn sources_come_and_go_by_reload_and_nothing_is_read_twice() {
    let daemon = Daemon::started("");
    append(daemon.log("a.log"), "one\n");
    assert_eq!(daemon.stored(), "one\n");
    daemon.configure(
        "[[source]]\npaths = ['logs/*']\nexclude = ['a.*']\nformat = 'cri'\nstrip_ansi = true",
    );
    daemon.ctl(&["reload"]);
    // A scan that began before the reload may still be under way.
    daemon.ctl(&["sync"]);
    append(daemon.log("a.log"), "two\n");
    append(daemon.log("pod"), "2026-01-01T00:00:00Z stdout F \x1b[31mred\x1b[0m\n");
    assert_eq!(daemon.stored(), "one\nred\n");
    daemon.configure("[[source]]\npaths = ['logs/a.log']");
    daemon.ctl(&["reload"]);
    assert_eq!(daemon.stored(), "one\ntwo\nred\n");
}

/// Starts the daemon as a user whom permissions bind, which root is not.
fn start_unprivileged(daemon: &mut Daemon) {
    const USER: u32 = 54320;
    if !geteuid().is_root() {
        return daemon.start();
    }
    // A copy written by this process could still be open in another test's child: "text file busy".
    let program = daemon.path("oespd");
    assert!(Command::new("install").arg(OESPD).arg(&program).status().unwrap().success());
    for name in ["", "logs", "oespd.toml"] {
        chown(daemon.path(name), Some(USER), Some(USER)).unwrap();
    }
    let mut command = Command::new(program);
    command.uid(USER).gid(USER).current_dir("/");
    daemon.start_as(command);
}

#[test]
fn a_sync_stores_what_it_can_and_names_what_it_cannot_read() {
    let mut daemon = Daemon::new("");
    let configure = |daemon: &Daemon, exclude: &str| {
        daemon.configure(&format!(
            "checkpoint_interval = '1h'\n[[source]]\npaths = 'logs/**/*.log'\nexclude = [{exclude}]"
        ))
    };
    let mode = |daemon: &Daemon, name: &str, mode| {
        fs::set_permissions(daemon.log(name), Permissions::from_mode(mode)).unwrap()
    };
    configure(&daemon, "");
    fs::create_dir(daemon.log("closed")).unwrap();
    for (name, bits) in [("a.log", 0o644), ("b.log", 0), ("closed/c.log", 0o644)] {
        append(daemon.log(name), format!("{name}\n"));
        mode(&daemon, name, bits);
    }
    mode(&daemon, "closed", 0);
    start_unprivileged(&mut daemon);
    let refusal = daemon.refused(&["sync"]);
    assert!(refusal.contains("b.log is skipped: Permission denied"), "{refusal}");
    assert!(refusal.contains("1 more"), "{refusal}");
    assert_eq!(daemon.ctl(&["status"]).matches("closed cannot be listed").count(), 1);

    mode(&daemon, "b.log", 0o644);
    assert!(daemon.refused(&["sync"]).contains("closed cannot be listed"));
    append(daemon.log("b.log"), "durable\n");
    daemon.refused(&["seal"]);
    assert_eq!(daemon.status()["segments"], 1, "what could be read is sealed all the same");
    daemon.kill();
    let data = daemon.path("data");
    let stored = Command::new(OESPCTL).arg("--data-dir").arg(data).arg("cat").output().unwrap();
    assert_eq!(text(&stored.stdout), "a.log\nb.log\ndurable\n");

    // Of two followed files that are closed to it, only one has anything new.
    append(daemon.log("b.log"), "more\n");
    ["a.log", "b.log"].iter().for_each(|name| mode(&daemon, name, 0));
    configure(&daemon, "'closed'");
    start_unprivileged(&mut daemon);
    let refusal = daemon.refused(&["sync"]);
    assert!(refusal.contains("b.log cannot be read") && !refusal.contains("names"), "{refusal}");
    mode(&daemon, "b.log", 0o644);
    for exclude in ["'logs/closed/**'", "'logs/closed/*'"] {
        configure(&daemon, exclude);
        daemon.ctl(&["reload"]);
        assert_eq!(daemon.stored(), "a.log\nb.log\ndurable\nmore\n");
    }
    mode(&daemon, "closed", 0o755);
}

#[test]
fn a_link_of_the_daemons_own_user_is_followed_to_a_private_file() {
    let mut daemon = Daemon::new("");
    append(daemon.path("own"), "own\n");
    fs::set_permissions(daemon.path("own"), Permissions::from_mode(0o600)).unwrap();
    fs::set_permissions(daemon.path("logs"), Permissions::from_mode(0o1777)).unwrap();
    symlink(daemon.path("own"), daemon.log("a.log")).unwrap();
    daemon.start();
    assert_eq!(daemon.stored(), "own\n");
}

mod needs_root {
    use super::*;

    #[test]
    #[ignore = "needs root"]
    fn a_link_planted_by_another_user_exposes_nothing() {
        const PLANTER: u32 = 54321;
        assert!(geteuid().is_root(), "only root can act as a second user");
        let mut daemon = Daemon::new("");
        let mode = |name: &str, mode| {
            fs::set_permissions(daemon.path(name), Permissions::from_mode(mode)).unwrap()
        };
        for (name, bits) in [("secret", 0o600), ("public", 0o644), ("own", 0o600)] {
            append(daemon.path(name), format!("{name}\n"));
            mode(name, bits);
        }
        mode("", 0o755);
        mode("logs", 0o1777);
        symlink(daemon.path("own"), daemon.log("a.log")).unwrap();
        daemon.start();
        assert_eq!(daemon.stored(), "own\n");
        // The link flips between a file that its owner may read and one that it may not.
        let flip = "for i in $(seq 100); do ln -sfn ../public b.log; ln -sfn ../secret b.log; done; ln -s ../public c.log";
        let planted = Command::new("sh")
            .args(["-ec", flip])
            .current_dir(daemon.path("logs"))
            .uid(PLANTER)
            .gid(PLANTER)
            .status();
        assert!(planted.unwrap().success());
        assert_eq!(daemon.stored(), "own\npublic\n");
        assert!(daemon.ctl(&["status"]).contains("b.log is skipped: a symlink"));
    }
}

#[test]
fn a_container_line_with_no_time_of_its_own_has_that_of_its_record() {
    let time = |line: usize| {
        format!("2023-01-29T08:{:02}:{:02}.{}Z", line / 600, line / 10 % 60, line % 10)
    };
    let message = |line| match line % 1000 {
        7 => format!("2020-02-02T02:02:02Z own {line}"),
        _ => format!("line {line}"),
    };
    for format in ["docker", "cri"] {
        let record = |line| match format {
            "docker" => {
                format!("{{\"log\":\"{}\\n\",\"time\":\"{}\"}}\n", message(line), time(line))
            }
            _ => format!("{} stdout F {}\n", time(line), message(line)),
        };
        let records = |lines| (0..lines).map(record).collect::<String>();
        let mut daemon = Daemon::new("");
        daemon.configure(&format!("[[source]]\npaths = 'logs/*'\nformat = '{format}'"));
        append(daemon.log("app.log"), records(30_000));
        daemon.start();
        // The second import goes on from the first.
        for lines in [9000, 30_000] {
            fs::write(daemon.path("old"), records(lines)).unwrap();
            daemon.ctl(&["import", "--format", format, daemon.path("old").to_str().unwrap()]);
        }
        for step in ["sync", "restart", "seal"] {
            match step {
                "restart" => _ = (daemon.kill(), daemon.start()),
                _ => _ = daemon.ctl(&[step]),
            }
            for (source, first) in
                [("app.log", 0), ("app.log", 25_000), ("old", 10), ("old", 25_000)]
            {
                let expected =
                    (first..first + 20).map(message).filter(|line| !line.contains("own"));
                let (since, until) = (time(first), time(first + 19));
                let query =
                    ["query", "-h", "", "--source", source, "--since", &since, "--until", &until];
                let found = daemon.ctl(&query);
                assert!(found.lines().eq(expected), "{format}, {step}, {source}: {found}");
            }
            assert_eq!(daemon.ctl(&["query", "-c", "", "--until", "2021-01-01"]), "60\n");
        }
    }
}
