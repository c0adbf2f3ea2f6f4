//! Globs that match characters, for sources, exclusions and queries alike.
//!
//! globset parses them, but its `?` and classes match single bytes, so that `caf?` misses `café`.
//! A glob that has one of those is matched here, by globset's own regex rewritten for characters.

use std::borrow::Cow;
use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};

use globset::{Glob, GlobSet};
use regex_automata::meta::Regex;
use regex_automata::util::syntax;

/// Matches what any of some globs matches.
#[derive(Clone, Debug)]
pub struct Matcher {
    /// Those with no `?` and no class. globset has short cuts for them, and bytes do as well.
    by_byte: GlobSet,
    by_character: Option<Regex>,
}

impl Matcher {
    /// The globs are parsed from [`characters`]. It fails if they are too large.
    pub fn new(globs: impl IntoIterator<Item = Glob>) -> Result<Matcher, String> {
        let (mut by_byte, mut regexes) = (GlobSet::builder(), Vec::new());
        for glob in globs {
            if glob.glob().contains(['?', '[']) {
                regexes.push(for_characters(glob.regex()));
            } else {
                by_byte.add(glob);
            }
        }
        let mut builder = Regex::builder();
        builder.syntax(syntax::Config::new().dot_matches_new_line(true));
        let by_character = match regexes.is_empty() {
            true => None,
            false => Some(builder.build_many(&regexes).map_err(|error| error.to_string())?),
        };
        Ok(Matcher { by_byte: by_byte.build().map_err(|error| error.to_string())?, by_character })
    }

    pub fn is_match(&self, name: &OsStr) -> bool {
        let name = characters(name.as_bytes());
        self.by_byte.is_match(&*name)
            || self.by_character.as_ref().is_some_and(|regex| regex.is_match(&*name))
    }
}

/// A name or a glob as text. Each byte that is not UTF-8 becomes a character of its own, from the
/// private-use end of Unicode: `0xe9` becomes U+10FFE9.
pub fn characters(bytes: &[u8]) -> Cow<'_, str> {
    if let Ok(text) = str::from_utf8(bytes) {
        return text.into();
    }
    let stand_in = |&byte: &u8| char::from_u32(0x10_ff00 + u32::from(byte));
    let chunks = bytes.utf8_chunks();
    chunks
        .flat_map(|chunk| chunk.valid().chars().chain(chunk.invalid().iter().filter_map(stand_in)))
        .collect()
}

/// globset turns Unicode off and writes `é` as `\xc3\xa9`, also in a class. This undoes both.
fn for_characters(regex: &str) -> String {
    let mut rest = regex.trim_start_matches("(?-u)");
    let mut rewritten = Vec::new();
    while let Some((before, escape)) = rest.split_once('\\') {
        rewritten.extend(before.bytes());
        let hex = escape.strip_prefix('x').and_then(|digits| digits.get(..2));
        rest = match hex.and_then(|hex| u8::from_str_radix(hex, 16).ok()) {
            Some(byte) => {
                rewritten.push(byte);
                &escape[3..]
            }
            // Any other escape is of one ASCII character, which may itself be a backslash.
            None => {
                rewritten.extend([b'\\', escape.as_bytes()[0]]);
                &escape[1..]
            }
        };
    }
    rewritten.extend(rest.bytes());
    String::from_utf8(rewritten).expect("the escaped bytes are those of whole characters")
}

/// `globset::escape`, but for any bytes and for backslashes too.
pub fn escape(literal: &Path) -> PathBuf {
    let mut glob = Vec::new();
    for &byte in literal.as_os_str().as_bytes() {
        match byte {
            b'*' | b'?' | b'[' | b']' | b'{' | b'}' | b'\\' => glob.extend([b'[', byte, b']']),
            _ => glob.push(byte),
        }
    }
    OsString::from_vec(glob).into()
}

#[cfg(test)]
mod tests {
    use globset::GlobBuilder;
    use proptest::prelude::*;

    use super::*;

    fn matches(glob: impl AsRef<[u8]>, name: impl AsRef<[u8]>) -> bool {
        let glob = Glob::new(&characters(glob.as_ref())).unwrap();
        Matcher::new([glob]).unwrap().is_match(OsStr::from_bytes(name.as_ref()))
    }

    #[test]
    fn question_marks_and_classes_match_one_character() {
        assert!(matches("caf?.log", "café.log"));
        assert!(!matches("caf??.log", "café.log"));
        assert!(matches("???", "日🦀\n"));
        assert!(matches("[é]t.log", "ét.log"));
        assert!(!matches("[é]*", "èt.log"));
        assert!(matches("[а-я][!é]", "жè"));
        assert!(!matches("[!é]*", "é"));
        assert!(matches("{é,ü}?", "üß"));
        assert!(matches(r"\\xc3?", r"\xc3é"));
    }

    #[test]
    fn a_byte_that_is_not_utf8_is_one_character() {
        assert!(matches("caf?.log", b"caf\xe9.log"));
        assert!(matches("caf[!e].log", b"caf\xe9.log"));
        assert!(!matches("caf[é].log", b"caf\xe9.log"));
        assert!(matches("é??", b"\xc3\xa9\xe6\x97"), "a character that is cut short");
        assert!(matches(b"caf\xe9*", b"caf\xe9.log"));
        assert!(!matches(b"caf\xe9*", b"caf\xe8.log"));
        assert!(!matches(b"*\xa9", "é"));
    }

    proptest! {
        #[test]
        fn ascii_is_matched_as_globset_matches_it(
            glob in r"([ax./*?\\&~-]|\[!?[ax/&~^\\-]{1,3}\]|\{a,x?\}){1,4}",
            names in prop::collection::vec(r"[ax./&~\\-]{1,4}", 50),
            literal_separator: bool,
        ) {
            let glob = GlobBuilder::new(&glob).literal_separator(literal_separator).build();
            prop_assume!(glob.is_ok());
            let glob = glob.unwrap();
            let (theirs, ours) = (glob.compile_matcher(), Matcher::new([glob]).unwrap());
            // No file's path ends in `..`, and globset's short cuts take such a path to have no name.
            for name in names.iter().filter(|name| !name.ends_with("..")) {
                prop_assert_eq!(ours.is_match(name.as_ref()), theirs.is_match(name), "{}", name);
            }
        }
    }
}
