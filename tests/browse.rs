//! `oespctl browse` in a real terminal. `.ci/run browse` installs tmux, and runs the tests that need it.

mod common;

use std::path::PathBuf;
use std::process::Command;

use common::{Daemon, append, text, wait_until};

/// A tmux server of its own, with one window of 80 by 24.
struct Tmux(PathBuf);

impl Tmux {
    /// Runs browse with these arguments, and then `after` in the same shell.
    fn browse(daemon: &Daemon, arguments: &str, after: &str) -> Tmux {
        let (tmux, oespctl) = (Tmux(daemon.path("tmux")), env!("CARGO_BIN_EXE_oespctl"));
        let script = format!(
            "cd {} && sh -c 'echo $$ >pid; TZ=UTC exec {oespctl} {arguments}'; {after}; cat",
            daemon.path("").display()
        );
        tmux.run(&[
            "-u",
            "-f",
            "/dev/null",
            "new-session",
            "-d",
            "-x80",
            "-y24",
            "sh",
            "-c",
            &script,
        ]);
        tmux
    }

    fn run(&self, arguments: &[&str]) -> String {
        let output = Command::new("tmux").arg("-S").arg(&self.0).args(arguments).output().unwrap();
        text(&output.stdout)
    }

    /// Sends the keys, and waits until the screen has all of the texts.
    fn expect(&self, keys: &[&str], texts: &[&str]) {
        self.run(&[&["send-keys"], keys].concat());
        wait_until(&format!("the screen has {texts:?}"), || {
            let screen = self.run(&["capture-pane", "-pJ"]);
            texts.iter().all(|it| screen.contains(it))
        });
    }
}

impl Drop for Tmux {
    fn drop(&mut self) {
        print!("{}", self.run(&["capture-pane", "-p"]));
        self.run(&["kill-server"]);
    }
}

fn with_logs() -> Daemon {
    let daemon = Daemon::started("");
    append(
        daemon.log("web.log"),
        "2026-01-05 10:00:00 INFO GET /cart req-7f3a9c01\n2026-01-05 10:30:00 ERROR slow\n",
    );
    append(
        daemon.log("api.log"),
        "2026-01-05 10:00:01 ERROR failed req-7f3a9c01\n\tat a.B\n2026-01-05 10:00:02 ERROR again\n",
    );
    daemon.ctl(&["sync"]);
    daemon
}

#[test]
#[ignore = "needs tmux"]
fn type_zoom_open_follow_an_id_restart_and_quit() {
    let mut daemon = with_logs();
    let tmux = Tmux::browse(&daemon, "--socket sock browse", "echo code $?");
    tmux.expect(&[], &["5 lines", "/cart"]);
    tmux.expect(&["/", "ERR", "Enter"], &["/ERR ", "3 lines"]);
    tmux.expect(&["[", "Enter"], &["at 2026-01-05 10:00:00 ..", "2 lines"]);
    tmux.expect(&["k", "Enter"], &["ids: req-7f3a9c01", "at a.B"]);
    tmux.expect(&["Enter"], &["/req-7f3a9c01", "/cart", "2 lines"]);
    daemon.stop();
    tmux.expect(&[], &["oespd is not running"]);
    append(daemon.log("web.log"), "2026-01-05 11:00:00 INFO retried req-7f3a9c01\n");
    daemon.start();
    tmux.expect(&[], &["retried", "3 lines"]);
    tmux.expect(&["q"], &["oespctl --socket sock query -e req-7f3a9c01", "code 0"]);
}

#[test]
#[ignore = "needs tmux"]
fn a_stopped_store_is_browsed_and_a_signal_restores_the_terminal() {
    let mut daemon = with_logs();
    daemon.stop();
    let tmux = Tmux::browse(&daemon, "--data-dir data browse slow", "echo code $?; stty -a");
    tmux.expect(&[], &["1 line", "ERROR slow"]);
    let pid = std::fs::read_to_string(daemon.path("pid")).unwrap().trim().parse().unwrap();
    rustix::process::kill_process(
        rustix::process::Pid::from_raw(pid).unwrap(),
        rustix::process::Signal::TERM,
    )
    .unwrap();
    tmux.expect(&[], &["code 143", " icanon "]);
    assert_eq!(
        tmux.run(&["display", "-p", "#{alternate_on}#{mouse_any_flag}#{cursor_flag}"]),
        "001\n"
    );
}

#[test]
fn with_no_terminal_it_points_to_query() {
    assert!(Daemon::new("").refused(&["browse"]).contains("use `oespctl query`"));
}
