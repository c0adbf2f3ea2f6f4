//! One run of journalctl.

use std::ffi::OsStr;
use std::io::{self, Read};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use crossbeam_channel::Receiver;

const PIECE: usize = 256 << 10;

/// journalctl writes each entry by itself. Letting some gather spares both sides a wake-up for each.
const GATHERING: Duration = Duration::from_millis(2);

/// How much of its complaints is kept.
const COMPLAINTS: u64 = 2048;

/// It is killed when this is dropped. If the daemon dies, it ends as its output is closed.
pub struct Journalctl {
    child: Child,
    /// Closed at the end of its output.
    pub output: Receiver<Vec<u8>>,
    complaints: Option<JoinHandle<String>>,
}

impl Journalctl {
    /// Begins with the entry at `cursor`, or the next if that is gone. `--after-cursor` would then skip one.
    pub fn start(directory: Option<&Path>, cursor: &[u8], follow: bool) -> io::Result<Journalctl> {
        let mut command = Command::new("journalctl");
        // Without --merge, --follow passes over the entries of all boots but one.
        command.args(["--no-pager", "--all", "--merge", "--output=export"]);
        command.args(directory.iter().flat_map(|it| ["--directory".as_ref(), it.as_os_str()]));
        if !cursor.is_empty() {
            command.arg("--cursor").arg(OsStr::from_bytes(cursor));
        }
        command.args(["--follow", "--no-tail"].iter().filter(|_| follow));
        command.env("LC_ALL", "C").env("SYSTEMD_LOG_TARGET", "console").env_remove("NOTIFY_SOCKET");
        let mut child =
            command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn()?;
        let (mut stdout, mut stderr) =
            child.stdout.take().zip(child.stderr.take()).expect("both are piped");
        let (sender, output) = crossbeam_channel::bounded(4);
        let mut running = Journalctl { child, output, complaints: None };
        _ = rustix::pipe::fcntl_setpipe_size(&stdout, PIECE);
        let thread = || thread::Builder::new().name("journalctl".into());
        thread().spawn(move || {
            let mut piece = vec![0; PIECE];
            while let Ok(length @ 1..) = stdout.read(&mut piece)
                && sender.send(piece[..length].to_vec()).is_ok()
            {
                thread::sleep(if length < PIECE / 2 { GATHERING } else { Duration::ZERO });
            }
        })?;
        running.complaints = Some(thread().spawn(move || {
            let mut text = Vec::new();
            _ = stderr.by_ref().take(COMPLAINTS).read_to_end(&mut text);
            _ = io::copy(&mut stderr, &mut io::sink());
            String::from_utf8_lossy(&text).split_whitespace().collect::<Vec<_>>().join(" ")
        })?);
        Ok(running)
    }

    /// After its output has ended: what it said on standard error, as `Err` if it failed.
    pub fn finish(mut self) -> Result<String, String> {
        let status = self.child.wait().map_err(|error| error.to_string())?;
        let said = self.complaints.take().and_then(|it| it.join().ok()).unwrap_or_default();
        match status.success() {
            true => Ok(said),
            false if said.is_empty() => Err(status.to_string()),
            false => Err(said),
        }
    }
}

impl Drop for Journalctl {
    fn drop(&mut self) {
        _ = self.child.kill();
        _ = self.child.wait();
    }
}
