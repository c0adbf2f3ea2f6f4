//! Recognises and unpacks compressed files by their content.

use std::cell::Cell;
use std::io::{self, BufRead, BufReader, Chain, Cursor, Read};
use std::rc::Rc;

use bzip2::bufread::MultiBzDecoder;
use flate2::bufread::GzDecoder;
use lz4_flex::frame::FrameDecoder;
use lzma_rust2::XzReader;

/// Enough bytes to tell each format below from text.
pub const MAGIC_LEN: usize = 10;
const INPUT_BUFFER: usize = 64 << 10;

/// Where a tar header has its magic, of eight bytes.
const TAR_MAGIC_AT: usize = 257;

/// A log gains a layer each time that a careless rule rotates it, but an archive can hold itself.
const MOST_LAYERS: usize = 8;

/// The log of the memory that a zstd frame or an xz block may ask for: zstd's own default in the daemon, and all
/// that `zstd --long` can write in a client.
const DAEMON_WINDOW: u32 = 27;
const CLIENT_WINDOW: u32 = if usize::BITS < 64 { 30 } else { 31 };

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Packing {
    Gzip,
    Zstd,
    Xz,
    Bzip2,
    Lz4,
}

impl Packing {
    /// The packing of a file that begins with `start`; an error if it is one that cannot be read.
    pub fn of(start: &[u8]) -> io::Result<Option<Self>> {
        let unsupported = match start {
            // An archive that has only just been created must not pass for text.
            [0x1f] | [0x1f, 0x8b, ..] => return Ok(Some(Self::Gzip)),
            [0x28, 0xb5] | [0x28, 0xb5, 0x2f, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
                return Ok(Some(Self::Zstd));
            }
            [0xfd] | [0xfd, b'7'] | [0xfd, b'7', b'z', ..] => return Ok(Some(Self::Xz)),
            [b'B', b'Z', b'h', _, b'1', b'A', b'Y', b'&', b'S', b'Y', ..]
            | [b'B', b'Z', b'h', _, 0x17, b'r', b'E', b'8', b'P', 0x90, ..] => {
                return Ok(Some(Self::Bzip2));
            }
            [0x04, 0x22, 0x4d, 0x18, ..] => return Ok(Some(Self::Lz4)),
            _ if is_zip(start) => "zip",
            [b'7', b'z', 0xbc, 0xaf, ..] => "7z",
            [0x5d, 0, 0, _, _, 0xff, 0xff, ..] => "lzma",
            [0x1f, 0x9d, ..] => "compress",
            _ => return Ok(None),
        };
        Err(refusal(unsupported))
    }

    /// Junk after the end of a gzip file is an error here, which comes after all of the text.
    pub fn reader<'a>(self, packed: impl Read + 'a) -> io::Result<Box<dyn Read + 'a>> {
        self.reader_within(DAEMON_WINDOW, Junk::Refuse, packed)
    }

    fn reader_within<'a>(
        self,
        window: u32,
        junk: Junk,
        packed: impl Read + 'a,
    ) -> io::Result<Box<dyn Read + 'a>> {
        let packed = BufReader::with_capacity(INPUT_BUFFER, packed);
        Ok(match self {
            Self::Gzip => Box::new(Members::new(packed, junk)),
            Self::Zstd => {
                let mut decoder = zstd::Decoder::with_buffer(packed)?;
                decoder.window_log_max(window)?;
                Box::new(decoder)
            }
            Self::Xz => Box::new(XzReader::new_mem_limit(packed, true, 1 << (window - 10))),
            Self::Bzip2 => Box::new(MultiBzDecoder::new(packed)),
            Self::Lz4 => Box::new(Frames {
                decoder: FrameDecoder::new(Watched { packed, ended: false }),
                between: true,
            }),
        })
    }
}

fn is_zip(start: &[u8]) -> bool {
    matches!(start, [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] | [b'P', b'K', 7, 8, ..])
}

fn refusal(format: &str) -> io::Error {
    let message = format!("it is packed with {format}; unpack it first");
    io::Error::new(io::ErrorKind::Unsupported, message)
}

/// What to do with bytes that follow the last member of a gzip file.
enum Junk {
    Refuse,
    /// Pass over them, and add their number to this count.
    Skip(Rc<Cell<u64>>),
}

/// The members of a gzip file. Like gzip, it skips the zeros that pad one to a block's size.
struct Members<R> {
    /// It reads the bytes that showed it to be a member, then the rest of the file.
    current: Option<GzDecoder<Chain<Cursor<Vec<u8>>, R>>>,
    /// The first bytes after `current`, once that has ended and its padding is skipped.
    following: Vec<u8>,
    junk: Junk,
}

impl<R: BufRead> Members<R> {
    /// Every member begins with `1f 8b 08`.
    const SIGNATURE_LEN: usize = 3;

    fn new(packed: R, junk: Junk) -> Self {
        let first = GzDecoder::new(Cursor::default().chain(packed));
        Self { current: Some(first), following: Vec::new(), junk }
    }
}

