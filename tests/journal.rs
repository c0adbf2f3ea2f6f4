//! Real journal files, written by systemd-journal-remote and read by journalctl. `.ci/run journal`
//! installs both, and runs the tests that need them.

mod common;

use std::fs;
use std::io::Write;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use common::{Daemon, text, wait_until};

const REMOTE: &str = "/lib/systemd/systemd-journal-remote";

/// Entry `number` in the export format. It comes so many milliseconds after 2026-01-05 10:00 UTC, and each
/// ten are of one boot.
fn entry(number: u64, fields: &str, message: &[u8]) -> Vec<u8> {
    let (time, boot) = (1_767_607_200_000_000 + 1000 * number, format!("{:032x}", 1 + number / 10));
    let head = format!(
        "__REALTIME_TIMESTAMP={time}\n__MONOTONIC_TIMESTAMP={}\n_BOOT_ID={boot}\n_HOSTNAME=web1\n{fields}\nMESSAGE\n",
        1000 * number + 1
    );
    [head.as_bytes(), &(message.len() as u64).to_le_bytes(), message, b"\n\n"].concat()
}

fn numbered(numbers: Range<u64>) -> Vec<u8> {
    let one = |it| {
        entry(it, &format!("_SYSTEMD_UNIT=u{}.service", it % 7), format!("entry {it}").as_bytes())
    };
    numbers.flat_map(one).collect()
}

fn write(file: &Path, entries: &[u8]) {
    let mut remote = Command::new(REMOTE);
    remote.arg("--output").arg(file).args(["--split-mode=none", "-"]).stderr(Stdio::null());
    let mut remote = remote.stdin(Stdio::piped()).spawn().unwrap();
    remote.stdin.take().unwrap().write_all(entries).unwrap();
    assert!(remote.wait().unwrap().success());
}

fn following(settings: &str) -> (Daemon, PathBuf) {
    let daemon = Daemon::new("");
    daemon.configure(&format!("checkpoint_interval = '5ms'\n[index]\nsegment_size = '200KiB'\n[[source]]\njournal = 'logs'\n{settings}"));
    let file = daemon.log("system.journal");
    (daemon, file)
}

fn stored_numbers(daemon: &Daemon) -> Vec<u64> {
    daemon.ctl(&["sync"]);
    let lines = daemon.ctl(&["query", "--sort=time", "entry "]);
    lines.lines().map(|line| line.rsplit(' ').next().unwrap().parse().unwrap()).collect()
}

#[test]
#[ignore = "needs systemd-journal-remote"]
fn entries_read_as_in_journalctl_and_are_selected_by_unit_and_priority() {
    let (mut daemon, file) = following("");
    let sshd = |priority| {
        format!("_SYSTEMD_UNIT=ssh.service\nSYSLOG_IDENTIFIER=sshd\n_PID=812\nPRIORITY={priority}")
    };
    let entries = [
        entry(
            0,
            "_SYSTEMD_UNIT=init.scope\nUNIT=ssh.service\n_PID=1\n_COMM=systemd\nPRIORITY=6",
            b"Started",
        ),
        entry(1, &sshd(3), b"failed:\nbad \xff\0 key"),
        entry(2, &sshd(6), b"no err here"),
        entry(3, "_TRANSPORT=kernel\nSYSLOG_IDENTIFIER=kernel\nPRIORITY=2", b"oops"),
        entry(
            4,
            "_SYSTEMD_UNIT=a.service\nUNIT=ssh.service\n_UID=7\nSYSLOG_IDENTIFIER=x y|",
            b"forged",
        ),
    ];
    write(&file, &entries.concat());
    let mut oespd = Command::new(env!("CARGO_BIN_EXE_oespd"));
    oespd.env("TZ", "Europe/Paris");
    daemon.start_as(oespd);
    daemon.ctl(&["sync"]);
    let whole = b"2026-01-05T11:00:00.001000+01:00 err web1 sshd[812]: failed:\n2026-01-05T11:00:00.001000+01:00 err web1 sshd[812]| bad \xff\0 key\n";
    assert_eq!(daemon.try_ctl(&["query", "-h", "--record", "bad"]).stdout, whole);
    for (flags, count) in [
        ("-u ssh", 4),
        ("-u ssh -p err", 2),
        ("-p 3", 3),
        ("-p crit..crit", 1),
        ("-u a -u kernel", 2),
        ("-p err key", 1),
        ("--until 2026-01-05T10:00:00.001Z", 3),
    ] {
        let arguments = Vec::from_iter(["query", "-c"].into_iter().chain(flags.split(' ')));
        assert_eq!(daemon.ctl(&arguments), format!("{count}\n"), "{flags}");
    }
    assert!(daemon.ctl(&["query", "forged"]).starts_with("journal:a.service:"));
    assert!(daemon.refused(&["query", "-p", "loud"]).contains("warning"));
}

