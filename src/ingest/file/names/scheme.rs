//! A naming scheme, learned from one rotated name.
//!
//! If `app.log` became `2026-01/app-31.log.gz`, the scheme is `#-#/app-#.log`. Numbers, long
//! hexadecimal ids and the names of months and days may change, and an archive ending may come and
//! go. All else is fixed, also the digits in the log's own name, so `app-debug-31.log` does not fit.

use std::ffi::OsStr;
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use super::{DATE_DIGITS, base_name, file_name};

/// A shorter run of hexadecimal digits may be a word and a counter, as in `face2`.
const MIN_HEX: usize = 8;
/// No date has this many digits, so these are hexadecimal ones that happen to include no letter.
const MAX_DECIMAL: usize = 20;
const CALENDAR: &str = "january february march april may june july august september october \
                        november december monday tuesday wednesday thursday friday saturday sunday";

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Piece {
    Fixed(Vec<u8>),
    /// A counter or one field of a date, of up to five digits.
    Short,
    /// Exactly so many digits.
    Long(usize),
    Hex(usize),
    /// A month or a day of the week, in English.
    Calendar,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Scheme {
    /// The directory that holds both the live file and the rotated ones, at some depth.
    top: PathBuf,
    /// The directories below `top`, then the file's name.
    steps: Vec<Vec<Piece>>,
    telling: bool,
}

impl Scheme {
    /// The scheme that `path` shows for the log at `live`, and the parts of `path` that may change.
    /// Two files are named by one scheme if they show the same.
    pub fn of<'a>(live: &Path, path: &'a Path) -> (Self, Vec<&'a [u8]>) {
        let directory = path.parent().unwrap_or(path);
        let home = live.parent().unwrap_or(live);
        let top = directory.ancestors().find(|above| home.starts_with(above)).unwrap_or(directory);
        let below = directory.strip_prefix(top).unwrap_or(Path::new(""));
        let mut parts = Vec::new();
        let names = below.iter().map(OsStr::as_bytes).chain([base_name(path)]);
        let steps = names.map(|name| pieces(name, live, &mut parts)).collect();
        let name = base_name(path);
        let telling = match own_part(name, live) {
            Some(_) => name != file_name(live),
            None => !has_word(split_extension(name).0),
        };
        (Self { top: top.to_owned(), steps, telling }, parts)
    }

    /// See [`Rotation::is_telling`](super::Rotation::is_telling).
    pub fn is_telling(&self) -> bool {
        self.telling
    }

    /// The directories in which its files may be. `subdirectories` lists those in one.
    pub fn directories(
        &self,
        live: &Path,
        mut subdirectories: impl FnMut(&Path) -> Vec<PathBuf>,
    ) -> Vec<PathBuf> {
        let mut found = vec![self.top.clone()];
        for step in &self.steps[..self.steps.len() - 1] {
            let fits = |path: &PathBuf| pieces(file_name(path), live, &mut Vec::new()) == *step;
            found = match &step[..] {
                [Piece::Fixed(name)] => {
                    found.iter().map(|above| above.join(OsStr::from_bytes(name))).collect()
                }
                _ => found.iter().flat_map(|above| subdirectories(above)).filter(fits).collect(),
            };
        }
        found
    }

    /// What the names of all its files begin with.
    pub fn prefix(&self) -> &[u8] {
        match self.steps.last().and_then(|name| name.first()) {
            Some(Piece::Fixed(prefix)) => prefix,
            _ => &[],
        }
    }
}

/// A glob for `path` and the other files of its scheme, compressed or not.
pub fn glob_for(live: &Path, path: &Path) -> String {
    let escape = |bytes| globset::escape(&String::from_utf8_lossy(bytes));
    let (scheme, _) = Scheme::of(live, path);
    let mut glob = escape(scheme.top.as_os_str().as_bytes()).trim_end_matches('/').to_owned();
    for step in &scheme.steps {
        glob.push('/');
        for piece in step {
            match piece {
                Piece::Fixed(text) => glob += &escape(text),
                _ if glob.ends_with('*') => {}
                Piece::Short | Piece::Long(_) => glob += "[0-9]*",
                Piece::Hex(_) | Piece::Calendar => glob.push('*'),
            }
        }
    }
    if glob.ends_with('*') { glob } else { glob + "*" }
}

/// Cuts one name into pieces, and adds those that may change to `parts`.
fn pieces<'a>(name: &'a [u8], live: &Path, parts: &mut Vec<&'a [u8]>) -> Vec<Piece> {
    // With `/srv/web1/app.log` in `/archive/web1/`, the directory `/archive/web2/` is another's.
    if live.iter().any(|step| step.as_bytes() == name) {
        return vec![Piece::Fixed(name.to_vec())];
    }
    let own = own_part(name, live).unwrap_or(0..0);
    let tokens = tokens(&name[..own.start]).chain([(&name[own.clone()], None)]);
    let mut pieces = Vec::new();
    for (text, variable) in tokens.chain(self::tokens(&name[own.end..])) {
        match (variable, pieces.last_mut()) {
            (Some(piece), _) => {
                parts.push(text);
                pieces.push(piece);
            }
            (None, Some(Piece::Fixed(fixed))) => fixed.extend_from_slice(text),
            (None, _) => pieces.extend((!text.is_empty()).then(|| Piece::Fixed(text.to_vec()))),
        }
    }
    pieces
}

