//! Who can reach the stored lines. `.ci/run root` runs the tests that act as other users.

mod common;

use std::fs::{self, Permissions};
use std::io::Write;
use std::net::Shutdown;
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown, lchown, symlink};
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, Stdio};

use common::{Daemon, OESPCTL, OESPD, append, text};
use rustix::fs::inotify::{self, CreateFlags, WatchFlags};
use rustix::io::Errno;

const SECRET: &str = "password=swordfish\n";

#[test]
fn all_that_it_creates_is_closed_to_others_whatever_the_umask() {
    let mut daemon = Daemon::new("");
    let mut command = Command::new("sh");
    command.args(["-c", "umask 0; exec \"$0\" \"$@\"", OESPD, "--data-dir"]);
    command.arg(daemon.path("new/data"));
    daemon.start_as(command);
    append(daemon.log("app.log"), SECRET);
    daemon.ctl(&["seal"]);

    let mode = |path: &Path| fs::metadata(path).unwrap().mode() & 0o7777;
    let modes = ["new", "new/data", "sock"].map(|name| mode(&daemon.path(name)));
    assert_eq!(modes, [0o700, 0o700, 0o600]);
    let files = fs::read_dir(daemon.path("new/data")).unwrap();
    let modes: Vec<_> = files.map(|file| mode(&file.unwrap().path())).collect();
    assert_eq!(modes, [0o600; 3], "the manifest, a segment and a journal");
    // A socket is created by the umask alone, so only this closes it before its mode is set.
    let status = format!("/proc/{}/status", daemon.pid().as_raw_nonzero());
    assert!(fs::read_to_string(status).unwrap().contains("Umask:\t0077"));
}

#[test]
fn no_name_from_a_client_is_opened() {
    let daemon = Daemon::started("");
    let bait = daemon.path("bait");
    fs::write(&bait, SECRET).unwrap();
    let watcher = inotify::init(CreateFlags::NONBLOCK | CreateFlags::CLOEXEC).unwrap();
    inotify::add_watch(&watcher, &bait, WatchFlags::OPEN).unwrap();
    let was_opened = || rustix::io::read(&watcher, &mut [0; 256]) != Err(Errno::AGAIN);

    let name = bait.to_str().unwrap();
    fs::write(daemon.path("old"), "imported\n").unwrap();
    daemon.ctl(&["import", "--name", name, daemon.path("old").to_str().unwrap()]);
    assert_eq!(daemon.ctl(&["query", "", "--source", name]), format!("{name}:imported\n"));
    // Time zones are files too.
    for zone in [name.to_owned(), format!("../../..{name}"), format!(":{name}")] {
        let request = serde_json::json!({"command": "import", "name": name, "timezone": zone});
        let mut stream = UnixStream::connect(daemon.path("sock")).unwrap();
        stream.write_all(format!("{request}\n").as_bytes()).unwrap();
        stream.shutdown(Shutdown::Write).unwrap();
        assert!(std::io::read_to_string(stream).unwrap().contains("\"error\""));
    }
    daemon.ctl(&["seal"]);
    assert_eq!(daemon.stored(), "imported\n");
    assert!(!was_opened());

    fs::read(&bait).unwrap();
    assert!(was_opened(), "the watch would not have noticed");
}

mod needs_root {
    use super::*;

    /// A uid and its only group. Neither needs an account.
    #[derive(Clone, Copy)]
    struct User(u32, u32);

    const READERS: u32 = 61_000;
    const ROOT: User = User(0, 0);
    const SERVICE: User = User(61_001, READERS);
    const READER: User = User(61_002, READERS);
    const STRANGER: User = User(61_003, 61_003);

    impl User {
        fn command(self, program: impl AsRef<Path>) -> Command {
            let mut command = Command::new(program.as_ref());
            command.uid(self.0).gid(self.1).current_dir("/").stdin(Stdio::null());
            command
        }

        /// The output of oespctl, or its complaint.
        fn ctl(self, daemon: &Daemon, arguments: &[&str]) -> Result<String, String> {
            let mut command = self.command(daemon.path("oespctl"));
            let output = command.env("OESP_SOCKET", daemon.path("sock")).args(arguments).output();
            let output = output.unwrap();
            if output.status.success() {
                Ok(text(&output.stdout))
            } else {
                Err(text(&output.stderr))
            }
        }

