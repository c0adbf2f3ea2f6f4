//! The daemon under test, watched from outside through /proc.

use std::fs;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use rustix::process::{Pid, Signal, kill_process};

use crate::Outcome;

pub struct Daemon {
    directory: PathBuf,
    /// A path that is watched, and is not one of the logs.
    pub spare_log: PathBuf,
    process: Option<Child>,
}

impl Daemon {
    pub fn new(scratch: &Path, logs: &[PathBuf], segment_size: u64) -> Outcome<Daemon> {
        let spare_log = scratch.join("appended.log");
        let globs: Vec<String> = logs
            .iter()
            .chain([&spare_log])
            .map(|log| globset::escape(&log.to_string_lossy()))
            .collect();
        let config = format!(
            "data_dir = 'data'\nsocket = 'sock'\n[index]\nsegment_size = {segment_size}\n[[source]]\npaths = {}\n",
            serde_json::to_string(&globs)?
        );
        fs::write(scratch.join("oespd.toml"), config)?;
        Ok(Daemon { directory: scratch.into(), spare_log, process: None })
    }

    pub fn start(&mut self) -> Outcome {
        let mut command = Command::new(env!("CARGO_BIN_EXE_oespd"));
        command.arg("--config").arg(self.directory.join("oespd.toml")).env("OESP_LOG", "error");
        let process = self.process.insert(command.spawn()?);
        while UnixStream::connect(self.directory.join("sock")).is_err() {
            if let Some(status) = process.try_wait()? {
                return Err(format!("oespd did not start: {status}").into());
            }
            std::thread::sleep(Duration::from_millis(1));
        }
        Ok(())
    }

    pub fn stop(&mut self) -> Outcome {
        if let Some(mut process) = self.process.take() {
            kill_process(Pid::from_child(&process), Signal::TERM)?;
            process.wait()?;
        }
        Ok(())
    }

    pub fn ctl(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_oespctl"));
        command.arg("--socket").arg(self.directory.join("sock")).args(arguments);
        command
    }

    pub fn files(&self) -> Outcome<Vec<PathBuf>> {
        fs::read_dir(self.directory.join("data"))?.map(|entry| Ok(entry?.path())).collect()
    }

    pub fn stored_bytes(&self) -> Outcome<f64> {
        crate::size(&self.files()?)
    }

    fn proc(&self, name: &str) -> PathBuf {
        format!("/proc/{}/{name}", self.process.as_ref().map_or(0, Child::id)).into()
    }

    pub fn descriptors(&self) -> Outcome<usize> {
        Ok(fs::read_dir(self.proc("fd"))?.count())
    }

    /// The most anonymous memory, in KiB, while a command runs. Mapped segments are page cache.
    pub fn peak_heap_during(&self, arguments: &[&str]) -> Outcome<f64> {
        let (mut client, mut peak) = (self.ctl(arguments).stdout(Stdio::null()).spawn()?, 0f64);
        loop {
            let status = fs::read_to_string(self.proc("status"))?;
            let heap =
                status.lines().find_map(|line| line.strip_prefix("RssAnon:")?.strip_suffix("kB"));
            peak = peak.max(heap.ok_or("oespd has exited")?.trim().parse()?);
            match client.try_wait()? {
                Some(status) if status.success() => return Ok(peak),
                Some(status) => return Err(format!("oespctl: {status}").into()),
                None => std::thread::sleep(Duration::from_millis(5)),
            }
        }
    }

    /// The share of a core that all its threads take over `period`.
    pub fn busy_fraction(&self, period: Duration) -> Outcome<f64> {
        let nanoseconds = || -> Outcome<f64> {
            let threads = fs::read_dir(self.proc("task"))?.flatten();
            let times = threads
                .filter_map(|thread| fs::read_to_string(thread.path().join("schedstat")).ok());
            Ok(times.filter_map(|times| times.split(' ').next()?.parse::<f64>().ok()).sum())
        };
        // The start's own work, and the last client's thread, must be over.
        std::thread::sleep(Duration::from_secs(6));
        let before = nanoseconds()?;
        std::thread::sleep(period);
        Ok((nanoseconds()? - before) / period.as_nanos() as f64)
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        _ = self.stop();
    }
}
