//! Man pages and shell completions, made from the definitions of the flags.

use std::fs;
use std::path::Path;
use std::process::ExitCode;

use clap::{Command, CommandFactory};
use clap_complete::{Generator, Shell};
use clap_mangen::Man;

use super::{ctl, oespd};
use crate::answer::Failure;

/// Where each shell looks, below a `share` directory.
const COMPLETIONS: [(Shell, &str); 3] = [
    (Shell::Bash, "bash-completion/completions"),
    (Shell::Fish, "fish/vendor_completions.d"),
    (Shell::Zsh, "zsh/site-functions"),
];

const CLOSING: &str = r".SH FILES
.TP
.I /etc/oespd/oespd.toml
The system service's settings, with a comment on each.
.TP
.I /var/lib/oespd
Its store.
.TP
.I /run/oespd/oespd.sock
Its socket.
.SH SEE ALSO
.BR oespd (8),
.BR oespctl (1),
.BR oespctl\-query (1),
and the pages in
.IR /usr/share/doc/oesp .
";

/// Writes them all below `share`.
pub fn write(share: &Path) -> Result<ExitCode, Failure> {
    for (program, section) in [(oespd::Arguments::command(), 8), (ctl::Arguments::command(), 1)] {
        let name = program.get_name().to_owned();
        for (shell, directory) in COMPLETIONS {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut program.clone(), &name, &mut script);
            let file = if shell == Shell::Bash { name.clone() } else { shell.file_name(&name) };
            save(&share.join(directory), &file, &script)?;
        }
        let mut program = program.disable_help_subcommand(true);
        program.build();
        write_pages(&program, section, &share.join(format!("man/man{section}")))?;
    }
    Ok(ExitCode::SUCCESS)
}

/// One page for `command`, and one for each command below it.
fn write_pages(command: &Command, section: u8, directory: &Path) -> Result<(), Failure> {
    // clap_mangen would fill the examples' lines into one paragraph, under the heading EXTRA.
    let man = Man::new(command.clone().after_help(None))
        .section(section.to_string())
        .source(concat!("oesp ", env!("CARGO_PKG_VERSION")));
    let mut page = Vec::new();
    man.render(&mut page)?;
    if let Some(notes) = command.get_after_help() {
        page.extend(verbatim("NOTES", &notes.to_string()).bytes());
    }
    page.extend(CLOSING.bytes());
    save(directory, &man.get_filename(), &page)?;
    let mut shown = command.get_subcommands().filter(|command| !command.is_hide_set());
    shown.try_for_each(|command| write_pages(command, section, directory))
}

/// A section of roff whose lines can be pasted into a shell.
fn verbatim(heading: &str, text: &str) -> String {
    let text = text.replace('\\', r"\e").replace('-', r"\-").replace('\'', r"\(aq");
    format!(".SH {heading}\n.nf\n\\&{}\n.fi\n", text.replace('\n', "\n\\&"))
}

fn save(directory: &Path, name: &str, contents: &[u8]) -> Result<(), Failure> {
    let path = directory.join(name);
    let saved = fs::create_dir_all(directory).and_then(|()| fs::write(&path, contents));
    saved.map_err(|error| format!("cannot write {}: {error}", path.display()).into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pages_and_completions_have_the_flags() {
        let share = tempfile::tempdir().unwrap();
        write(share.path()).unwrap();
        let has = |file: &str, text: &str| {
            let contents = fs::read_to_string(share.path().join(file)).unwrap();
            assert!(contents.contains(text), "{file} lacks {text}");
        };
        has("man/man8/oespd.8", r"\-\-check");
        has("man/man1/oespctl-query.1", r"\-\-since");
        has("man/man1/oespctl-query.1", r"\&  oespctl query \-\-where \(aqstatus>=500\(aq");
        has("man/man1/oespctl-index-build.1", r"\-\-layout");
        has("bash-completion/completions/oespctl", "--since");
        has("fish/vendor_completions.d/oespctl.fish", "-l since");
        has("zsh/site-functions/_oespd", "--check");
        assert!(!share.path().join("man/man1/oespctl-manual.1").exists());
    }
}
