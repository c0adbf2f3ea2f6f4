//! Spellings of grep's flags that the parser cannot be taught.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;

/// The long flags whose value may look like a flag.
const TAKE_ANY_VALUE: [&str; 6] = ["--regexp", "--extract", "--and", "--not", "--since", "--until"];

/// The flags with a value that may stand before the command.
const GLOBAL: [&str; 8] = [
    "--socket",
    "--data-dir",
    "--archive",
    "--host",
    "--hosts",
    "--parallel",
    "--host-timeout",
    "--segments",
];

/// The short flags that take the rest of their word as a value.
const TAKE_THE_REST: [char; 7] = ['e', 'm', 'p', 'u', 'A', 'B', 'C'];

/// In a command line for `query`, turns `-2` into `-C2`, and `--color WHEN` into `--color=WHEN`.
/// It parts `-e=500` after the `e`, as the parser would drop the `=`.
pub fn respell(words: Vec<OsString>) -> Vec<OsString> {
    let (mut words, mut spelled) = (words.into_iter().peekable(), Vec::new());
    spelled.extend(words.next());
    while let Some(flag) = words.next_if(|word| word.as_encoded_bytes().starts_with(b"--")) {
        let value = words.next_if(|_| GLOBAL.iter().any(|it| flag == *it));
        spelled.extend([flag].into_iter().chain(value));
    }
    let is_query = words.peek().is_some_and(|command| {
        ["query", "search", "grep", "delete", "browse"].iter().any(|it| command == it)
    });
    while let Some(word) = words.next_if(|word| is_query && word != "--") {
        let (word, pattern) = split_pattern(word);
        let text = word.to_str().unwrap_or_default();
        let shorts =
            text.strip_prefix('-').filter(|rest| !rest.starts_with('-')).unwrap_or_default();
        let (flags, valued) = shorts.split_at(shorts.find(TAKE_THE_REST).unwrap_or(shorts.len()));
        let value =
            pattern.or_else(|| words.next_if(|_| valued == "e" || TAKE_ANY_VALUE.contains(&text)));
        let is_when = |next: &OsString| next == "auto" || next == "always" || next == "never";
        if let Some(when) =
            words.next_if(|next| matches!(text, "--color" | "--colour") && is_when(next))
        {
            spelled.push(format!("--color={}", when.display()).into());
        } else if let Some(number) =
            flags.rsplit(|c: char| !c.is_ascii_digit()).find(|run| !run.is_empty())
        {
            let others = flags.replace(|c: char| c.is_ascii_digit(), "") + valued;
            spelled.push(format!("-C{number}").into());
            spelled.extend((!others.is_empty()).then(|| format!("-{others}").into()));
        } else {
            spelled.push(word);
        }
        spelled.extend(value);
    }
    spelled.extend(words);
    spelled
}

fn split_pattern(word: OsString) -> (OsString, Option<OsString>) {
    let bytes = word.as_bytes();
    let valued = bytes.iter().position(|&byte| TAKE_THE_REST.contains(&byte.into()));
    match (bytes, valued) {
        ([b'-', second, ..], Some(at)) if *second != b'-' && bytes[at..].starts_with(b"e=") => (
            OsStr::from_bytes(&bytes[..=at]).into(),
            Some(OsStr::from_bytes(&bytes[at + 1..]).into()),
        ),
        _ => (word, None),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_flags_of_query_change() {
        let check = |line: &str, expected: &str| {
            let words = format!("oespctl {line}").split(' ').map(Into::into).collect();
            assert_eq!(respell(words)[1..].join(" ".as_ref()), expected);
        };
        check("query -15 x", "query -C15 x");
        check("--host a --archive b query -1 x", "--host a --archive b query -C1 x");
        check("--socket s query -n2i -3e -4", "--socket s query -C2 -ni -C3 -e -4");
        check("grep -e=500 -2ie=x -e -e=1", "grep -e =500 -C2 -ie =x -e -e=1");
        check("query --color never x --color x", "query --color=never x --color x");
        for same in [
            "query -ie -2 --since -1h --not -3 -m1 -A2 -e5 - -- -2",
            "query -e --color always",
            "--data-dir query index count query -2",
            "import --timezone -02 x",
        ] {
            check(same, same);
        }
    }
}
