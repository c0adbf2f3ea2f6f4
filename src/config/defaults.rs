//! Where the data and the socket are when nothing says otherwise.

use std::ffi::OsString;
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;

const NAME: &str = "oespd";
const SOCKET_NAME: &str = "oespd.sock";
const SYSTEM_DATA_DIR: &str = "/var/lib/oespd";
const SYSTEM_SOCKET: &str = "/run/oespd/oespd.sock";

/// The data directory of a daemon started as this process was.
pub fn data_dir() -> PathBuf {
    Environment::current().data_dir()
}

/// The socket of a daemon started as this process was. Its directory may not exist yet, and is to
/// be created closed to others.
pub fn socket() -> PathBuf {
    Environment::current().socket()
}

/// Where a client looks for a daemon, in order: the user's sockets, then the system's.
pub fn socket_candidates() -> Vec<PathBuf> {
    Environment::current().socket_candidates()
}

/// All that the defaults depend on. Every path is absolute.
struct Environment {
    uid: u32,
    home: Option<PathBuf>,
    unit_state: Option<PathBuf>,
    unit_runtime: Option<PathBuf>,
    xdg_state: Option<PathBuf>,
    xdg_runtime: Option<PathBuf>,
}

impl Environment {
    fn current() -> Environment {
        let uid = rustix::process::geteuid().as_raw();
        // The user database is not asked, as a static oespctl cannot load its modules.
        Environment::new(uid, std::env::var_os("HOME").map(PathBuf::from), |name| {
            std::env::var_os(name)
        })
    }

    fn new(uid: u32, home: Option<PathBuf>, variable: impl Fn(&str) -> Option<OsString>) -> Self {
        // The XDG specification has a relative value ignored.
        let xdg = |name| variable(name).map(PathBuf::from).filter(|path| path.is_absolute());
        // A process inherits these from whichever unit started it, such as a CI runner's.
        let unit = |name| {
            std::env::split_paths(&variable(name)?)
                .find(|path| path.is_absolute() && path.ends_with(NAME))
        };
        // After `su` the variable still names the previous user's directory.
        let foreign = |path: &PathBuf| path.metadata().is_ok_and(|status| status.uid() != uid);
        Environment {
            uid,
            home: home.filter(|home| home.is_absolute()),
            unit_state: unit("STATE_DIRECTORY"),
            unit_runtime: unit("RUNTIME_DIRECTORY"),
            xdg_state: xdg("XDG_STATE_HOME").or_else(|| xdg("XDG_DATA_HOME")),
            xdg_runtime: xdg("XDG_RUNTIME_DIR").filter(|path| !foreign(path)),
        }
    }

    fn is_system(&self) -> bool {
        self.uid == 0 && self.xdg_state.is_none() && self.xdg_runtime.is_none()
    }

    /// `None` for the system, and for a user with no home, who is a service account.
    fn user_state(&self) -> Option<PathBuf> {
        let home = self.home.as_ref().filter(|_| !self.is_system());
        self.xdg_state.clone().or_else(|| Some(home?.join(".local/state")))
    }

    fn data_dir(&self) -> PathBuf {
        let user = || Some(self.user_state()?.join(NAME));
        self.unit_state.clone().or_else(user).unwrap_or_else(|| SYSTEM_DATA_DIR.into())
    }

    fn socket(&self) -> PathBuf {
        self.own_sockets().next().unwrap_or_else(|| SYSTEM_SOCKET.into())
    }

    /// Best first. The last is beside the data directory: in a shared place such as /tmp another
    /// user could take the name first, and inside the data directory backups would trip over it.
    fn own_sockets(&self) -> impl Iterator<Item = PathBuf> {
        let directories = [
            self.unit_runtime.clone(),
            self.xdg_runtime.as_ref().map(|runtime| runtime.join(NAME)),
            self.user_state().map(|state| state.join("oespd-run")),
        ];
        directories.into_iter().flatten().map(|directory| directory.join(SOCKET_NAME))
    }

