//! Recognises and unpacks compressed files by their content.

use std::io::{self, BufReader, Cursor, Read};

/// Enough bytes to tell each format below from text.
pub const MAGIC_LEN: usize = 10;
const INPUT_BUFFER: usize = 64 << 10;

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
            [b'B', b'Z', b'h', _, b'1', b'A', b'Y', b'&', b'S', b'Y', ..] => "bzip2",
            [0x04, 0x22, 0x4d, 0x18, ..] => "lz4",
            [b'P', b'K', 3, 4, ..] => "zip",
            [0x1f, 0x9d, ..] => "compress",
            _ => return Ok(None),
        };
        let message = format!(
            "it is packed with {unsupported}; only gzip and zstd are read, so unpack it first"
        );
        Err(io::Error::new(io::ErrorKind::Unsupported, message))
    }

    pub fn reader<'a>(self, packed: impl Read + 'a) -> io::Result<Box<dyn Read + 'a>> {
        let packed = BufReader::with_capacity(INPUT_BUFFER, packed);
        Ok(match self {
            Self::Gzip => Box::new(flate2::bufread::MultiGzDecoder::new(packed)),
            Self::Zstd => Box::new(zstd::Decoder::with_buffer(packed)?),
        })
    }
}

/// The bytes of `input`, unpacked if they are gzip (of any number of members) or zstd.
/// Other well-known archive formats are refused by name.
pub fn unpack<'a>(mut input: impl Read + 'a) -> io::Result<Box<dyn Read + 'a>> {
    let mut start = Vec::new();
    input.by_ref().take(MAGIC_LEN as u64).read_to_end(&mut start)?;
    let packing = Packing::of(&start)?;
    let whole = Cursor::new(start).chain(input);
    match packing {
        Some(packing) => packing.reader(whole),
        None => Ok(Box::new(whole)),
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    fn unpacked(input: &[u8]) -> io::Result<String> {
        io::read_to_string(unpack(input)?)
    }

    #[test]
    fn archives_are_told_by_content() {
        let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        gzip.write_all(b"text\n").unwrap();
        for member in [gzip.finish().unwrap(), zstd::encode_all(&b"text\n"[..], 1).unwrap()] {
            assert_eq!(unpacked(&member.repeat(2)).unwrap(), "text\ntext\n");
            assert!(unpacked(&member[..member.len() - 1]).is_err());
        }
        for text in ["", "(", "BZh is how this line begins\n"] {
            assert_eq!(unpacked(text.as_bytes()).unwrap(), text);
        }
        assert!(unpacked(b"BZh91AY&SY").unwrap_err().to_string().contains("bzip2"));
    }
}
