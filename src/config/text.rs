//! From a config file, however an editor saved it, to text.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::Error;

/// Room for tens of thousands of sources. A longer file is a log or a device given by mistake.
const MAX_FILE_SIZE: usize = 16 << 20;

/// The file's text, with no byte-order mark.
pub fn read(path: &Path) -> Result<String, Error> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(MAX_FILE_SIZE as u64 + 1).read_to_end(&mut bytes))
        .map_err(|cause| Error::Read { path: path.to_owned(), cause })?;
    decode(&bytes).map_err(|(line, message)| Error::Invalid {
        path: path.to_owned(),
        line,
        message,
    })
}

/// The line, counted from 1, that holds `offset`.
pub fn line_at(text: &[u8], offset: usize) -> usize {
    1 + text.iter().take(offset).filter(|&&byte| byte == b'\n').count()
}

fn decode(bytes: &[u8]) -> Result<String, (usize, String)> {
    if bytes.len() > MAX_FILE_SIZE {
        let limit = MAX_FILE_SIZE >> 20;
        return Err((1, format!("the file is over {limit} MiB; is it really the config file?")));
    }
    // TOML begins with an ASCII character, whose NUL half gives away UTF-16 with no mark.
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or(match bytes {
        [1..=127, 0, ..] => (UTF_16LE, 0),
        [0, 1..=127, ..] => (UTF_16BE, 0),
        _ => (UTF_8, 0),
    });
    // No input byte becomes more than three, and the decoder wants room for one more character.
    let mut text = String::with_capacity(3 * bytes.len() + 4);
    let (result, _) = encoding
        .new_decoder_without_bom_handling()
        .decode_to_string_without_replacement(&bytes[mark..], &mut text, true);
    if let Some(nul) = text.find('\0') {
        let message = "the file holds NUL bytes, so it is binary or UTF-32; save it as UTF-8";
        return Err((line_at(text.as_bytes(), nul), message.to_owned()));
    }
    if result != DecoderResult::InputEmpty {
        let message = format!(
            "this is not valid {}, perhaps because the file is in a legacy encoding such as \
             Windows-1252; save it as UTF-8",
            encoding.name()
        );
        return Err((line_at(text.as_bytes(), text.len()), message));
    }
    // TOML allows a carriage return only before a line feed, so one alone can only end a line.
    Ok(text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n"))
}

/// The likely cause of a syntax error at `offset`, where it is hard to see or to guess.
pub fn syntax_hint(text: &str, offset: usize, duplicate_key: bool) -> Option<String> {
    let line = text.lines().nth(line_at(text.as_bytes(), offset) - 1)?;
    let line = line.split('#').next()?;
    let invisible = |c: &char| {
        (c.is_whitespace() && !c.is_ascii()) || matches!(c, '\u{200b}'..='\u{200f}' | '\u{feff}')
    };
    if line.contains(['“', '”', '„', '‘', '’', '«', '»']) {
        Some("the line has curly quotes; replace them with straight ones (\")".to_owned())
    } else if let Some(c) = line.chars().find(invisible) {
        let code = u32::from(c);
        Some(format!(
            "the line has a no-break space or an invisible character (U+{code:04X}); retype it"
        ))
    } else if matches!(line.trim(), "[source]" | "[[source]]") {
        Some("start every source with [[source]], in double brackets".to_owned())
    } else if !duplicate_key && line.contains('=') && !line.contains(['"', '\'']) {
        Some("paths, sizes and durations go in quotes, as in max_age = \"30d\"".to_owned())
    } else {
        None
    }
}
