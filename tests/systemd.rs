//! The contracts with systemd, against sockets of the test's own.

mod common;

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Write};
use std::os::fd::OwnedFd;
use std::os::unix::fs::MetadataExt;
use std::os::unix::net::{UnixDatagram, UnixListener, UnixStream};
use std::process::Command;
use std::time::Duration;

use common::{Daemon, OESPD, append, text};
use rustix::process::Signal;
use rustix::time::{ClockId, clock_gettime};

/// The socket that a service manager hears a daemon on.
struct Manager(UnixDatagram);

impl Manager {
    fn start(daemon: &mut Daemon, mut command: Command) -> Manager {
        let socket = UnixDatagram::bind(daemon.path("notify")).unwrap();
        socket.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
        command.env("NOTIFY_SOCKET", daemon.path("notify"));
        daemon.start_as(command);
        Manager(socket)
    }

    /// The next message, but for those that ask for more time to start.
    fn next(&self) -> String {
        let mut buffer = [0; 4096];
        let length = self.0.recv(&mut buffer).expect("oespd said nothing");
        let message = text(&buffer[..length]).trim_end().to_owned();
        if message.starts_with("EXTEND_TIMEOUT_USEC=") { self.next() } else { message }
    }

    #[track_caller]
    fn hears_a_reload(&self, reload: impl FnOnce()) {
        let now = || Duration::try_from(clock_gettime(ClockId::Monotonic)).unwrap().as_micros();
        let before = now();
        reload();
        let message = self.next();
        let time = message.strip_prefix("RELOADING=1\nMONOTONIC_USEC=").expect(&message);
        assert!((before..=now()).contains(&time.parse().unwrap()));
        assert_eq!(self.next(), "READY=1");
    }
}

/// oespd after some shell commands, in which `$$` is its process id.
fn oespd_after(script: &str) -> Command {
    let mut command = Command::new("sh");
    command.args(["-c", &format!("{script}; exec \"$0\" \"$@\""), OESPD]);
    command
}

/// oespd with `socket` as descriptor 3, as systemd passes it.
fn activated(socket: impl Into<OwnedFd>) -> Command {
    let mut command = oespd_after("exec 3>&1 >/dev/null; export LISTEN_PID=$$ LISTEN_FDS=1");
    command.stdout(socket.into());
    command
}

#[test]
fn it_says_when_it_is_ready_and_when_it_stops() {
    let mut daemon = Daemon::new("");
    let manager = Manager::start(&mut daemon, Command::new(OESPD));
    assert_eq!(manager.next(), "READY=1");
    daemon.ctl(&["status"]);
    daemon.stop();
    assert_eq!(manager.next(), "STOPPING=1");
}

#[test]
fn it_is_not_ready_without_its_socket() {
    let daemon = Daemon::new("");
    fs::write(daemon.path("sock"), "in the way").unwrap();
    let manager = Manager(UnixDatagram::bind(daemon.path("notify")).unwrap());
    let mut command = Command::new(OESPD);
    command.arg("--config").arg(daemon.path("oespd.toml"));
    let output = command.env("NOTIFY_SOCKET", daemon.path("notify")).output().unwrap();
    // The unit's RestartPreventExitStatus= names this code.
    assert_eq!(output.status.code(), Some(2));
    UnixDatagram::unbound().unwrap().send_to(b"END", daemon.path("notify")).unwrap();
    assert_eq!(manager.next(), "END");
}

#[test]
fn a_reload_is_announced_and_ends_ready_even_if_it_is_refused() {
    let mut daemon = Daemon::new("");
    let manager = Manager::start(&mut daemon, Command::new(OESPD));
    assert_eq!(manager.next(), "READY=1");
    manager.hears_a_reload(|| _ = daemon.ctl(&["reload"]));
    manager.hears_a_reload(|| daemon.signal(Signal::HUP));
    daemon.configure("no_such_key = 1");
    manager.hears_a_reload(|| assert!(daemon.refused(&["reload"]).contains("no_such_key")));
    manager.hears_a_reload(|| daemon.signal(Signal::HUP));
}

#[test]
fn an_idle_daemon_keeps_pinging_the_watchdog() {
    let mut daemon = Daemon::new("");
    let command = oespd_after("export WATCHDOG_PID=$$ WATCHDOG_USEC=40000");
    let manager = Manager::start(&mut daemon, command);
    let pings = (0..6).filter(|_| manager.next() == "WATCHDOG=1").count();
    assert!(pings >= 5, "only READY=1 may come between them");
}

#[test]
fn it_leaves_alone_what_was_meant_for_another_process() {
    let mut daemon = Daemon::new("");
    let variables = "WATCHDOG_PID=$PPID WATCHDOG_USEC=1000 LISTEN_PID=$PPID LISTEN_FDS=1";
    let manager = Manager::start(&mut daemon, oespd_after(&format!("export {variables}")));
    daemon.ctl(&["sync"]);
    daemon.stop();
    assert_eq!([manager.next(), manager.next()], ["READY=1", "STOPPING=1"]);
}

