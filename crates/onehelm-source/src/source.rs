//! The one place where the bytes of a text file become text.

use crate::Diagnostic;
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use std::fs::File;
use std::io::Read;
use std::path::Path;

/// Lines are counted by blocks, since a number for each could take eight times the text.
const BLOCK: usize = 256;

/// Text with `\n` as its only line end, and the name to report it under.
#[derive(Clone, Debug)]
pub struct Source {
    name: String,
    text: String,
    /// How many lines end before each block of the text.
    line_ends: Vec<usize>,
}

impl Source {
    /// Text that is already in memory.
    pub fn new(name: impl Into<String>, text: &str) -> Self {
        let text = text.replace("\r\n", "\n").replace('\r', "\n");
        let totals = text.as_bytes().chunks(BLOCK).scan(0, |total, block| {
            *total += count_lines(block);
            Some(*total)
        });
        let line_ends = [0].into_iter().chain(totals).collect();
        Self { name: name.into(), text, line_ends }
    }

    /// Reads a file of at most `max_bytes`, in UTF-8, UTF-16 or Windows-1252.
    pub fn read(path: &Path, max_bytes: u64) -> Result<Self, Diagnostic> {
        let name = path.display().to_string();
        let mut bytes = Vec::new();
        File::open(path)
            .and_then(|file| file.take(max_bytes + 1).read_to_end(&mut bytes))
            .map_err(|error| Diagnostic::error(format!("cannot read {name}: {error}")))?;
        if bytes.len() as u64 > max_bytes {
            let cause = format!("{name} is larger than the limit of {} KiB", max_bytes / 1024);
            return Err(Diagnostic::error(cause).fix("check that this is the right file"));
        }
        Self::decode(&name, &bytes)
    }

    /// The same for bytes that are already in memory.
    pub fn decode(name: &str, bytes: &[u8]) -> Result<Self, Diagnostic> {
        let text = decode(bytes).ok_or_else(|| {
            Diagnostic::error(format!("{name} is not text in UTF-8, UTF-16 or Windows-1252"))
                .fix("check that this is the right file, and save it as UTF-8")
        })?;
        Ok(Self::new(name, &text))
    }

    /// The name that diagnostics use.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The line of the byte at `offset`, counted from 1.
    pub fn line_of(&self, offset: usize) -> usize {
        let offset = offset.min(self.text.len());
        let in_block = &self.text.as_bytes()[offset - offset % BLOCK..offset];
        self.line_ends[offset / BLOCK] + count_lines(in_block) + 1
    }

    /// The text.
    pub fn text(&self) -> &str {
        &self.text
    }
}

fn count_lines(bytes: &[u8]) -> usize {
    bytes.iter().filter(|&&byte| byte == b'\n').count()
}

fn decode(bytes: &[u8]) -> Option<String> {
    let (encoding, mark_len) = Encoding::for_bom(bytes).unwrap_or_else(|| (guess(bytes), 0));
    let text = encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark_len..])?;
    // Converting a file can leave a second mark, and DOS editors end one with Ctrl-Z.
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
    (!text.contains('\0')).then(|| text.to_owned())
}

/// Every language that we read starts with an ASCII character, which gives UTF-16 away.
fn guess(bytes: &[u8]) -> &'static Encoding {
    match bytes {
        [1..=0x7f, 0, ..] => UTF_16LE,
        [0, 1..=0x7f, ..] => UTF_16BE,
        _ if str::from_utf8(bytes).is_ok() => UTF_8,
        _ => WINDOWS_1252,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(bytes: &[u8]) -> Result<String, String> {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, bytes).unwrap();
        Source::read(file.path(), 64).map(|source| source.text).map_err(|error| error.to_string())
    }

    #[test]
    fn every_encoding_and_line_end_gives_the_same_text() {
        let utf16 = |text: &str, to_bytes: fn(u16) -> [u8; 2]| -> Vec<u8> {
            text.encode_utf16().flat_map(to_bytes).collect()
        };
        for bytes in [
            "a µ\nb\n".into(),
            "\u{feff}a µ\r\nb\r\n".into(),
            "a µ\rb\r".into(),
            b"a \xb5\nb\n".to_vec(),
            utf16("\u{feff}a µ\r\nb\r\n", u16::to_le_bytes),
            utf16("\u{feff}a µ\nb\n", u16::to_be_bytes),
            utf16("a µ\nb\n", u16::to_le_bytes),
            utf16("a µ\nb\n", u16::to_be_bytes),
        ] {
            assert_eq!(read(&bytes).as_deref(), Ok("a µ\nb\n"), "{bytes:?}");
        }
    }

    #[test]
    fn every_byte_is_on_its_line() {
        let source = Source::new("lines", &"abc\n".repeat(BLOCK));
        assert!((0..=4 * BLOCK).all(|offset| source.line_of(offset) == offset / 4 + 1));
        assert_eq!(source.line_of(usize::MAX), BLOCK + 1);
    }

    #[test]
    fn binary_and_oversized_files_are_refused() {
        assert!(read(b"\x7fELF\0\0\0").unwrap_err().contains("is not text"));
        assert!(read(&[b'a'; 65]).unwrap_err().contains("larger than the limit"));
    }
}
