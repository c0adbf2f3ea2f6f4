//! `oespctl index`, run as a user runs it.

use std::ffi::OsStr;
use std::fs::{self, File, Permissions};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::PathBuf;
use std::process::{Command, Stdio};

const TEXT: &[u8] = b"aaaa -x\n\xff\0 -x\n";

/// A folder with `TEXT` in the file `text`, indexed in `index`.
struct Folder(tempfile::TempDir);

impl Folder {
    fn new() -> Folder {
        let folder = Folder(tempfile::tempdir().unwrap());
        fs::write(folder.path("text"), TEXT).unwrap();
        assert_eq!(folder.run(b"build text -o index"), b"");
        folder
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// Standard input is the file `text`.
    fn command(&self, line: &[u8]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_oespctl"));
        command.arg("index").args(line.split(|&byte| byte == b' ').map(OsStr::from_bytes));
        command.current_dir(&self.0).stdin(File::open(self.path("text")).unwrap());
        command
    }

    #[track_caller]
    fn run(&self, line: &[u8]) -> Vec<u8> {
        let output = self.command(line).output().unwrap();
        assert!(output.status.success() && output.stderr.is_empty(), "{output:?}");
        output.stdout
    }

    #[track_caller]
    fn refuses(&self, line: &[u8], message: &str) {
        let output = self.command(line).output().unwrap();
        assert_eq!((output.status.code(), output.stdout.len()), (Some(2), 0), "{output:?}");
        assert!(String::from_utf8_lossy(&output.stderr).contains(message), "{output:?}");
    }
}

#[test]
fn any_bytes_are_counted_located_and_extracted() {
    let folder = Folder::new();
    fs::write(folder.path("pattern"), b"x\n\xff\0").unwrap();
    for build in ["text", "--layout flat -", "--layout succinct --landmarks reduction text"] {
        folder.run(format!("build {build} -o index").as_bytes());
        assert_eq!(folder.run(b"count index aa"), b"3\n");
        assert_eq!(folder.run(b"count index absent"), b"0\n");
        assert_eq!(folder.run(b"count index --pattern-file -"), b"1\n");
        assert_eq!(folder.run(b"locate index aa"), b"0\n1\n2\n");
        assert_eq!(folder.run(b"locate index -x"), b"5\n11\n");
        assert_eq!(folder.run(b"locate index \xff"), b"8\n");
        assert_eq!(folder.run(b"locate index --pattern-file pattern"), b"6\n");
        assert_eq!(folder.run(b"locate index -- -h"), b"");
        assert_eq!(folder.run(b"extract index 7 3"), b"\n\xff\0");
        assert_eq!(folder.run(b"extract index 0 14"), TEXT);
    }
}

#[test]
fn appending_follows_a_link_and_keeps_the_permissions() {
    let folder = Folder::new();
    fs::set_permissions(folder.path("index"), Permissions::from_mode(0o640)).unwrap();
    symlink("index", folder.path("link")).unwrap();
    folder.run(b"build --append text -o link");
    assert_eq!(folder.run(b"locate index \naaa"), b"13\n");
    assert_eq!(fs::metadata(folder.path("index")).unwrap().permissions().mode() & 0o777, 0o640);
}

#[test]
fn an_empty_file_or_a_damaged_index_is_replaced() {
    let folder = Folder::new();
    let index = fs::read(folder.path("index")).unwrap();
    for length in [0, 20] {
        fs::write(folder.path("index"), &index[..length]).unwrap();
        folder.run(b"build text -o index");
        assert_eq!(fs::read(folder.path("index")).unwrap(), index);
    }
}

#[test]
fn an_index_can_go_to_standard_output() {
    let folder = Folder::new();
    assert_eq!(folder.run(b"build text -o -"), fs::read(folder.path("index")).unwrap());
}

#[test]
fn mistakes_are_explained_and_change_no_file() {
    let folder = Folder::new();
    let index = fs::read(folder.path("index")).unwrap();
    fs::write(folder.path("cut"), &index[..index.len() - 1]).unwrap();
    folder.refuses(b"build missing -o index", "missing: No such file");
    folder.refuses(b"build . -o index", ".: Is a directory");
    folder.refuses(b"build text -o text", "text: this is the input");
    folder.refuses(b"build text -o missing/index", "choose another place");
    folder.refuses(b"build --append index -o text", "text: not an oesp index");
    folder.refuses(b"count cut a", "cut: the index is damaged (it is cut short)");
    folder.refuses(b"count index ", "the pattern is empty");
    folder.refuses(
        b"extract index 10 5",
        "index: bytes 10..15 are not within the text, which has 14",
    );
    folder.refuses(b"build index -o text", "text: not an oesp index, so it is left alone");
    folder.refuses(b"count index --pattern-fil", "there is no flag --pattern-fil");
    assert_eq!(folder.run(b"count index -- --pattern-fil"), b"0\n");
    assert_eq!(fs::read(folder.path("index")).unwrap(), index);
    assert_eq!(fs::read(folder.path("text")).unwrap(), TEXT);
    assert_eq!(fs::read_dir(&folder.0).unwrap().count(), 3);
}

#[test]
fn a_closed_pipe_is_a_quiet_exit() {
    let folder = Folder::new();
    for line in [&b"count index a"[..], b"locate index a", b"extract index 0 14"] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = folder.command(line).stdout(writer).stderr(Stdio::piped()).output().unwrap();
        assert!(output.status.success() && output.stderr.is_empty(), "{output:?}");
    }
}