        #[track_caller]
        fn is_denied(self, daemon: &Daemon, arguments: &[&str]) {
            let complaint = self.ctl(daemon, arguments).expect_err("it was allowed");
            assert!(complaint.to_lowercase().contains("permission denied"), "{complaint}");
        }
    }

    fn set_mode(path: impl AsRef<Path>, mode: u32) {
        fs::set_permissions(path, Permissions::from_mode(mode)).unwrap();
    }

    /// A daemon that is not started, in a directory that is `SERVICE`'s and that anyone can enter.
    fn among_users(settings: &str) -> Daemon {
        assert!(rustix::process::geteuid().is_root(), "only root can act as other users");
        let daemon = Daemon::new(settings);
        // The build directory may be closed to others. A copy made by this process could still be open
        // in another test's child, and then could not be run.
        let mut install = Command::new("install");
        assert!(install.args([OESPD, OESPCTL]).arg(daemon.path("")).status().unwrap().success());
        append(daemon.log("app.log"), SECRET);
        for name in ["", "logs", "logs/app.log", "oespd.toml"] {
            chown(daemon.path(name), Some(SERVICE.0), None).unwrap();
        }
        set_mode(daemon.path(""), 0o755);
        daemon
    }

    fn started_among_users(settings: &str) -> Daemon {
        let mut daemon = among_users(settings);
        daemon.start_as(SERVICE.command(daemon.path("oespd")));
        assert_eq!(daemon.stored(), SECRET);
        daemon
    }

    #[test]
    #[ignore = "needs root"]
    fn without_a_socket_group_nobody_else_gets_in() {
        let daemon = started_among_users("");
        assert_eq!(SERVICE.ctl(&daemon, &["cat"]).unwrap(), SECRET);
        READER.is_denied(&daemon, &["cat"]);
        STRANGER.is_denied(&daemon, &["cat"]);
    }

    #[test]
    #[ignore = "needs root"]
    fn the_socket_group_admits_its_members_and_only_through_the_socket() {
        let mut daemon = among_users(&format!("socket_group = '{READERS}'"));
        // Root's own group is another, so the socket has to be given away.
        daemon.start();
        READER.ctl(&daemon, &["sync"]).unwrap();
        assert_eq!(READER.ctl(&daemon, &["query", "-h", "sword"]).unwrap(), SECRET);
        assert_eq!(READER.ctl(&daemon, &["cat"]).unwrap(), SECRET);
        READER.ctl(&daemon, &["status"]).unwrap();
        READER.ctl(&daemon, &["verify"]).unwrap();

        STRANGER.is_denied(&daemon, &["status"]);
        assert!(STRANGER.ctl(&daemon, &["cat"]).unwrap_err().contains("socket_group"));
        for user in [READER, STRANGER] {
            user.is_denied(&daemon, &["--data-dir", daemon.path("data").to_str().unwrap(), "cat"]);
        }
    }

    #[test]
    #[ignore = "needs root"]
    fn only_root_and_the_daemons_user_change_the_store() {
        let daemon = started_among_users(&format!("socket_group = '{READERS}'"));
        let old = daemon.path("old");
        fs::write(&old, "imported\n").unwrap();
        set_mode(&old, 0o644);
        let changes: [&[&str]; 3] = [&["import", old.to_str().unwrap()], &["seal"], &["reload"]];

        changes.iter().for_each(|change| READER.is_denied(&daemon, change));
        assert_eq!(READER.ctl(&daemon, &["cat"]).unwrap(), SECRET);
        assert_eq!(daemon.status()["segments"], 0);
        assert!(!daemon.stderr().contains("reloaded"));

        for user in [SERVICE, ROOT] {
            changes.iter().for_each(|change| _ = user.ctl(&daemon, change).unwrap());
            assert_eq!(READER.ctl(&daemon, &["query", "-h", "imported"]).unwrap(), "imported\n");
        }
    }