#[test]
fn log_lines_have_priorities_only_in_the_journal() {
    let logged = |inode_offset: u64| {
        let mut daemon = Daemon::new("");
        let stream = File::create(daemon.path("stderr")).unwrap().metadata().unwrap();
        let mut command = Command::new(OESPD);
        let name = format!("{}:{}", stream.dev(), stream.ino() + inode_offset);
        command.env("JOURNAL_STREAM", name).env("OESP_LOG", "info");
        daemon.start_as(command);
        daemon.configure("socket_group = '0'");
        daemon.ctl(&["reload"]);
        daemon.configure("no_such_key = 1");
        daemon.refused(&["reload"]);
        daemon.stop();
        daemon.stderr()
    };
    let journal = logged(0);
    for start in ["<6>keeping logs", "<4>the new socket_group", "<3>the config was not reloaded"] {
        assert!(journal.lines().any(|line| line.starts_with(start)), "{journal}");
    }
    assert!(journal.lines().all(|line| line.starts_with('<')), "{journal}");
    let file = logged(1);
    assert!(file.contains("ERROR the config") && !file.contains("<3>"), "{file}");
}

#[test]
fn an_inherited_socket_is_served_and_never_unlinked() {
    let mut daemon = Daemon::new("");
    let listener = UnixListener::bind(daemon.path("sock")).unwrap();
    listener.set_nonblocking(true).unwrap();
    let identity = |daemon: &Daemon| {
        fs::metadata(daemon.path("sock")).map(|file| (file.ino(), file.mode())).unwrap()
    };
    let made = identity(&daemon);
    let mut written = String::new();
    for line in ["one\n", "two\n"] {
        // This client comes while no daemon runs.
        let mut early = UnixStream::connect(daemon.path("sock")).unwrap();
        early.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
        early.write_all(b"{\"command\":\"sync\"}\n").unwrap();
        append(daemon.log("app.log"), line);
        written += line;

        daemon.start_as(activated(listener.try_clone().unwrap()));
        let reply = BufReader::new(early).lines().next().unwrap().unwrap();
        assert_eq!(reply, r#"{"type":"done"}"#);
        assert_eq!(daemon.ctl(&["cat"]), written);
        daemon.stop();
        assert_eq!(identity(&daemon), made);
    }
}

#[test]
fn a_stopping_daemon_answers_the_clients_it_has_and_leaves_later_ones_to_the_next() {
    let mut daemon = Daemon::new("");
    let socket = daemon.path("sock");
    let listener = UnixListener::bind(&socket).unwrap();
    let connect = || {
        let client = UnixStream::connect(&socket).unwrap();
        client.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
        client
    };
    let ask = |mut client: &UnixStream| client.write_all(b"{\"command\":\"sync\"}\n").unwrap();
    let reply = |client| BufReader::new(client).lines().next().unwrap().unwrap();

    let manager = Manager::start(&mut daemon, activated(listener.try_clone().unwrap()));
    assert_eq!(manager.next(), "READY=1");
    // One that never sends its request delays the stop, but not for ever.
    let (early, _silent) = (connect(), connect());
    // Clients are accepted in order, so after this those two have been.
    daemon.ctl(&["status"]);
    daemon.signal(Signal::TERM);
    assert_eq!(manager.next(), "STOPPING=1");
    let late = connect();
    ask(&early);
    assert_eq!(reply(early), r#"{"type":"done"}"#);
    daemon.stop();

    ask(&late);
    daemon.start_as(activated(listener));
    assert_eq!(reply(late), r#"{"type":"done"}"#);
}

#[test]
fn an_inherited_socket_that_does_not_listen_is_refused() {
    let daemon = Daemon::new("");
    let mut command = activated(UnixDatagram::unbound().unwrap());
    let output = command.arg("--config").arg(daemon.path("oespd.toml")).output().unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert!(text(&output.stderr).contains("not a listening Unix socket"));
}

#[test]
fn a_first_start_that_cannot_write_is_one_that_the_unit_retries() {
    let mut daemon = Daemon::new("");
    let config = daemon.path("oespd.toml");
    let code =
        || oespd_after("ulimit -f 0").arg("--config").arg(&config).output().unwrap().status.code();
    let unit = include_str!("../systemd/oespd.service");
    assert!(
        unit.contains("\nRestart=on-failure\n") && unit.contains("\nRestartPreventExitStatus=2\n")
    );

    assert_eq!(code(), Some(75));
    append(daemon.log("app.log"), "one\n");
    daemon.start();
    assert_eq!(daemon.stored(), "one\n");
    daemon.stop();
    daemon.configure("no_such_key = 1");
    assert_eq!(code(), Some(2));
}

mod needs_root {
    use super::*;

    #[test]
    #[ignore = "needs root"]
    fn starts_on_a_full_disk_exit_75_until_there_is_room() {
        // Each try has a little more room, so each of the first writes gets its turn to fail.
        let script = r#"
            mount -t tmpfs -o size=1m full data
            head -c 1m /dev/zero >data/filler
            until "$0" "$@"; do
                echo "exit $?" >&2
                truncate -s -4096 data/filler
            done"#;
        let mut daemon = Daemon::new("");
        fs::create_dir(daemon.path("data")).unwrap();
        let mut command = Command::new("unshare");
        command.args(["--mount", "--pid", "--fork", "--kill-child", "sh", "-ec", script, OESPD]);
        command.current_dir(daemon.path(""));
        daemon.start_as(command);
        assert_eq!(daemon.status()["state"], "running");
        let said = daemon.stderr();
        assert!(said.contains("No space left on device") && said.contains("exit 75"), "{said}");
        assert_eq!(said.matches("exit ").count(), said.matches("exit 75").count(), "{said}");
    }
}