impl<R: BufRead> Read for Members<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.current {
            let length = member.read(buffer)?;
            if length > 0 || buffer.is_empty() {
                return Ok(length);
            }
            let (_, rest) = member.get_mut().get_mut();
            if self.following.is_empty() {
                skip_zeros(rest)?;
            }
            let missing = Self::SIGNATURE_LEN - self.following.len();
            rest.take(missing as u64).read_to_end(&mut self.following)?;
            match (&self.following[..], &self.junk) {
                ([], _) => break,
                // A signature that is cut short or has one wrong byte is a broken member's, not
                // junk. The decoder then reports it.
                ([0x1f] | [0x1f, 0x8b, ..] | [0x1f, _, 8] | [_, 0x8b, 8], _) => {
                    let start = Cursor::new(std::mem::take(&mut self.following));
                    let rest = self.current.take().map(|ended| ended.into_inner().into_inner().1);
                    self.current = rest.map(|rest| GzDecoder::new(start.chain(rest)));
                }
                (_, Junk::Refuse) => {
                    let message = "what follows the end of the gzip data is not gzip";
                    return Err(io::Error::new(io::ErrorKind::InvalidData, message));
                }
                (start, Junk::Skip(count)) => {
                    // Reading to the end also has any layer around this one verify its checksum.
                    let length = io::copy(&mut start.chain(rest), &mut io::sink())?;
                    count.set(count.get() + length);
                    self.current = None;
                }
            }
        }
        Ok(0)
    }
}

fn skip_zeros(input: &mut impl BufRead) -> io::Result<()> {
    loop {
        match input.fill_buf()?.iter().take_while(|&&byte| byte == 0).count() {
            0 => return Ok(()),
            zeros => input.consume(zeros),
        }
    }
}

/// The frames of an lz4 file. Their decoder stops after each, and also where one is cut short.
struct Frames<R: Read> {
    decoder: FrameDecoder<Watched<R>>,
    between: bool,
}

struct Watched<R> {
    packed: R,
    /// More was asked of it than it had.
    ended: bool,
}

impl<R: Read> Read for Watched<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.packed.read(buffer).inspect(|&length| self.ended |= length == 0 && !buffer.is_empty())
    }
}

impl<R: BufRead> Read for Frames<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while !(buffer.is_empty()
            || self.between && self.decoder.get_mut().packed.fill_buf()?.is_empty())
        {
            let length = self.decoder.read(buffer)?;
            self.between = length == 0;
            if length > 0 {
                return Ok(length);
            } else if self.decoder.get_ref().ended {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
        }
        Ok(0)
    }
}

/// What is left once every layer of compression is off.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Content {
    Text,
    Tar,
    Zip,
}

pub struct Unpacked<'a> {
    pub text: Box<dyn Read + 'a>,
    pub content: Content,
    pub was_packed: bool,
    junk: Rc<Cell<u64>>,
}

impl<'a> Unpacked<'a> {
    pub fn map<'b>(
        self,
        wrap: impl FnOnce(Box<dyn Read + 'a>) -> Box<dyn Read + 'b>,
    ) -> Unpacked<'b> {
        let Unpacked { text, content, was_packed, junk } = self;
        Unpacked { text: wrap(text), content, was_packed, junk }
    }

    /// How many bytes were left out because they follow the end of gzip data, not counting zeros
    /// that pad it. Known once `text` has been read to its end.
    pub fn junk_bytes(&self) -> u64 {
        self.junk.get()
    }
}

