//! The real logrotate against a busy writer. Run with `cargo test --test logrotate -- --ignored`.

mod common;

use std::collections::HashSet;
use std::fs::{self, File};
use std::io::{Read, Write};
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::process::Command;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};

use common::{Daemon, append, numbered, text, wait_until};
use rustix::process::Signal;
use rustix::time::{ClockId, clock_gettime};

const ROTATIONS: usize = 8;
const LINES_PER_ROTATION: u64 = 5000;

/// Appends numbered lines, and reopens its log some lines after that has been replaced.
fn write_until(done: &AtomicBool, written: &AtomicU64, path: &Path) {
    let open = || File::options().append(true).open(path);
    let mut file = open().unwrap();
    while !done.load(SeqCst) {
        for _ in 0..20 {
            let line = written.fetch_add(1, SeqCst);
            file.write_all(numbered("app", line..line + 1).as_bytes()).unwrap();
        }
        if let Some(new) = open()
            .ok()
            .filter(|new| new.metadata().unwrap().ino() != file.metadata().unwrap().ino())
        {
            file = new;
        }
        // Paces the writer, so that the test's size does not depend on the machine's speed.
        std::thread::sleep(std::time::Duration::from_micros(200));
    }
}

/// The lines in the files that logrotate has left.
fn surviving(daemon: &Daemon) -> HashSet<String> {
    let mut lines = HashSet::new();
    for entry in fs::read_dir(daemon.path("logs")).unwrap() {
        let path = entry.unwrap().path();
        let mut bytes = fs::read(&path).unwrap();
        if path.extension().is_some_and(|ending| ending == "gz") {
            flate2::read::GzDecoder::new(&std::mem::take(&mut bytes)[..])
                .read_to_end(&mut bytes)
                .unwrap();
        }
        lines.extend(
            text(&bytes)
                .split_inclusive('\n')
                .filter(|line| line.ends_with('\n'))
                .map(String::from),
        );
    }
    lines
}

/// The daemon runs, is paused, is down for three rotations, and runs again. `lossless` is false
/// where logrotate itself can destroy lines.
fn rotate_with(directives: &str, lossless: bool) {
    for glob in ["app.log", "app.log*"] {
        let mut daemon = Daemon::new("");
        daemon.configure(&format!("[[source]]\npaths = ['logs/{glob}']"));
        let (log, config, state) =
            (daemon.log("app.log"), daemon.path("rotate.conf"), daemon.path("rotate.state"));
        fs::write(&config, format!("{} {{\nrotate 100\n{directives}\n}}\n", log.display()))
            .unwrap();
        append(&log, "");
        daemon.start();
        daemon.ctl(&["sync"]);
        let (done, written) = (AtomicBool::new(false), AtomicU64::new(0));
        std::thread::scope(|scope| {
            scope.spawn(|| write_until(&done, &written, &log));
            let rotator = scope.spawn(|| {
                for round in 0..ROTATIONS {
                    // logrotate names files by `time`, which lags the fine clock by up to a tick.
                    let second = || clock_gettime(ClockId::RealtimeCoarse).tv_sec;
                    let (goal, began) = (written.load(SeqCst) + LINES_PER_ROTATION, second());
                    wait_until("the log has grown", || written.load(SeqCst) > goal);
                    wait_until("the date has changed", || {
                        !directives.contains("dateext") || second() > began
                    });
                    match round {
                        2 => daemon.signal(Signal::STOP),
                        3 => daemon.kill(),
                        6 => daemon.start(),
                        _ => {}
                    }
                    let rotated = Command::new("logrotate")
                        .args(["--force", "--state"])
                        .args([&state, &config])
                        .output();
                    let rotated = rotated.expect("logrotate must be installed and on the PATH");
                    assert!(rotated.status.success(), "{}", text(&rotated.stderr));
                }
            });
            let outcome = rotator.join();
            done.store(true, SeqCst);
            outcome.unwrap();
        });
        assert!(fs::read_dir(daemon.path("logs")).unwrap().count() > ROTATIONS, "it rotated");
        let (stored, written) = (daemon.stored(), numbered("app", 0..written.into_inner()));
        let all: HashSet<_> = written.split_inclusive('\n').collect();
        // A copy can end within a line.
        let (whole, torn): (Vec<_>, Vec<_>) =
            stored.split_inclusive('\n').partition(|line| all.contains(line));
        let mut rest = written.split_inclusive('\n');
        assert!(
            whole.iter().all(|line| rest.any(|next| next == *line)),
            "{glob}: a line is repeated or out of order"
        );
        assert!(torn.len() <= ROTATIONS, "{glob}: {torn:?}");
        let whole: HashSet<_> = whole.into_iter().collect();
        assert_eq!(
            surviving(&daemon).iter().filter(|line| !whole.contains(line.as_str())).count(),
            0,
            "{glob}: lines are lost"
        );
        assert!(!lossless || stored == written, "{glob}: {} of {} lines", whole.len(), all.len());
    }
}

#[test]
#[ignore = "needs logrotate"]
fn create() {
    rotate_with("create", true);
}

#[test]
#[ignore = "needs logrotate"]
fn copytruncate() {
    rotate_with("copytruncate", false);
}

#[test]
#[ignore = "needs logrotate"]
fn copytruncate_and_compress() {
    rotate_with("copytruncate\ncompress", false);
}

#[test]
#[ignore = "needs logrotate"]
fn compress() {
    rotate_with("create\ncompress", false);
}

#[test]
#[ignore = "needs logrotate"]
fn delaycompress() {
    rotate_with("create\ncompress\ndelaycompress", true);
}

#[test]
#[ignore = "needs logrotate"]
fn dateext() {
    rotate_with("create\ncompress\ndelaycompress\ndateext\ndateformat -%Y%m%d-%s", true);
}

#[test]
#[ignore = "needs logrotate"]
fn renamecopy() {
    // The writer lingers on a file that has been copied and removed.
    rotate_with("create\nrenamecopy", false);
}

#[test]
#[ignore = "needs logrotate"]
fn addextension() {
    rotate_with("create\naddextension .txt", true);
}

#[test]
#[ignore = "needs logrotate"]
fn a_date_with_the_day_first() {
    rotate_with("create\ndateext\ndateformat _%d-%m-%Y_%H%M%S", true);
}

#[test]
#[ignore = "needs logrotate"]
fn a_date_with_no_separator_and_with_words() {
    rotate_with("create\ncompress\ndelaycompress\ndateext\ndateformat week%Vat%s", true);
}
