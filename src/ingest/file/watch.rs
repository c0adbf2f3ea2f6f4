//! Turns the kernel's change notifications into wake-ups. They only save time: scans find everything.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use notify::event::ModifyKind;
use notify::{EventKind, EventKindMask, RecommendedWatcher, RecursiveMode, Watcher};
use rustc_hash::{FxHashMap, FxHashSet};

use super::stat::Inode;
use super::status::Board;
use super::survey::Directories;

/// While the tail thread is blocked, more changed paths than this are summed up as "look at all".
const MAX_NOTED: usize = 4096;

/// The filesystems that another machine, or a virtual machine's host, can write to without an event
/// here. The numbers are `statfs`'s, as in `linux/magic.h` or in the filesystem's own source.
const REMOTE: &[u32] = &[
    0x0102_1997, // 9p
    0x6163_6673, // ACFS
    0x5346_414f, // AFS: OpenAFS
    0x6b41_4653, // AFS: the kernel's client
    0x1983_0326, // BeeGFS
    0x00c3_6400, // Ceph
    0xff53_4d42, // CIFS
    0x7375_7245, // Coda
    0x6573_5546, // FUSE, and so sshfs, GlusterFS and virtiofs
    0x0116_1970, // GFS2
    0x4750_4653, // GPFS
    0x0131_11a8, // IBRIX
    0x0bd0_0bd0, // Lustre
    0x0000_564c, // NCP
    0x0000_6969, // NFS
    0x7461_636f, // OCFS2
    0x2003_0528, // OrangeFS
    0xaad7_aaea, // PanFS
    0x7c7c_6673, // prl_fs: Parallels' shared folders
    0x0000_517b, // SMB
    0xfe53_4d42, // SMB2
    0xbeef_dead, // StorNext
    0x786f_4256, // vboxsf: VirtualBox's shared folders
    0xbacb_acbc, // vmhgfs: VMware's shared folders
    0xa501_fcf5, // VxFS, which may be clustered
];

/// What has changed since the tail thread last looked.
#[derive(Default)]
pub struct Changes {
    pub written: FxHashSet<PathBuf>,
    /// Created, removed, renamed, or given other permissions.
    reshaped: FxHashSet<PathBuf>,
    everything: bool,
}

impl Changes {
    pub fn is_empty(&self) -> bool {
        self.written.is_empty() && self.reshaped.is_empty() && !self.everything
    }

    pub fn note(&mut self, event: notify::Result<notify::Event>, board: &Board) {
        match event {
            Ok(event) if event.need_rescan() => {
                self.everything = true;
                board.report(
                    "inotify's queue overflowed, so a rescan looks for what changed; raise the sysctl fs.inotify.max_queued_events".into(),
                );
            }
            Ok(_) if self.written.len() + self.reshaped.len() >= MAX_NOTED => {
                self.everything = true
            }
            Ok(event) if matches!(event.kind, EventKind::Modify(ModifyKind::Data(_))) => {
                self.written.extend(event.paths)
            }
            Ok(event) => self.reshaped.extend(event.paths),
            Err(error) => {
                self.everything = true;
                board.report(explain(&error));
            }
        }
    }
}

fn is_remote(directory: &Path) -> bool {
    rustix::fs::statfs(directory)
        .is_ok_and(|filesystem| REMOTE.contains(&(filesystem.f_type as u32)))
}

fn explain(error: &notify::Error) -> String {
    let cause = match &error.kind {
        notify::ErrorKind::MaxFilesWatch => {
            "inotify is out of watches; raise the sysctl fs.inotify.max_user_watches".into()
        }
        notify::ErrorKind::Io(error)
            if error.raw_os_error() == Some(rustix::io::Errno::MFILE.raw_os_error()) =>
        {
            "inotify is out of instances; raise the sysctl fs.inotify.max_user_instances".into()
        }
        notify::ErrorKind::Io(error) => format!("a directory cannot be watched: {error}"),
        _ => format!("inotify failed: {error}"),
    };
    format!("{cause}. Until then, new lines are found by the periodic rescan")
}

pub struct Watches {
    watcher: Option<RecommendedWatcher>,
    /// A watch follows its inode, so a directory that is replaced needs a new one.
    watched: FxHashMap<PathBuf, Option<Inode>>,
    directories: Directories,
    board: Arc<Board>,
    /// Some directory has no watch.
    incomplete: bool,
    /// The watched directories that other machines can write to unnoticed.
    remote: FxHashSet<PathBuf>,
}

