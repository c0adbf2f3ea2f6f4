//! `oespctl browse` in a real terminal: its first screen, each key of a search, and its memory.
//!
//!     cargo bench --bench browse -- --socket PATH WORD...
//!
//! It needs tmux and a running daemon. Each word must be in some line. The screen is polled, which adds a
//! few milliseconds.

mod common;

use std::error::Error;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, Instant};

use clap::Parser;
use common::{median, quantile};

type Outcome<T = ()> = Result<T, Box<dyn Error>>;

#[derive(Parser)]
struct Arguments {
    #[arg(long, value_name = "PATH")]
    socket: PathBuf,
    /// What to type, a key at a time
    #[arg(required = true)]
    words: Vec<String>,
    /// Passed by cargo
    #[arg(long, hide = true)]
    bench: bool,
}

struct Tmux(tempfile::TempDir);

impl Tmux {
    fn run(&self, arguments: &[&str]) -> Outcome<String> {
        let mut tmux = Command::new("tmux");
        tmux.args(["-u", "-f", "/dev/null", "-S"]).arg(self.0.path().join("tmux"));
        Ok(String::from_utf8(tmux.args(arguments).output()?.stdout)?)
    }

    /// The milliseconds from a command until the screen has the lines for `typed`.
    fn until_answered(&self, command: &[&str], typed: &str) -> Outcome<f64> {
        let began = Instant::now();
        self.run(command)?;
        while began.elapsed() < Duration::from_secs(60) {
            let screen = self.run(&["capture-pane", "-p"])?;
            let head = screen.lines().next().unwrap_or_default();
            if head.starts_with(&format!("/{typed} ")) && head.contains(" line") {
                return Ok(began.elapsed().as_secs_f64() * 1e3);
            }
            std::thread::sleep(Duration::from_millis(2));
        }
        Err(format!("no answer came for {typed:?}").into())
    }

    fn peak_memory(&self) -> Outcome<f64> {
        let pid = self.run(&["display-message", "-p", "#{pane_pid}"])?;
        let status = std::fs::read_to_string(Path::new("/proc").join(pid.trim()).join("status"))?;
        let peak = status.lines().find_map(|it| it.strip_prefix("VmHWM:")?.strip_suffix("kB"));
        Ok(peak.ok_or("the client has exited")?.trim().parse::<f64>()? / 1024.0)
    }
}

impl Drop for Tmux {
    fn drop(&mut self) {
        _ = self.run(&["kill-server"]);
    }
}

fn main() -> Outcome {
    let Arguments { socket, words, .. } = Arguments::parse();
    let (mut starts, mut keys, mut memory) = (Vec::new(), Vec::new(), 0f64);
    let socket = socket.to_string_lossy();
    let browse = [env!("CARGO_BIN_EXE_oespctl"), "--socket", &socket, "browse"];
    for word in &words {
        let tmux = Tmux(tempfile::tempdir()?);
        let open = [&["new-session", "-d", "-x160", "-y50"], &browse[..]].concat();
        starts.push(tmux.until_answered(&open, "")?);
        tmux.run(&["send-keys", "/"])?;
        for (at, key) in word.char_indices() {
            let end = at + key.len_utf8();
            keys.push(
                tmux.until_answered(&["send-keys", "-l", "--", &word[at..end]], &word[..end])?,
            );
        }
        memory = memory.max(tmux.peak_memory()?);
    }
    println!("| browse | |\n|---|--:|");
    println!("| first screen with its histogram, median | {:.0} ms |", median(starts));
    let (usual, worst) = (median(keys.clone()), quantile(keys, 0.9));
    println!("| lines after a key, median and worst tenth | {usual:.0} and {worst:.0} ms |");
    println!("| the client's peak memory | {memory:.0} MiB |");
    Ok(())
}
