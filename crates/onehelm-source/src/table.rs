//! CSV as spreadsheets save it: with commas, semicolons or tabs, a title above the header, and blank rows.

use crate::{Diagnostic, Source};
use csv::{ReaderBuilder, StringRecord, Trim};

/// The header is looked for among this many rows.
const MOST_ABOVE: usize = 20;

/// A table whose header has been found.
pub struct Table<'a> {
    source: &'a Source,
    delimiter: u8,
    /// The names of the columns, in lower case.
    header: Vec<String>,
    /// How many rows lie before its data.
    above: usize,
}

/// A row that is not blank.
pub struct Row<'a> {
    table: &'a Table<'a>,
    cells: StringRecord,
}

fn records(source: &Source, delimiter: u8) -> impl Iterator<Item = StringRecord> {
    let mut builder = ReaderBuilder::new();
    builder.delimiter(delimiter).has_headers(false).flexible(true).trim(Trim::All);
    // Text that is in memory, with rows of any length, cannot fail to be read.
    builder.from_reader(source.text().as_bytes()).into_records().map_while(Result::ok)
}

impl<'a> Table<'a> {
    /// The header is the first row that `fits`, which is given the names in lower case.
    pub fn find(source: &'a Source, fits: impl Fn(&[String]) -> bool) -> Option<Self> {
        [b',', b';', b'\t'].into_iter().find_map(|delimiter| {
            records(source, delimiter).take(MOST_ABOVE).zip(1..).find_map(|(cells, above)| {
                let header: Vec<_> = cells.iter().map(str::to_lowercase).collect();
                fits(&header).then_some(Self { source, delimiter, header, above })
            })
        })
    }

    /// The names of the columns, in lower case.
    pub fn header(&self) -> &[String] {
        &self.header
    }

    /// The rows under the header. One with more cells than that is an error, since they may have shifted.
    pub fn rows(&self) -> impl Iterator<Item = Result<Row<'_>, Diagnostic>> {
        let rows = records(self.source, self.delimiter).skip(self.above);
        rows.filter(|cells| cells.iter().any(|cell| !cell.is_empty())).map(|cells| {
            let row = Row { table: self, cells };
            if row.cells.iter().skip(self.header.len()).all(str::is_empty) {
                return Ok(row);
            }
            let cause = format!("this row has more cells than the header's {}", self.header.len());
            Err(row.point_at(
                Diagnostic::error(cause).fix("put a cell that holds the separator in quotes"),
            ))
        })
    }
}

impl Row<'_> {
    /// A cell. One that the row lacks is empty.
    pub fn text(&self, column: usize) -> &str {
        self.cells.get(column).unwrap_or_default()
    }

    /// The same, with a point for a decimal comma where commas do not part the cells.
    pub fn number(&self, column: usize) -> String {
        let text = self.text(column);
        if self.table.delimiter == b',' { text.into() } else { text.replace(',', ".") }
    }

    /// An error that names this row and that column.
    pub fn error(&self, column: usize, cause: &str, fix: &str) -> Diagnostic {
        let name = self.table.header.get(column).map_or("?", String::as_str);
        self.point_at(Diagnostic::error(format!("column `{name:.40}`: {cause}")).fix(fix))
    }

    fn point_at(&self, diagnostic: Diagnostic) -> Diagnostic {
        let text = self.table.source.text();
        let line = text[self.cells.position().map_or(0, |at| at.byte() as usize)..]
            .trim_start_matches(['\r', '\n']);
        let start = text.len() - line.len();
        diagnostic.at(self.table.source, start..start + line.find('\n').unwrap_or(line.len()))
    }
}