impl Watches {
    /// `handler` runs on another thread and must not block.
    pub fn new(board: Arc<Board>, handler: impl notify::EventHandler) -> Self {
        let changes_only = notify::Config::default().with_event_kinds(EventKindMask::CORE);
        let watcher = RecommendedWatcher::new(handler, changes_only)
            .inspect_err(|error| board.report(explain(error)))
            .ok();
        Self {
            incomplete: watcher.is_none(),
            remote: FxHashSet::default(),
            watcher,
            watched: FxHashMap::default(),
            directories: Directories::default(),
            board,
        }
    }

    /// Whether some writes are sure to go unreported.
    pub fn are_incomplete(&self) -> bool {
        self.incomplete || !self.remote.is_empty()
    }

    /// Whether the changes call for a scan.
    pub fn concern(&mut self, changes: &Changes) -> bool {
        let mut concerned = changes.everything;
        for path in &changes.reshaped {
            let Directories { listed, awaited, unreadable } = &self.directories;
            concerned |= path.parent().is_some_and(|parent| listed.contains_key(parent))
                || awaited.contains(path)
                || unreadable.contains(path);
            // A directory that is moved away and back has lost its watch.
            if self.watched.contains_key(path) {
                self.unwatch(path);
                concerned = true;
            }
        }
        concerned
    }

    fn unwatch(&mut self, directory: &Path) {
        self.remote.remove(directory);
        if let (Some(_), Some(watcher)) = (self.watched.remove(directory), &mut self.watcher) {
            // It fails if the watch has ended by itself.
            let _ = watcher.unwatch(directory);
        }
    }

    /// True if a watch was added: what happened there since the listing has not been reported.
    pub fn update(&mut self, directories: Directories) -> bool {
        let parents = directories.awaited.iter().filter_map(|path| Some((path.parent()?, None)));
        let listed = directories.listed.iter().map(|(path, &inode)| (path.as_path(), Some(inode)));
        let wanted: FxHashMap<_, _> = parents.chain(listed).collect();
        let stale =
            self.watched.iter().filter(|(path, inode)| wanted.get(path.as_path()) != Some(inode));
        stale
            .map(|(path, _)| path.clone())
            .collect::<Vec<_>>()
            .iter()
            .for_each(|path| self.unwatch(path));
        let mut added = false;
        if let Some(watcher) = &mut self.watcher {
            self.incomplete = false;
            for (path, inode) in wanted {
                if self.watched.contains_key(path) {
                    continue;
                }
                match watcher.watch(path, RecursiveMode::NonRecursive) {
                    Ok(()) => {
                        added = true;
                        self.watched.insert(path.to_owned(), inode);
                        self.remote.extend(is_remote(path).then(|| path.to_owned()));
                    }
                    Err(_) if inode.is_none() || !path.exists() => {}
                    Err(error) => {
                        self.incomplete = true;
                        self.board.report(explain(&error));
                        if matches!(error.kind, notify::ErrorKind::MaxFilesWatch) {
                            break;
                        }
                    }
                }
            }
        }
        self.directories = directories;
        added
    }
}

#[cfg(test)]
mod tests {
    use notify::event::Flag;

    use super::*;

    #[test]
    fn shared_filesystems_are_polled_and_local_ones_are_not() {
        for magic in [libc::AFS_SUPER_MAGIC, libc::CODA_SUPER_MAGIC, libc::OCFS2_SUPER_MAGIC] {
            assert!(REMOTE.contains(&(magic as u32)), "{magic:#x}");
        }
        // These numbers spell names; vboxsf's is "VBox" backwards.
        for name in [b"kAFS", b"GPFS", b"acfs", b"xoBV", b"\xffSMB", b"\xfeSMB"] {
            assert!(REMOTE.contains(&u32::from_be_bytes(*name)), "{}", name.escape_ascii());
        }
        for magic in [libc::EXT4_SUPER_MAGIC, libc::TMPFS_MAGIC, libc::OVERLAYFS_SUPER_MAGIC] {
            assert!(!REMOTE.contains(&(magic as u32)), "{magic:#x}");
        }
    }

    #[test]
    fn inotifys_limits_lead_to_a_scan_and_name_their_sysctl() {
        let overflow = Ok(notify::Event::new(EventKind::Other).set_flag(Flag::Rescan));
        let exhausted = Err(notify::Error::new(notify::ErrorKind::MaxFilesWatch));
        for (event, sysctl) in [(overflow, "max_queued_events"), (exhausted, "max_user_watches")] {
            let (board, mut changes) = (Arc::<Board>::default(), Changes::default());
            changes.note(event, &board);
            assert!(board.status().warnings[0].contains(sysctl));
            assert!(Watches::new(board, |_| {}).concern(&changes));
        }
    }
}
