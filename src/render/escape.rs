//! Text from logs, made harmless for a terminal.

use std::borrow::Cow;

/// A control character, or one that reorders the text around it.
pub fn is_harmful(letter: char) -> bool {
    letter.is_control() && letter != '\t'
        || matches!(letter, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// `text` as a terminal can safely show it, with what would command the terminal spelled as `\x1b`.
pub fn escape(text: &[u8]) -> Cow<'_, str> {
    if let Some(plain) = str::from_utf8(text).ok().filter(|text| !text.contains(is_harmful)) {
        return Cow::Borrowed(plain);
    }
    let mut shown = String::new();
    for chunk in text.utf8_chunks() {
        for letter in chunk.valid().chars() {
            match letter {
                _ if !is_harmful(letter) => shown.push(letter),
                _ if letter.is_ascii() => shown += &[letter as u8].escape_ascii().to_string(),
                _ => shown.extend(letter.escape_unicode()),
            }
        }
        shown += &chunk.invalid().escape_ascii().to_string();
    }
    Cow::Owned(shown)
}