    /// Starts the daemon as `user`, in the namespaces that these options of `unshare` make.
    fn start_unshared(daemon: &mut Daemon, user: User, options: &[&str]) {
        let mut command = user.command("unshare");
        command.args(options).arg(daemon.path("oespd"));
        daemon.start_as(command);
    }

    #[test]
    #[ignore = "needs root"]
    fn clients_outside_its_pid_namespace_have_their_usual_rights() {
        let mut daemon = among_users(&format!("socket_group = '{READERS}'"));
        start_unshared(&mut daemon, ROOT, &["--pid", "--fork", "--kill-child", "--mount-proc"]);
        ROOT.ctl(&daemon, &["seal"]).unwrap();
        assert_eq!(READER.ctl(&daemon, &["cat"]).unwrap(), SECRET);
        READER.is_denied(&daemon, &["seal"]);
    }

    #[test]
    #[ignore = "needs root"]
    fn a_user_who_is_not_in_its_user_namespace_is_taken_for_no_other() {
        let overflow = |id| fs::read_to_string(format!("/proc/sys/kernel/overflow{id}")).unwrap();
        let (nobody, nogroup) = (overflow("uid"), overflow("gid"));
        // In the second case, all unmapped clients seem to have the daemon's user and group.
        for (user, group) in [("0", "0"), (nobody.trim(), nogroup.trim())] {
            let mut daemon = among_users(&format!("socket_group = '{group}'"));
            start_unshared(&mut daemon, SERVICE, &["--map-user", user, "--map-group", group]);
            assert_eq!(daemon.stored(), SECRET);
            assert_eq!(READER.ctl(&daemon, &["cat"]).unwrap(), SECRET);
            assert!(READER.ctl(&daemon, &["seal"]).unwrap_err().contains("user namespace"));
            STRANGER.is_denied(&daemon, &["cat"]);
            assert_eq!(SERVICE.ctl(&daemon, &["seal"]).is_ok(), user == "0");
        }
    }

    #[test]
    #[ignore = "needs root"]
    fn no_match_is_not_the_whole_answer_while_a_file_cannot_be_read() {
        let daemon = started_among_users("");
        fs::write(daemon.path("closed"), "needle\n").unwrap();
        set_mode(daemon.path("closed"), 0o600);
        fs::rename(daemon.path("closed"), daemon.log("closed.log")).unwrap();
        daemon.refused(&["sync"]);
        let output = daemon.try_ctl(&["query", "needle"]);
        assert_eq!(output.status.code(), Some(1));
        assert!(text(&output.stderr).contains("closed.log is skipped: Permission denied"));
        for arguments in [&["query", "sword"][..], &["query", "needle", "--source", "app.log"]] {
            assert_eq!(text(&daemon.try_ctl(arguments).stderr), "");
        }
    }

    #[test]
    #[ignore = "needs root"]
    fn a_socket_group_that_the_daemon_is_not_in_stops_it() {
        let daemon = among_users(&format!("socket_group = '{}'", STRANGER.1));
        let mut command = SERVICE.command(daemon.path("oespd"));
        let output = command.arg("--config").arg(daemon.path("oespd.toml")).output().unwrap();
        assert_eq!(output.status.code(), Some(2));
        assert!(text(&output.stderr).contains("socket_group, which oespd's user must be in"));
        assert!(!daemon.path("sock").exists());
    }

    #[test]
    #[ignore = "needs root"]
    fn a_planted_link_exposes_only_what_its_owner_can_read() {
        let mut daemon = among_users("");
        for (name, mode) in [("private", 0o600), ("public", 0o644)] {
            fs::write(daemon.path(name), format!("{name}\n")).unwrap();
            set_mode(daemon.path(name), mode);
            let link = daemon.log(&format!("{name}.log"));
            symlink(daemon.path(name), &link).unwrap();
            lchown(&link, Some(STRANGER.0), Some(STRANGER.1)).unwrap();
        }
        daemon.start();
        let stored = daemon.stored();
        assert!(stored.contains("public") && !stored.contains("private"), "{stored}");
        assert!(daemon.ctl(&["status"]).contains("chown -h"));
    }
}
