//! The other ways to keep and search the same logs.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::common::timed;
use crate::{Outcome, output, size};

/// What it took to store the logs.
pub struct Store {
    pub name: &'static str,
    pub bytes: f64,
    pub seconds: f64,
}

pub struct Peers {
    /// gzip comes first.
    pub stores: Vec<Store>,
    pub logs: Vec<PathBuf>,
    pub archive: PathBuf,
    pub database: Option<PathBuf>,
}

impl Peers {
    pub fn build(logs: &[PathBuf], scratch: &Path, sqlite: bool) -> Outcome<Peers> {
        let mut stores = Vec::new();
        let mut store = |name, file: &Path, command: &mut Command| {
            let (seconds, done) = timed(|| output(command));
            done?;
            stores.push(Store { name, bytes: size(&[file])?, seconds });
            Outcome::Ok(())
        };
        let (gzipped, archive) = (scratch.join("all.gz"), scratch.join("all.zst"));
        store(
            "gzip -6",
            &gzipped,
            Command::new("gzip").arg("-6c").args(logs).stdout(File::create(&gzipped)?),
        )?;
        store(
            "zstd -3",
            &archive,
            Command::new("zstd").arg("-3c").args(logs).stdout(File::create(&archive)?),
        )?;

        let installed = Command::new("sqlite3").arg("-version").output().is_ok();
        let database = (sqlite && installed).then(|| scratch.join("all.db"));
        if let Some(database) = &database {
            let mut import = Command::new("sqlite3");
            import.arg(database).args([
                "PRAGMA journal_mode = OFF",
                "CREATE VIRTUAL TABLE log USING fts5(line, tokenize = 'trigram case_sensitive 1')",
                ".mode ascii",
                r#".separator "\037" "\n""#,
            ]);
            import.args(logs.iter().map(|log| format!(".import '{}' log", log.display())));
            store("SQLite FTS5 trigram", database, &mut import)?;
        }
        Ok(Peers { stores, logs: logs.into(), archive, database })
    }

    pub fn ripgrep(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new("rg");
        command.args(["--no-config", "-aIN"]).args(arguments).args(&self.logs);
        command
    }

    /// `zstd -dc` piped to a command.
    pub fn unpacked(&self, command: &[&str]) -> Command {
        let mut shell = Command::new("sh");
        shell.args(["-c", r#"zstd -dc "$0" | "$@""#]).arg(&self.archive).args(command);
        shell
    }

    /// Selects `what` of the lines that hold a fixed string.
    pub fn sqlite(&self, what: &str, string: &str) -> Option<Command> {
        let phrase = string.replace('"', "\"\"").replace('\'', "''");
        let mut command = Command::new("sqlite3");
        command
            .arg(self.database.as_ref()?)
            .arg(format!("SELECT {what} FROM log WHERE log MATCH '\"{phrase}\"'"));
        Some(command)
    }
}