/// The runs of digits, of letters and of other bytes, each with its piece if it may change.
fn tokens(text: &[u8]) -> impl Iterator<Item = (&[u8], Option<Piece>)> {
    let runs = text.chunk_by(|a, b| a.is_ascii_alphanumeric() == b.is_ascii_alphanumeric());
    runs.flat_map(|run| {
        let digits = run.iter().filter(|byte| byte.is_ascii_digit()).count();
        let hex = run.len() >= MIN_HEX
            && run.iter().all(u8::is_ascii_hexdigit)
            && (digits >= MAX_DECIMAL || (1..run.len()).contains(&digits));
        run.chunk_by(move |a, b| hex || a.is_ascii_digit() == b.is_ascii_digit()).map(
            move |token| {
                let piece = match token[0].is_ascii_digit() {
                    _ if hex => Some(Piece::Hex(token.len())),
                    true if token.len() < DATE_DIGITS => Some(Piece::Short),
                    true => Some(Piece::Long(token.len())),
                    false => is_calendar_name(token).then_some(Piece::Calendar),
                };
                (token, piece)
            },
        )
    })
}

fn is_calendar_name(word: &[u8]) -> bool {
    let mut names = CALENDAR.split(' ').map(str::as_bytes);
    names.any(|name| word.eq_ignore_ascii_case(name) || word.eq_ignore_ascii_case(&name[..3]))
}

/// Whether `name` has a fixed word. The `T` and `Z` of a date are none.
fn has_word(name: &[u8]) -> bool {
    let is_letter = |byte: &u8| byte.is_ascii_alphabetic() || !byte.is_ascii();
    tokens(name)
        .any(|(text, piece)| piece.is_none() && text.len() > 1 && text.iter().any(is_letter))
}

/// Where `name` has the live file's name, or that name without its extension.
fn own_part(name: &[u8], live: &Path) -> Option<Range<usize>> {
    let whole = file_name(live);
    [whole, split_extension(whole).0].into_iter().find_map(|own| {
        let mut found = memchr::memmem::find_iter(name, own).map(|at| at..at + own.len());
        found.find(|span| is_word_edge(name, span.start) && is_word_edge(name, span.end))
    })
}

/// `app` and `.log` for `app.log`. An extension begins with a letter.
pub fn split_extension(name: &[u8]) -> (&[u8], &[u8]) {
    let dot = name.iter().rposition(|&byte| byte == b'.');
    let dot = dot.filter(|&dot| dot > 0 && name.get(dot + 1).is_some_and(u8::is_ascii_alphabetic));
    name.split_at(dot.unwrap_or(name.len()))
}

/// The stretches of `name` that cut no word and no number in two, the longest first.
pub fn word_spans(name: &[u8]) -> Vec<&[u8]> {
    let edges: Vec<_> = (0..=name.len()).filter(|&at| is_word_edge(name, at)).collect();
    let from = |(index, &start)| edges[index + 1..].iter().map(move |&end| &name[start..end]);
    let mut spans: Vec<_> = edges.iter().enumerate().flat_map(from).collect();
    spans.sort_by_key(|span| std::cmp::Reverse(span.len()));
    spans
}

fn is_word_edge(name: &[u8], at: usize) -> bool {
    let (Some(before), Some(after)) = (name[..at].last(), name.get(at)) else { return true };
    let both = |class: fn(&u8) -> bool| class(before) && class(after);
    !both(u8::is_ascii_alphabetic) && !both(u8::is_ascii_digit)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_example_shows_which_names_belong() {
        let check = |live: &str, example: &str, same: &[&str], others: &[&str]| {
            let at = |name| Path::new("/srv/web1").join(name);
            let scheme = |name| Scheme::of(&at(live), &at(name)).0;
            same.iter().for_each(|name| assert_eq!(scheme(name), scheme(example), "{name}"));
            others.iter().for_each(|name| assert_ne!(scheme(name), scheme(example), "{name}"));
        };
        check("app.log", "app-1.log", &["app-12.log.gz"], &["app-debug.log", "app-debug-1.log"]);
        check("app.log", "app-20260131.log", &["app-20260201.log"], &["app-2.log", "app-2.err"]);
        check("app.log", "app.log00001", &["app.log00002"], &["app.log.2", "myapp.log00002"]);
        check("web1.log", "web1-7.log", &["web1-8.log"], &["web2-8.log", "web11-8.log"]);
        check("app.log", "app.31-Jan-26.log", &["app.01-Feb-26.log"], &["app.01-foo-26.log"]);
        check(
            "app.log",
            "2026-01/app-9.log",
            &["2026-02/app-1.log"],
            &["old/app-1.log", "app-1.log"],
        );
        check("app.log", "/old/web1/app.log.1", &["/old/web1/app.log.2"], &["/old/web2/app.log.2"]);
        check(
            "current",
            "@400000006955b9002ef02e94.s",
            &["@400000006955190022202294.s"],
            &["lock"],
        );
    }

    #[test]
    fn a_glob_covers_the_scheme() {
        for (name, glob) in [
            ("app-1.log.gz", "/logs/app-[0-9]*.log*"),
            ("2026-01/app.log.3", "/logs/[0-9]*-[0-9]*/app.log.[0-9]*"),
            ("app[blue].log", "/logs/app[[]blue[]].log*"),
        ] {
            assert_eq!(glob_for("/logs/app.log".as_ref(), &Path::new("/logs").join(name)), glob);
        }
    }
}