/// The bytes of `input`, out of all their layers of compression. Well-known formats that cannot be
/// read are refused by name.
pub fn unpack<'a>(input: impl Read + 'a) -> io::Result<Unpacked<'a>> {
    let mut input: Box<dyn Read + 'a> = Box::new(input);
    let junk = Rc::<Cell<u64>>::default();
    for layers in 0..=MOST_LAYERS {
        // No magic has a newline before it, so a slow pipe's first line need not wait for more.
        let (mut rest, mut start) = (BufReader::new(input), Vec::new());
        rest.by_ref().take(TAR_MAGIC_AT as u64 + 8).read_until(b'\n', &mut start)?;
        let content = match start.get(TAR_MAGIC_AT..) {
            Some(b"ustar\x0000" | b"ustar  \0") => Content::Tar,
            _ if is_zip(&start) => Content::Zip,
            _ => Content::Text,
        };
        let packing = if content == Content::Text { Packing::of(&start)? } else { None };
        let whole = Cursor::new(start).chain(rest);
        match packing {
            Some(packing) => {
                input = packing.reader_within(CLIENT_WINDOW, Junk::Skip(junk.clone()), whole)?
            }
            None => {
                return Ok(Unpacked {
                    text: Box::new(whole),
                    content,
                    was_packed: layers > 0,
                    junk,
                });
            }
        }
    }
    Err(refusal(&format!("more than {MOST_LAYERS} layers")))
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use base64::Engine;
    use base64::engine::general_purpose::STANDARD;

    use super::*;

    const XZ: &str =
        "/Td6WFoAAATm1rRGAgAhARYAAAB0L+WjAQAEdGV4dAoAAAAAHSvSiq8ZTM0AAR0FuC2Arx+2830BAAAAAARZWg==";
    const BZIP2: &str = "QlpoOTFBWSZTWcBv4GUAAAHBgAAQAgAEQCAAIYyDNNCI8XckU4UJDAb+BlA=";
    const LZ4: &str = "BCJNGGRApwUAAIB0ZXh0CgAAAADP/s8M";

    fn unpacked(input: &[u8]) -> io::Result<String> {
        io::read_to_string(unpack(input)?.text)
    }

    fn gzip(bytes: &[u8]) -> Vec<u8> {
        let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        gzip.write_all(bytes).unwrap();
        gzip.finish().unwrap()
    }

    #[test]
    fn layers_padding_and_wide_windows_are_read() {
        let mut wide = zstd::Encoder::new(Vec::new(), 1).unwrap();
        wide.window_log(DAEMON_WINDOW + 1).unwrap();
        wide.write_all(b"text\n").and_then(|()| wide.flush()).unwrap();
        let wide = wide.finish().unwrap();
        assert!(io::read_to_string(Packing::Zstd.reader(&wide[..]).unwrap()).is_err());
        let padded = [gzip(b"te"), gzip(b"xt\n"), vec![0; 3 * INPUT_BUFFER]].concat();
        for packed in [gzip(&gzip(b"text\n")), gzip(&wide), wide, padded] {
            assert_eq!(unpacked(&packed).unwrap(), "text\n");
        }
    }

    #[test]
    fn junk_after_gzip_data_is_left_out_and_counted() {
        let case = |parts: &[&[u8]], junk| {
            let whole = parts.concat();
            let by_byte =
                whole.chunks(1).fold(Box::new(io::empty()) as Box<dyn Read>, |read, byte| {
                    Box::new(read.chain(byte))
                });
            for mut unpacked in [unpack(&whole[..]).unwrap(), unpack(by_byte).unwrap()] {
                assert_eq!(io::read_to_string(&mut unpacked.text).unwrap(), "text\n");
                assert_eq!(unpacked.junk_bytes(), junk);
            }
        };
        let text = gzip(b"text\n");
        case(&[&text, b"junk junk junk\n"], 15);
        case(&[&text, b"\n"], 1);
        case(&[&text, b"\x1fjunk"], 5);
        case(&[&text, &[0; 20]], 0);
        case(&[&text, &[0; 20], b"junk"], 4);
        case(&[&gzip(b"te"), &gzip(b"xt\n"), b"junk"], 4);
        case(&[&gzip(&[&text[..], b"inner"].concat()), b"outer"], 10);
    }

    #[test]
    fn damage_is_not_taken_for_junk() {
        let flipped = |mut bytes: Vec<u8>, at: usize| {
            bytes[at] ^= 0x40;
            bytes
        };
        let text = gzip(b"text\n");
        let checksum = |member: &[u8]| member.len() - 8;
        let around_junk = gzip(&[&text[..], &[b'j'; 3 * INPUT_BUFFER]].concat());
        assert!(unpacked(&flipped(around_junk.clone(), checksum(&around_junk))).is_err());
        for at in [0, 1, 2, checksum(&text)] {
            let second = flipped(text.clone(), at);
            assert!(unpacked(&[&text, &second, &b"junk"[..]].concat()).is_err(), "{at}");
        }
        for length in 1..text.len() {
            let error = unpacked(&[&text, &text[..length]].concat()).unwrap_err();
            assert_eq!(error.kind(), io::ErrorKind::UnexpectedEof, "{length}");
        }
    }

    #[test]
    fn other_formats_are_refused_at_any_depth() {
        let deep = (0..=MOST_LAYERS).fold(b"text".to_vec(), |inner, _| gzip(&inner));
        for (bytes, name) in [(&b"7z\xbc\xaf"[..], "7z"), (&deep, "layers")] {
            for packed in [bytes, &gzip(bytes)] {
                assert!(unpacked(packed).unwrap_err().to_string().contains(name), "{name}");
            }
        }
    }

    #[test]
    fn archives_are_told_by_content() {
        let zstd = zstd::encode_all(&b"text\n"[..], 1).unwrap();
        let by_their_tools = [XZ, BZIP2, LZ4].map(|it| STANDARD.decode(it).unwrap());
        for member in [gzip(b"text\n"), zstd].into_iter().chain(by_their_tools) {
            assert_eq!(unpacked(&member.repeat(2)).unwrap(), "text\ntext\n");
            for length in MAGIC_LEN..member.len() {
                let cut = unpacked(&member[..length]).map_err(|error| error.kind());
                assert_eq!(cut, Err(io::ErrorKind::UnexpectedEof), "{member:?}, {length}");
            }
        }
        for text in ["", "(", "BZh is how this line begins\n"] {
            assert_eq!(unpacked(text.as_bytes()).unwrap(), text);
        }
    }
}
