//! `--host` through OpenSSH. `.ci/run ssh` installs it, and runs this.

use std::fs::{self, File};
use std::net::{TcpListener, TcpStream};
use std::path::Path;
use std::process::{Child, Command};

use crate::common::{OESPCTL, append, text, wait_until};
use crate::{Hosts, NAMES, oespctl, ssh};

/// One server on loopback, where each host's key leads to that host's daemon.
struct Sshd {
    process: Child,
    /// The value for `OESP_SSH`.
    client: String,
}

impl Sshd {
    fn start(hosts: &Hosts) -> Sshd {
        let (path, root) = (|name: &str| hosts.all.path(name), hosts.all.root.path().display());
        let public_key = |name: &str| {
            let made = Command::new("ssh-keygen")
                .args(["-q", "-ted25519", "-N", "", "-f"])
                .arg(path(name))
                .status();
            assert!(made.unwrap().success());
            fs::read_to_string(path(&format!("{name}.pub"))).unwrap()
        };
        let programs = Path::new(OESPCTL).parent().unwrap().display();
        for (name, daemon) in NAMES.iter().zip(&hosts.daemons) {
            let options = format!(r#"environment="OESP_SOCKET={}""#, daemon.path("sock").display());
            append(path("authorized"), format!("{options} {}", public_key(name)));
        }
        public_key("stranger");
        append(path("known"), format!("server {}", public_key("server")));
        let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        append(
            path("sshd_config"),
            format!(
                "ListenAddress 127.0.0.1:{port}\nHostKey {root}/server\nPidFile none\nStrictModes no\n\
                 AuthorizedKeysFile {root}/authorized\nAuthenticationMethods publickey\n\
                 PermitUserEnvironment OESP_SOCKET\nSetEnv PATH={programs}:/usr/bin:/bin HOME={root}\n"
            ),
        );
        append(
            path("ssh_config"),
            format!(
                "HostName 127.0.0.1\nPort {port}\nIdentitiesOnly yes\nIdentityAgent none\n\
                 HostKeyAlias server\nUserKnownHostsFile {root}/known\nBatchMode yes\n\
                 KexAlgorithms curve25519-sha256\n"
            ),
        );
        for name in NAMES.into_iter().chain(["stranger"]) {
            append(path("ssh_config"), format!("Host {name}\nIdentityFile {root}/{name}\n"));
        }
        let mut server = Command::new("/usr/sbin/sshd");
        server.arg("-Def").arg(path("sshd_config")).stderr(File::create(path("sshd.log")).unwrap());
        let mut sshd =
            Sshd { process: server.spawn().unwrap(), client: format!("ssh -F {root}/ssh_config") };
        wait_until("sshd listens", || {
            assert_eq!(
                sshd.process.try_wait().unwrap(),
                None,
                "{:?}",
                fs::read_to_string(path("sshd.log"))
            );
            TcpStream::connect(("127.0.0.1", port)).is_ok()
        });
        sshd
    }
}

impl Drop for Sshd {
    fn drop(&mut self) {
        _ = self.process.kill();
        _ = self.process.wait();
    }
}

#[test]
#[ignore = "needs OpenSSH's client and server"]
fn hosts_are_searched_followed_and_lost_through_openssh() {
    let mut hosts = Hosts::new();
    let sshd = Sshd::start(&hosts);
    ssh::check_answers(&hosts, &sshd.client);

    let arguments = ["query", "--host=db1", "--host=stranger", "-c", "timeout"];
    let found = oespctl().env("OESP_SSH", &sshd.client).args(arguments).output().unwrap();
    assert_eq!(text(&found.stdout), hosts.daemons[0].ctl(&["query", "-c", "timeout"]));
    assert_eq!(found.status.code(), Some(2));
    assert!(text(&found.stderr).contains("Permission denied"), "{}", text(&found.stderr));

    ssh::check_a_host_that_is_killed(&mut hosts, &sshd.client);
    ssh::check_following(&mut hosts, &sshd.client);
}
