//! The small steps that time formats are made of.

/// What follows the first three letters of each month.
const MONTH_ENDINGS: [&[u8]; 12] = [
    b"uary", b"ruary", b"ch", b"il", b"", b"e", b"y", b"ust", b"tember", b"ober", b"ember",
    b"ember",
];

/// The unread rest of a line. A step that fails consumes nothing. Steps are always inlined, which
/// keeps the cursor in registers.
#[derive(Clone, Copy)]
pub struct Cursor<'a>(pub &'a [u8]);

impl<'a> Cursor<'a> {
    /// The byte `ahead` of here, or NUL past the end.
    #[inline(always)]
    pub fn peek(self, ahead: usize) -> u8 {
        self.0.get(ahead).copied().unwrap_or(0)
    }

    #[inline(always)]
    pub fn eat(&mut self, byte: u8) -> bool {
        self.one_of(&[byte]).is_some()
    }

    #[inline(always)]
    pub fn one_of<const N: usize>(&mut self, bytes: &[u8; N]) -> Option<u8> {
        let (&first, rest) = self.0.split_first()?;
        bytes.iter().find(|&&byte| byte == first)?;
        self.0 = rest;
        Some(first)
    }

    #[inline(always)]
    pub fn eat_text(&mut self, text: &[u8]) -> bool {
        self.0.strip_prefix(text).map(|rest| self.0 = rest).is_some()
    }

    /// Exactly `N` digits, whatever follows them.
    #[inline(always)]
    pub fn digits<const N: usize>(&mut self) -> Option<i32> {
        let (digits, rest) = self.0.split_first_chunk::<N>()?;
        let mut value = 0;
        for digit in digits {
            if !digit.is_ascii_digit() {
                return None;
            }
            value = value * 10 + i32::from(digit - b'0');
        }
        self.0 = rest;
        Some(value)
    }

    /// Two digits if there are two, or else one, whatever follows them.
    #[inline(always)]
    pub fn short_number(&mut self) -> Option<i32> {
        self.digits::<2>().or_else(|| self.digits::<1>())
    }

    #[inline(always)]
    pub fn take_while(&mut self, wanted: impl Fn(&u8) -> bool) -> &'a [u8] {
        let (taken, rest) = self.0.split_at(self.0.iter().take_while(|byte| wanted(byte)).count());
        self.0 = rest;
        taken
    }

    /// The milliseconds of a fraction of a second, or 0 if there is none. Finer digits are dropped.
    #[inline(always)]
    pub fn fraction(&mut self) -> i32 {
        if !matches!(self.0, [b'.' | b',', b'0'..=b'9', ..]) {
            return 0;
        }
        self.0 = &self.0[1..];
        let millis = self
            .digits::<3>()
            .or_else(|| Some(self.digits::<2>()? * 10))
            .or_else(|| Some(self.digits::<1>()? * 100));
        self.take_while(u8::is_ascii_digit);
        millis.unwrap_or(0)
    }

    /// An English month, in full or as three letters, from 1 to 12.
    #[inline(always)]
    pub fn month(&mut self) -> Option<i32> {
        let (name, rest) = self.0.split_first_chunk::<3>()?;
        let month = match &name.map(|letter| letter | 0x20) {
            b"jan" => 1,
            b"feb" => 2,
            b"mar" => 3,
            b"apr" => 4,
            b"may" => 5,
            b"jun" => 6,
            b"jul" => 7,
            b"aug" => 8,
            b"sep" => 9,
            b"oct" => 10,
            b"nov" => 11,
            b"dec" => 12,
            _ => return None,
        };
        self.0 = rest;
        if self.peek(0).is_ascii_lowercase() {
            self.eat_text(MONTH_ENDINGS[month as usize - 1]);
        }
        Some(month)
    }

    /// Skips `Mon `, `Mon, ` or `Monday, `, and tells whether it did.
    #[inline(always)]
    pub fn skip_weekday(&mut self) -> bool {
        let Some((b"Mon" | b"Tue" | b"Wed" | b"Thu" | b"Fri" | b"Sat" | b"Sun", rest)) =
            self.0.split_first_chunk()
        else {
            return false;
        };
        let mut rest = Cursor(rest);
        let ending = rest.take_while(u8::is_ascii_lowercase);
        rest.eat(b',');
        let found = (ending.is_empty() || ending.ends_with(b"day")) && rest.eat(b' ');
        if found {
            *self = rest;
        }
        found
    }

    /// Runs several steps as one: if any fails, nothing is consumed.
    #[inline(always)]
    pub fn attempt<T>(&mut self, steps: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        let mut ahead = *self;
        let value = steps(&mut ahead)?;
        *self = ahead;
        Some(value)
    }
}