    fn socket_candidates(&self) -> Vec<PathBuf> {
        // Under cron the variable is unset, though the user's daemon was started with it.
        let session = (self.xdg_runtime.is_none() && self.uid != 0)
            .then(|| PathBuf::from(format!("/run/user/{}/{NAME}/{SOCKET_NAME}", self.uid)));
        let mut candidates = Vec::new();
        for socket in self.own_sockets().chain(session).chain([SYSTEM_SOCKET.into()]) {
            if !candidates.contains(&socket) {
                candidates.push(socket);
            }
        }
        candidates
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn environment(uid: u32, variables: &str) -> Environment {
        let variable = |name: &str| {
            let mut pairs = variables.split(' ').filter_map(|pair| pair.split_once('='));
            pairs.find(|(key, _)| *key == name).map(|(_, value)| OsString::from(value))
        };
        Environment::new(uid, variable("HOME").map(PathBuf::from), variable)
    }

    #[test]
    fn data_directory_and_socket() {
        let case = |uid, variables, data_dir: &str, socket_dir: &str| {
            let environment = environment(uid, variables);
            let socket = PathBuf::from(socket_dir).join("oespd.sock");
            assert_eq!(environment.data_dir(), PathBuf::from(data_dir), "{variables}");
            assert_eq!(environment.socket(), socket, "{variables}");
            assert_eq!(environment.socket_candidates()[0], socket, "{variables}");
        };
        case(0, "HOME=/h", "/var/lib/oespd", "/run/oespd");
        case(0, "HOME=/h XDG_STATE_HOME= XDG_RUNTIME_DIR=relative", "/var/lib/oespd", "/run/oespd");
        case(0, "HOME=/h XDG_RUNTIME_DIR=/no/r", "/h/.local/state/oespd", "/no/r/oespd");
        case(7, "HOME=/h", "/h/.local/state/oespd", "/h/.local/state/oespd-run");
        case(7, "HOME=/h XDG_DATA_HOME=/d", "/d/oespd", "/d/oespd-run");
        case(
            7,
            "XDG_STATE_HOME=/s XDG_DATA_HOME=/d XDG_RUNTIME_DIR=/no/r",
            "/s/oespd",
            "/no/r/oespd",
        );
        case(7, "STATE_DIRECTORY=/a:/s/oespd RUNTIME_DIRECTORY=/r/oespd", "/s/oespd", "/r/oespd");
        case(0, "STATE_DIRECTORY=/s/ci RUNTIME_DIRECTORY=/r/ci", "/var/lib/oespd", "/run/oespd");
    }

    #[test]
    fn another_users_runtime_directory_is_ignored() {
        let stranger = std::fs::metadata("/").unwrap().uid() + 1;
        let socket = environment(stranger, "XDG_STATE_HOME=/s XDG_RUNTIME_DIR=/").socket();
        assert_eq!(socket, PathBuf::from("/s/oespd-run/oespd.sock"));
    }

    #[test]
    fn a_client_tries_the_system_last() {
        let case = |uid, variables, directories: &[&str]| {
            let expected: Vec<_> =
                directories.iter().map(|d| PathBuf::from(d).join("oespd.sock")).collect();
            assert_eq!(environment(uid, variables).socket_candidates(), expected);
        };
        case(0, "HOME=/h", &["/run/oespd"]);
        case(0, "RUNTIME_DIRECTORY=/run/oespd", &["/run/oespd"]);
        case(7, "XDG_STATE_HOME=/s", &["/s/oespd-run", "/run/user/7/oespd", "/run/oespd"]);
        case(
            7,
            "XDG_STATE_HOME=/s XDG_RUNTIME_DIR=/no/r",
            &["/no/r/oespd", "/s/oespd-run", "/run/oespd"],
        );
    }
}
