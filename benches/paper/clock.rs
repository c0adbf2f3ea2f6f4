//! CPU time and peak memory, which other work on the machine disturbs less than wall time.

use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};

use rustix::time::{ClockId, clock_gettime};

use crate::Outcome;

/// The unit of the times in /proc.
const TICKS_PER_SECOND: f64 = 100.0;

/// What `work` returns, and its CPU seconds.
pub fn cpu_timed<T>(work: impl FnOnce() -> T) -> (T, f64) {
    let now = || {
        let time = clock_gettime(ClockId::ThreadCPUTime);
        time.tv_sec as f64 + time.tv_nsec as f64 / 1e9
    };
    let start = now();
    (work(), now() - start)
}

pub fn gzip_seconds(path: &Path) -> Outcome<f64> {
    let before = seconds_of_children()?;
    let status =
        Command::new("gzip").args(["-6", "-c"]).arg(path).stdout(Stdio::null()).status()?;
    if !status.success() {
        return Err(format!("gzip: {status}").into());
    }
    Ok(seconds_of_children()? - before)
}

/// The fields cutime and cstime of proc_pid_stat(5).
fn seconds_of_children() -> Outcome<f64> {
    let stat = fs::read_to_string("/proc/self/stat")?;
    let (_, fields) = stat.rsplit_once(") ").ok_or("/proc/self/stat has no name")?;
    let ticks = fields.split(' ').skip(13).take(2).map(str::parse::<f64>);
    Ok(ticks.sum::<Result<f64, _>>()? / TICKS_PER_SECOND)
}

/// In bytes, for the whole process.
pub fn peak_rss() -> Outcome<u64> {
    let status = fs::read_to_string("/proc/self/status")?;
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.strip_suffix("kB"));
    Ok(peak.ok_or("/proc/self/status has no VmHWM")?.trim().parse::<u64>()? << 10)
}
