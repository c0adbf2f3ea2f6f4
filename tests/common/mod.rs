//! Runs the real binaries, as a user would.

// Each test program uses its own part of this.
#![allow(dead_code)]

pub mod fixtures;

use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::Write;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Output, Stdio};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};
use tempfile::TempDir;

pub const OESPD: &str = env!("CARGO_BIN_EXE_oespd");
pub const OESPCTL: &str = env!("CARGO_BIN_EXE_oespctl");

/// Only a test that is failing waits this long.
const PATIENCE: Duration = Duration::from_secs(60);

#[track_caller]
pub fn wait_until(what: &str, mut condition: impl FnMut() -> bool) {
    let began = Instant::now();
    while !condition() {
        assert!(began.elapsed() < PATIENCE, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(2));
    }
}

pub fn append(path: impl AsRef<Path>, text: impl AsRef<[u8]>) {
    let mut file = File::options().append(true).create(true).open(path).unwrap();
    file.write_all(text.as_ref()).unwrap();
}

/// Lines that each differ, and look like a log's.
pub fn numbered(name: &str, numbers: std::ops::Range<u64>) -> String {
    let id = |number: u64| (number + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    numbers.map(|number| format!("INFO {name} line {number} id={:016x}\n", id(number))).collect()
}

pub fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into()
}

/// A daemon in a scratch directory, killed when this is dropped.
pub struct Daemon {
    pub root: TempDir,
    process: Option<Child>,
}

impl Daemon {
    /// One that follows `logs/*.log`, not started yet. `settings` go above the source's table.
    pub fn new(settings: &str) -> Daemon {
        let daemon = Daemon { root: tempfile::tempdir().unwrap(), process: None };
        fs::create_dir(daemon.path("logs")).unwrap();
        daemon.configure(&format!(
            "{settings}\n[[source]]\npaths = ['logs/*.log']\ntimezone = 'UTC'"
        ));
        daemon
    }

    pub fn started(settings: &str) -> Daemon {
        let mut daemon = Daemon::new(settings);
        daemon.start();
        daemon
    }

    /// Replaces the whole config, but for the data directory and the socket.
    pub fn configure(&self, settings: &str) {
        fs::write(
            self.path("oespd.toml"),
            format!("data_dir = 'data'\nsocket = 'sock'\n{settings}\n"),
        )
        .unwrap();
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.root.path().join(name)
    }

    /// The path of a file in the watched directory.
    pub fn log(&self, name: &str) -> PathBuf {
        self.path("logs").join(name)
    }

    pub fn start(&mut self) {
        self.start_as(Command::new(OESPD));
    }

    /// Starts `command`, which runs oespd with the arguments that are added here.
    pub fn start_as(&mut self, mut command: Command) {
        assert!(self.process.is_none());
        let stderr = File::options().append(true).create(true).open(self.path("stderr")).unwrap();
        command.arg("--config").arg(self.path("oespd.toml")).stdin(Stdio::null()).stderr(stderr);
        self.process = Some(command.spawn().unwrap());
        wait_until("oespd listens", || {
            let exit = self.process.as_mut().unwrap().try_wait().unwrap();
            assert_eq!(exit, None, "oespd did not start: {}", self.stderr());
            UnixStream::connect(self.path("sock")).is_ok()
        });
    }

    pub fn pid(&self) -> Pid {
        Pid::from_child(self.process.as_ref().unwrap())
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(self.pid(), signal).unwrap();
    }

    pub fn stop_with(&mut self, signal: Signal) -> ExitStatus {
        self.signal(signal);
        self.process.take().unwrap().wait().unwrap()
    }

    pub fn stop(&mut self) {
        assert!(self.stop_with(Signal::TERM).success(), "{}", self.stderr());
    }

    pub fn kill(&mut self) {
        self.stop_with(Signal::KILL);
    }

    pub fn stderr(&self) -> String {
        text(&fs::read(self.path("stderr")).unwrap())
    }

    /// oespctl, aimed at this daemon.
    pub fn command(&self, arguments: &[impl AsRef<OsStr>]) -> Command {
        let mut command = Command::new(OESPCTL);
        command.arg("--socket").arg(self.path("sock")).args(arguments).env("TZ", "UTC");
        command
    }

    pub fn try_ctl(&self, arguments: &[impl AsRef<OsStr>]) -> Output {
        self.command(arguments).output().unwrap()
    }

    /// The output of a command that must not fail; finding nothing is no failure.
    #[track_caller]
    pub fn ctl(&self, arguments: &[&str]) -> String {
        let output = self.try_ctl(arguments);
        assert!(
            matches!(output.status.code(), Some(0 | 1)),
            "{arguments:?}: {}",
            text(&output.stderr)
        );
        text(&output.stdout)
    }

    /// The message of a command that must fail.
    #[track_caller]
    pub fn refused(&self, arguments: &[&str]) -> String {
        let output = self.try_ctl(arguments);
        assert_eq!(output.status.code(), Some(2), "{arguments:?}");
        text(&output.stderr)
    }

    /// All that is stored, after a sync.
    #[track_caller]
    pub fn stored(&self) -> String {
        self.ctl(&["sync"]);
        self.ctl(&["cat"])
    }

    pub fn status(&self) -> serde_json::Value {
        serde_json::from_str(&self.ctl(&["status", "--json"])).unwrap()
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        if let Some(mut process) = self.process.take() {
            _ = process.kill();
            _ = process.wait();
        }
    }
}
