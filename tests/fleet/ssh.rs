//! `--host`. These tests stand a shell script in for ssh; `sshd` runs some of them with the real one.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Read};
use std::path::Path;
use std::process::{Child, Command, Stdio};

use rustix::process::{Pid, Signal, kill_process};

use crate::common::{Daemon, OESPCTL, append, text, wait_until};
use crate::{Hosts, NAMES, entries, oespctl};

/// Gives the value for `OESP_SSH`.
fn script(hosts: &Hosts) -> String {
    let socket = |(name, daemon): (&&str, &Daemon)| {
        format!("{name}) export OESP_SOCKET={};;\n", daemon.path("sock").display())
    };
    let sockets: String = NAMES.iter().zip(&hosts.daemons).map(socket).collect();
    let (path, programs) = (hosts.all.path("ssh"), Path::new(OESPCTL).parent().unwrap().display());
    let text = format!(
        r#"echo "$*" >>"$0.calls"; printf 'Welcome'
        case $3 in {sockets}
        down) echo 'ssh: connect to host down port 22: Connection refused' >&2; exit 255;;
        old) echo "error: unrecognized subcommand 'relay'" >&2; exit 2;;
        bare) echo 'sh: oespctl: not found' >&2; exit 127;;
        silent) exec cat 3>&1 >/dev/null;;
        esac
        shift 3; PATH={programs} exec "$@""#
    );
    fs::write(&path, text).unwrap();
    format!("sh {}", path.display())
}

fn over(ssh: &str, arguments: &[&str]) -> Command {
    let mut command = oespctl();
    command.env("OESP_SSH", ssh).args(NAMES.map(|name| format!("--host={name}"))).args(arguments);
    command
}

pub fn check_answers(hosts: &Hosts, ssh: &str) {
    hosts.assert_same_answers(|arguments| over(ssh, arguments).output().unwrap());
}

pub fn check_a_host_that_is_killed(hosts: &mut Hosts, ssh: &str) {
    // More than all the buffers on the way can hold.
    let bulk: String = (0..12_000)
        .map(|it| format!("2026-01-06 00:00:00 {it} {}\n", "bulk ".repeat(200)))
        .collect();
    append(hosts.daemons[1].log("app.log"), bulk);
    let stored = hosts.daemons.each_ref().map(Daemon::stored);
    let mut client = over(ssh, &["query", "--json", ""])
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let (mut lines, mut output) = (String::new(), BufReader::new(client.stdout.take().unwrap()));
    output.read_line(&mut lines).unwrap();
    hosts.daemons[1].kill();
    output.read_to_string(&mut lines).unwrap();
    let end = client.wait_with_output().unwrap();
    assert_eq!(end.status.code(), Some(2));
    assert!(text(&end.stderr).contains("web1: "), "{}", text(&end.stderr));
    let rows = Vec::from_iter(
        lines.lines().map(|it| serde_json::from_str::<serde_json::Value>(it).unwrap()),
    );
    for (name, stored) in NAMES.iter().zip(stored) {
        let own = rows.iter().filter(|row| row["host"] == *name);
        let own: String = own.map(|row| format!("{}\n", row["line"].as_str().unwrap())).collect();
        assert!(!own.is_empty() && stored.starts_with(&own));
        assert_eq!(own.len() == stored.len(), *name != "web1");
    }
    hosts.daemons[1].start();
}

/// It is killed if the test fails.
struct Follower(Child);

impl Drop for Follower {
    fn drop(&mut self) {
        _ = self.0.kill();
        _ = self.0.wait();
    }
}