#[test]
#[ignore = "needs systemd-journal-remote"]
fn new_entries_come_by_themselves_also_after_journalctl_dies() {
    let (mut daemon, file) = following("units = ['u1', 'u[23]*']");
    write(&file, &numbered(0..7));
    daemon.start();
    let count = || text(&daemon.try_ctl(&["query", "-c", "entry"]).stdout);
    wait_until("the first entries are stored", || count() == "3\n");
    write(&file, &numbered(7..14));
    wait_until("the next are", || count() == "6\n");
    wait_until("journalctl is killed", || {
        let tasks = fs::read_dir(format!("/proc/{}/task", daemon.pid().as_raw_nonzero())).unwrap();
        let children =
            tasks.filter_map(|task| fs::read_to_string(task.ok()?.path().join("children")).ok());
        let child = children
            .filter_map(|it| rustix::process::Pid::from_raw(it.trim().parse().ok()?))
            .next();
        child.is_some_and(|it| {
            rustix::process::kill_process(it, rustix::process::Signal::KILL).is_ok()
        })
    });
    write(&file, &numbered(14..21));
    wait_until("the last are", || count() == "9\n");
}

#[test]
#[ignore = "needs systemd-journal-remote"]
fn vacuumed_entries_are_reported_and_the_next_is_not_skipped() {
    let (mut daemon, file) = following("");
    write(&file, &numbered(0..10));
    daemon.start();
    daemon.ctl(&["sync"]);
    daemon.stop();
    write(&file, &numbered(10..20));
    fs::remove_file(&file).unwrap();
    write(&file, &numbered(20..30));
    daemon.start();
    assert_eq!(stored_numbers(&daemon), Vec::from_iter((0..10).chain(20..30)));
    assert!(daemon.ctl(&["status"]).contains("vacuumed before they were read"));
}

#[test]
#[ignore = "needs systemd-journal-remote"]
fn each_entry_is_stored_once_through_kills_and_rotations() {
    let ((mut daemon, file), done) = (following(""), &AtomicBool::new(false));
    let written = std::thread::scope(|scope| {
        let writer = scope.spawn(move || {
            let rounds = (0..).take_while(|_| !done.load(Relaxed)).inspect(|round| {
                write(&file, &numbered(100 * round..100 * round + 100));
                if round % 40 == 39 {
                    fs::rename(&file, file.with_file_name(format!("system@{round:016x}.journal")))
                        .unwrap();
                }
            });
            100 * rounds.count() as u64
        });
        let killing = std::panic::AssertUnwindSafe(|| {
            let rng = &mut fastrand::Rng::with_seed(1);
            for _ in 0..200 {
                daemon.start();
                // Each request takes some milliseconds, so the kill falls at any stage.
                (0..rng.u8(..12)).for_each(|_| _ = daemon.try_ctl(&["status"]));
                daemon.kill();
            }
        });
        let outcome = std::panic::catch_unwind(killing);
        done.store(true, Relaxed);
        outcome.map(|()| writer.join().unwrap()).unwrap()
    });
    daemon.start();
    assert!(
        !daemon.stderr().contains("panic") && !daemon.stderr().contains("vacuumed"),
        "{}",
        daemon.stderr()
    );
    let before = daemon.status()["lines"].as_u64().unwrap();
    println!("{written} entries were written, and {before} stored between the kills");
    assert!(before > 0 && stored_numbers(&daemon) == Vec::from_iter(0..written));
}

#[test]
fn a_missing_journalctl_is_a_warning() {
    let (mut daemon, _) = following("");
    let mut oespd = Command::new(env!("CARGO_BIN_EXE_oespd"));
    oespd.env("PATH", daemon.path("logs"));
    daemon.start_as(oespd);
    daemon.ctl(&["sync"]);
    assert!(daemon.ctl(&["status"]).contains("no journalctl in PATH; install systemd"));
    assert!(text(&daemon.try_ctl(&["query", "sshd"]).stderr).contains("no journalctl"));
}
