//! The rows of a CSV, each of bounded size, and where they are.

use crate::{Diagnostic, Source};
use csv::{ReaderBuilder, StringRecord, Trim};
use std::io::Read;
use std::ops::Range;

/// A cell takes many times its bytes in memory, so a row has tighter limits than its file.
const MOST_BYTES: usize = 4 << 20;
const MOST_CELLS: usize = 250_000;
/// How far the reader reads ahead.
const BUFFER: usize = 8 << 10;

#[derive(Clone)]
pub(crate) struct Record {
    pub cells: StringRecord,
    /// As a spreadsheet shows it, where a cell with line breaks is on one row.
    pub number: usize,
    /// Its first line in the text.
    pub span: Range<usize>,
}

impl Record {
    pub(crate) fn error(&self, source: &Source, words: &str, fix: &str) -> Diagnostic {
        Diagnostic::error(format!("row {}{words}", self.number))
            .at(source, self.span.clone())
            .fix(fix)
    }
}

/// An error is the last item.
pub(crate) fn read_all(
    source: &Source,
    delimiter: u8,
) -> impl Iterator<Item = Result<Record, Diagnostic>> {
    let (text, mut builder) = (source.text(), ReaderBuilder::new());
    builder.delimiter(delimiter).has_headers(false).flexible(true).trim(Trim::All);
    let mut reader = builder.buffer_capacity(BUFFER).from_reader(text.as_bytes().take(0));
    let (mut number, mut has_failed) = (0, false);
    std::iter::from_fn(move || {
        let rest = text.get(reader.position().byte() as usize..).filter(|_| !has_failed)?;
        let blank = rest.len() - rest.trim_start_matches('\n').len();
        reader.get_mut().set_limit((blank + MOST_BYTES + BUFFER) as u64);
        let mut cells = StringRecord::new();
        // Text that is in memory, with rows of any length, cannot fail to be read.
        reader.read_record(&mut cells).ok().filter(|&found| found)?;
        let start = text.len() - rest.len() + blank;
        let length = (reader.position().byte() as usize).saturating_sub(start);
        let line = text[start..].bytes().take(length).take_while(|&byte| byte != b'\n').count();
        number += blank + 1;
        has_failed = length > MOST_BYTES || cells.len() > MOST_CELLS;
        let record = Record { cells, number, span: start..start + line };
        if !has_failed {
            return Some(Ok(record));
        }
        let words = format!(": it has over {} MiB, or over {MOST_CELLS} cells", MOST_BYTES >> 20);
        let fix = "check that this is the right file, and that every quote is closed";
        Some(Err(record.error(source, &words, fix)))
    })
}
