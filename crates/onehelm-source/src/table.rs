//! CSV as spreadsheets save it: with commas, semicolons or tabs, a title above the header, and blank rows.

use crate::diagnostic::closest;
use crate::{Diagnostic, Source};
use csv::{ReaderBuilder, StringRecord, Trim};
use std::collections::{HashMap, HashSet};

/// The header is looked for among this many rows.
const MOST_ABOVE: usize = 20;

/// A table whose header has been found.
pub struct Table<'a> {
    source: &'a Source,
    delimiter: u8,
    /// The names of the columns, in lower case.
    header: Vec<String>,
    /// The same as they are written.
    names: StringRecord,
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
    /// The limit on its file.
    pub const MAX_BYTES: u64 = 256 << 20;

    /// The header is the first row that `fits`, which is given the names in lower case.
    pub fn find(source: &'a Source, fits: impl Fn(&[String]) -> bool) -> Option<Self> {
        [b',', b';', b'\t'].into_iter().find_map(|delimiter| {
            records(source, delimiter).take(MOST_ABOVE).zip(1..).find_map(|(cells, above)| {
                let header: Vec<_> = cells.iter().map(str::to_lowercase).collect();
                fits(&header).then_some(Self { source, delimiter, header, names: cells, above })
            })
        })
    }

    /// The names of the columns, in lower case.
    pub fn header(&self) -> &[String] {
        &self.header
    }

    /// The place of each column. Case counts only where it tells two names apart.
    pub fn columns(&self, wanted: &[&str]) -> Result<Vec<usize>, Diagnostic> {
        let [mut exact, mut alike]: [HashMap<String, Vec<_>>; 2] = Default::default();
        let all: HashSet<_> = wanted.iter().copied().collect();
        for (place, (name, lower)) in self.names.iter().zip(&self.header).enumerate() {
            if all.contains(name) { exact.entry(name.into()) } else { alike.entry(lower.clone()) }
                .or_default()
                .push(place);
        }
        let header = Row { table: self, cells: self.names.clone() };
        let find =
            |&name: &&str| match exact
                .remove(name)
                .or_else(|| alike.remove(&*name.to_lowercase()))
                .as_deref()
            {
                Some(&[place]) => Ok(place),
                Some(_) => Err(header
                    .refuse(&format!("the column `{name}` stands twice"), "remove one of them")),
                None => {
                    let near = self
                        .names
                        .iter()
                        .find(|other| !all.contains(other) && closest(other, &[name]).is_some());
                    let fix = near
                        .map_or("add it to the header, and a value to each row".into(), |near| {
                            format!("rename `{near:.40}`, if that is meant")
                        });
                    Err(header.refuse(&format!("the column `{name}` is missing"), &fix))
                }
            };
        wanted.iter().map(find).collect()
    }

    /// The rows under the header. One with more cells than that is an error, since they may have shifted.
    /// So is one with a quote that is never closed, which would hide all rows after it.
    pub fn rows(&self) -> impl Iterator<Item = Result<Row<'_>, Diagnostic>> {
        let rows = records(self.source, self.delimiter).skip(self.above);
        rows.filter(|cells| cells.iter().any(|cell| !cell.is_empty())).map(|cells| {
            let row = Row { table: self, cells };
            if row.has_open_quote() {
                return Err(row.refuse("a quote is never closed", "close it, or remove it"));
            }
            if row.cells.iter().skip(self.header.len()).all(str::is_empty) {
                return Ok(row);
            }
            let cause = format!("it has more cells than the header's {}", self.header.len());
            Err(row.refuse(&cause, "put a cell that holds the separator in quotes"))
        })
    }
}

impl Row<'_> {
    /// Whether its last cell has several lines, and runs from a quote to the end of the file.
    fn has_open_quote(&self) -> bool {
        let last = self.cells.iter().next_back().filter(|cell| cell.contains('\n'));
        last.is_some_and(|cell| {
            let before =
                self.table.source.text().trim_end().strip_suffix(&cell.replace('"', "\"\""));
            before.is_some_and(|before| before.trim_end().ends_with('"'))
        })
    }

    /// A cell. One that the row lacks is empty.
    pub fn text(&self, column: usize) -> &str {
        self.cells.get(column).unwrap_or_default()
    }

    /// The same, with a point for a decimal comma where commas do not part the cells.
    pub fn number(&self, column: usize) -> String {
        let text = self.text(column);
        if self.table.delimiter == b',' { text.into() } else { text.replace(',', ".") }
    }

    /// The number without its point or comma, if that may as well part thousands, as in `1,500`.
    pub fn as_thousands(&self, column: usize) -> Option<String> {
        let (head, tail) = self.text(column).split_once(['.', ','])?;
        let is_thousands = matches!(head.trim_start_matches(['+', '-']).as_bytes(), [b'1'..=b'9', rest @ ..]
            if rest.len() < 3 && rest.iter().all(u8::is_ascii_digit));
        (is_thousands && tail.len() == 3 && tail.bytes().all(|byte| byte.is_ascii_digit()))
            .then(|| format!("{head}{tail}"))
    }

    /// An error that names this row and that column.
    pub fn error(&self, column: usize, cause: &str, fix: &str) -> Diagnostic {
        let name = self.table.names.get(column).unwrap_or("?");
        self.point_at(&format!(", column `{name:.40}`: {cause}"), fix)
    }

    /// An error that names this row.
    pub fn refuse(&self, cause: &str, fix: &str) -> Diagnostic {
        self.point_at(&format!(": {cause}"), fix)
    }

    /// Rows are numbered as a spreadsheet shows them.
    fn point_at(&self, words: &str, fix: &str) -> Diagnostic {
        let source = self.table.source;
        let line = source.text()[self.cells.position().map_or(0, |at| at.byte() as usize)..]
            .trim_start_matches(['\r', '\n']);
        let start = source.text().len() - line.len();
        let span = start..start + line.find('\n').unwrap_or(line.len());
        Diagnostic::error(format!("row {}{words}", source.line_of(start))).at(source, span).fix(fix)
    }
}