pub fn check_following(hosts: &mut Hosts, ssh: &str) {
    let sockets = |daemon: &Daemon| {
        let files =
            fs::read_dir(format!("/proc/{}/fd", daemon.pid().as_raw_nonzero())).unwrap().flatten();
        files
            .filter(|it| {
                fs::read_link(it.path()).is_ok_and(|it| it.to_string_lossy().starts_with("socket:"))
            })
            .count()
    };
    let (output, errors) = (hosts.all.path("followed"), hosts.all.path("complaints"));
    append(hosts.daemons[0].log("app.log"), "news 0\n");
    let mut command = over(ssh, &["--parallel=1", "query", "-h", "--follow", "--last=9", "news"]);
    let client = Follower(
        command
            .stdout(File::create(&output).unwrap())
            .stderr(File::create(&errors).unwrap())
            .spawn()
            .unwrap(),
    );
    let expect = |last: usize| {
        let lines: String = (0..=last).map(|it| format!("news {it}\n")).collect();
        wait_until(&lines, || fs::read_to_string(&output).unwrap() == lines);
    };
    expect(0);
    for number in 1..=3 {
        append(hosts.daemons[number % 3].log("app.log"), format!("news {number}\n"));
        expect(number);
    }
    hosts.daemons[2].stop();
    wait_until("the host is named", || fs::read_to_string(&errors).unwrap().contains("web2: "));
    append(hosts.daemons[0].log("app.log"), "news 4\n");
    expect(4);
    append(hosts.daemons[2].log("app.log"), "news 5\n");
    hosts.daemons[2].start();
    expect(5);

    let busy = hosts.daemons.each_ref().map(sockets);
    // It does what Ctrl-C's signal does, and is not ignored if the tests run in the background.
    kill_process(Pid::from_child(&client.0), Signal::TERM).unwrap();
    wait_until("the remote work has ended", || {
        hosts.daemons.iter().zip(busy).all(|(it, busy)| sockets(it) < busy)
    });
}

#[test]
fn hosts_answer_as_one_store_and_no_shell_sees_the_query() {
    let hosts = Hosts::new();
    check_answers(&hosts, &script(&hosts));
    let status = text(&over(&script(&hosts), &["status"]).output().unwrap().stdout);
    let parts = ["running, up", "3 hosts", "6 sealed", "web2:/"];
    assert!(parts.iter().all(|part| status.contains(part)), "{status}");
    let calls = fs::read_to_string(hosts.all.path("ssh.calls")).unwrap();
    let expected = NAMES.map(|name| format!("-T -- {name} oespctl relay"));
    assert!(calls.lines().all(|call| expected.iter().any(|it| it == call)), "{calls}");
}

#[test]
fn a_host_is_killed_midway() {
    let mut hosts = Hosts::new();
    let ssh = script(&hosts);
    check_a_host_that_is_killed(&mut hosts, &ssh);
}

#[test]
fn a_follower_outlasts_a_restart_and_leaves_nothing_behind() {
    let mut hosts = Hosts::new();
    let ssh = script(&hosts);
    check_following(&mut hosts, &ssh);
}

#[test]
fn hosts_that_wait_their_turn_do_not_hold_up_the_merge() {
    let hosts = Hosts::new();
    for (place, daemon) in hosts.daemons.iter().enumerate() {
        append(daemon.log("app.log"), entries(place, 600..20_000));
        daemon.ctl(&["sync"]);
    }
    hosts.all.ctl(&["sync"]);
    let found = over(&script(&hosts), &["--parallel=1", "query", "-h", ""]).output().unwrap();
    assert!(text(&found.stdout) == hosts.all.ctl(&["query", "--sort=time", "-h", ""]));
}

#[test]
fn each_host_that_fails_is_named_and_the_rest_are_answered() {
    let hosts = Hosts::new();
    let list = hosts.all.path("hosts");
    fs::write(&list, "\u{feff}down # in the old rack\r\nold\n\nbare\nsilent\nno-daemon\nweb1\n")
        .unwrap();
    let arguments =
        ["--hosts", list.to_str().unwrap(), "--host-timeout=5s", "query", "-c", "timeout"];
    let found = over(&script(&hosts), &arguments).output().unwrap();
    assert_eq!(text(&found.stdout), hosts.all.ctl(&["query", "-c", "timeout"]));
    assert_eq!(found.status.code(), Some(2));
    let said = text(&found.stderr);
    for cause in [
        "down: ssh: connect to host down port 22: Connection refused",
        "old: its oespctl is too old",
        "bare: oespctl is not in its PATH",
        "silent: no answer for 5s",
        "no-daemon: cannot reach oespd",
    ] {
        assert!(said.contains(cause), "{said}");
    }
    let all = over("echo 'no route' >&2; false", &["query", "x"]).output().unwrap();
    assert_eq!(text(&all.stderr), "oespctl: db1, web1, web2: no route\n");
}

#[test]
fn a_name_that_ssh_could_misread_is_refused() {
    for name in ["-oProxyCommand=true", "me@-x", "a b", "a;b", "$(a)", ""] {
        let found = oespctl()
            .env("OESP_SSH", "false")
            .args([&format!("--host={name}"), "query", "x"])
            .output()
            .unwrap();
        assert!(text(&found.stderr).contains("is not a host's name"), "{name}");
    }
}
