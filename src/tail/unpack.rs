//! Recognises and unpacks compressed files by their content.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use flate2::bufread::GzDecoder;

/// Enough bytes to tell each format below from text.
pub const MAGIC_LEN: usize = 10;
const INPUT_BUFFER: usize = 64 << 10;

/// Where a tar header has its magic, of eight bytes.
const TAR_MAGIC_AT: usize = 257;

/// A log gains a layer each time that a careless rule rotates it, but an archive can hold itself.
const MOST_LAYERS: usize = 8;

/// The log of the memory that a zstd frame may ask for: zstd's own default in the daemon, and all
/// that `zstd --long` can write in a client.
const DAEMON_WINDOW: u32 = 27;
const CLIENT_WINDOW: u32 = if usize::BITS < 64 { 30 } else { 31 };

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Packing {
    Gzip,
    Zstd,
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
            [0xfd, b'7', b'z', b'X', b'Z', ..] => "xz",
            [b'B', b'Z', b'h', _, b'1', b'A', b'Y', b'&', b'S', b'Y', ..]
            | [b'B', b'Z', b'h', _, 0x17, b'r', b'E', b'8', b'P', 0x90, ..] => "bzip2",
            [0x04, 0x22, 0x4d, 0x18, ..] => "lz4",
            [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] | [b'P', b'K', 7, 8, ..] => "zip",
            [b'7', b'z', 0xbc, 0xaf, ..] => "7z",
            [0x5d, 0, 0, _, _, 0xff, 0xff, ..] => "lzma",
            [0x1f, 0x9d, ..] => "compress",
            _ => return Ok(None),
        };
        Err(refusal(unsupported))
    }

    pub fn reader<'a>(self, packed: impl Read + 'a) -> io::Result<Box<dyn Read + 'a>> {
        self.reader_within(DAEMON_WINDOW, packed)
    }

    fn reader_within<'a>(
        self,
        window: u32,
        packed: impl Read + 'a,
    ) -> io::Result<Box<dyn Read + 'a>> {
        let packed = BufReader::with_capacity(INPUT_BUFFER, packed);
        Ok(match self {
            Self::Gzip => Box::new(Members(Some(GzDecoder::new(packed)))),
            Self::Zstd => {
                let mut decoder = zstd::Decoder::with_buffer(packed)?;
                decoder.window_log_max(window)?;
                Box::new(decoder)
            }
        })
    }
}

fn refusal(format: &str) -> io::Error {
    let message =
        format!("it is packed with {format}; only gzip and zstd are read, so unpack it first");
    io::Error::new(io::ErrorKind::Unsupported, message)
}

/// The members of a gzip file. Like gzip, it skips the zeros that pad one to a block's size.
struct Members<R>(Option<GzDecoder<R>>);

impl<R: BufRead> Read for Members<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.0 {
            let length = member.read(buffer)?;
            if length > 0 || buffer.is_empty() {
                return Ok(length);
            }
            let rest = member.get_mut();
            match rest.fill_buf()? {
                [] => break,
                bytes @ [0, ..] => {
                    let zeros = bytes.iter().take_while(|&&byte| byte == 0).count();
                    rest.consume(zeros);
                }
                _ => self.0 = self.0.take().map(|ended| GzDecoder::new(ended.into_inner())),
            }
        }
        Ok(0)
    }
}

pub struct Unpacked<'a> {
    pub text: Box<dyn Read + 'a>,
    pub was_packed: bool,
}

/// The bytes of `input`, out of all their layers of gzip and zstd. Other well-known archive formats
/// are refused by name.
pub fn unpack<'a>(input: impl Read + 'a) -> io::Result<Unpacked<'a>> {
    let mut input: Box<dyn Read + 'a> = Box::new(input);
    for layers in 0..=MOST_LAYERS {
        // No magic has a newline before it, so a slow pipe's first line need not wait for more.
        let (mut rest, mut start) = (BufReader::new(input), Vec::new());
        rest.by_ref().take(TAR_MAGIC_AT as u64 + 8).read_until(b'\n', &mut start)?;
        if let Some(b"ustar\x0000" | b"ustar  \0") = start.get(TAR_MAGIC_AT..) {
            return Err(refusal("tar"));
        }
        let packing = Packing::of(&start)?;
        let whole = Cursor::new(start).chain(rest);
        match packing {
            Some(packing) => input = packing.reader_within(CLIENT_WINDOW, whole)?,
            None => return Ok(Unpacked { text: Box::new(whole), was_packed: layers > 0 }),
        }
    }
    Err(refusal(&format!("more than {MOST_LAYERS} layers")))
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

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
    fn other_formats_are_refused_at_any_depth() {
        let tar = [&b"a.log"[..], &[0; TAR_MAGIC_AT - 5], b"ustar  \0", &[0; 300]].concat();
        let deep = (0..=MOST_LAYERS).fold(b"text".to_vec(), |inner, _| gzip(&inner));
        for (bytes, name) in
            [(&tar[..], "tar"), (b"\xfd7zXZ\0", "xz"), (b"PK\x03\x04", "zip"), (&deep, "layers")]
        {
            for packed in [bytes, &gzip(bytes)] {
                assert!(unpacked(packed).unwrap_err().to_string().contains(name), "{name}");
            }
        }
    }

    #[test]
    fn archives_are_told_by_content() {
        for member in [gzip(b"text\n"), zstd::encode_all(&b"text\n"[..], 1).unwrap()] {
            assert_eq!(unpacked(&member.repeat(2)).unwrap(), "text\ntext\n");
            assert!(unpacked(&member[..member.len() - 1]).is_err());
        }
        for text in ["", "(", "BZh is how this line begins\n"] {
            assert_eq!(unpacked(text.as_bytes()).unwrap(), text);
        }
        assert!(unpacked(b"BZh91AY&SY").unwrap_err().to_string().contains("bzip2"));
    }
}
