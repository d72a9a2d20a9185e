//! CSV as spreadsheets save it: with commas, semicolons or tabs, a title above the header, and blank rows.

use crate::diagnostic::closest;
use crate::record::{self, Record};
use crate::{Diagnostic, Source};
use std::collections::{HashMap, HashSet};
use std::ops::Range;

/// The header is looked for among this many rows.
const MOST_ABOVE: usize = 20;

/// A table whose header has been found.
pub struct Table<'a> {
    source: &'a Source,
    delimiter: u8,
    /// The names of the columns, in lower case.
    header: Vec<String>,
    /// The same as they are written.
    names: Record,
    /// How many rows lie before its data.
    above: usize,
}

/// A row that is not blank.
pub struct Row<'a> {
    table: &'a Table<'a>,
    record: Record,
}

impl<'a> Table<'a> {
    /// The limit on its file.
    pub const MAX_BYTES: u64 = 256 << 20;

    /// The header is the first row that `fits`, which is given the names in lower case.
    /// It fails if there is none before a row that is too long.
    pub fn find(
        source: &'a Source,
        fits: impl Fn(&[String]) -> bool,
    ) -> Result<Option<Self>, Diagnostic> {
        let mut failure = None;
        for delimiter in [b',', b';', b'\t'] {
            for (record, above) in record::read_all(source, delimiter).take(MOST_ABOVE).zip(1..) {
                let Ok(names) = record.map_err(|error| failure = Some(error)) else { break };
                let header: Vec<_> = names.cells.iter().map(str::to_lowercase).collect();
                if fits(&header) {
                    return Ok(Some(Self { source, delimiter, header, names, above }));
                }
            }
        }
        failure.map_or(Ok(None), Err)
    }

    /// The row of the header.
    pub fn heading(&self) -> Row<'_> {
        Row { table: self, record: self.names.clone() }
    }

    /// The name of a column as it is written.
    pub fn name(&self, column: usize) -> &str {
        self.names.cells.get(column).unwrap_or("?")
    }

    /// The names of the columns, in lower case.
    pub fn header(&self) -> &[String] {
        &self.header
    }

    /// The place of each column. Case counts only where it tells two names apart.
    pub fn columns(&self, wanted: &[&str]) -> Result<Vec<usize>, Diagnostic> {
        let [mut exact, mut alike]: [HashMap<String, Vec<_>>; 2] = Default::default();
        let all: HashSet<_> = wanted.iter().copied().collect();
        for (place, (name, lower)) in self.names.cells.iter().zip(&self.header).enumerate() {
            if all.contains(name) { exact.entry(name.into()) } else { alike.entry(lower.clone()) }
                .or_default()
                .push(place);
        }
        let header = self.heading();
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
                    let near =
                        self.names.cells.iter().find(|other| {
                            !all.contains(other) && closest(other, &[name]).is_some()
                        });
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
        let rows = record::read_all(self.source, self.delimiter).skip(self.above);
        let is_blank = |record: &Record| record.cells.iter().all(str::is_empty);
        rows.filter(move |record| !record.as_ref().is_ok_and(is_blank)).map(|record| {
            let row = Row { table: self, record: record? };
            if row.has_open_quote() {
                return Err(row.refuse("a quote is never closed", "close it, or remove it"));
            }
            if row.record.cells.iter().skip(self.header.len()).all(str::is_empty) {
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
        let last = self.record.cells.iter().next_back().filter(|cell| cell.contains('\n'));
        last.is_some_and(|cell| {
            let before =
                self.table.source.text().trim_end().strip_suffix(&cell.replace('"', "\"\""));
            before.is_some_and(|before| before.trim_end().ends_with('"'))
        })
    }

    /// A cell. One that the row lacks is empty.
    pub fn text(&self, column: usize) -> &str {
        self.record.cells.get(column).unwrap_or_default()
    }

    /// The same, with a point for a decimal comma where commas do not part the cells.
    pub fn number(&self, column: usize) -> String {
        let text = self.text(column);
        if self.table.delimiter == b',' { text.into() } else { text.replace(',', ".") }
    }

    /// The number without its point or comma, if that may as well part thousands, as in `1,500`.
    pub fn as_thousands(&self, column: usize) -> Option<String> {
        as_thousands(self.text(column))
    }

    /// A part of a cell, with a point for a decimal comma whatever parts the cells. A mark that may as well
    /// part thousands is an error, unless it is the point among commas or the comma among semicolons.
    pub fn with_decimal_point(&self, column: usize, text: &str) -> Result<String, Diagnostic> {
        let is_usual = match self.table.delimiter {
            b',' => text.contains('.'),
            b';' => text.contains(','),
            _ => false,
        };
        // Numbers that are pasted from a manual can have a true minus sign.
        let pointed = text.replace(',', ".").replace('−', "-");
        match as_thousands(text).filter(|_| !is_usual) {
            None => Ok(if pointed.parse::<f64>().is_ok() { pointed } else { text.into() }),
            Some(large) => Err(self.error(
                column,
                &format!("`{text}` can mean {pointed} or {large}"),
                &format!("write {text}0 or {large}"),
            )),
        }
    }

    /// Its number as a spreadsheet shows it, counted from 1.
    pub fn index(&self) -> usize {
        self.record.number
    }

    /// Where its first line is in the text.
    pub fn span(&self) -> Range<usize> {
        self.record.span.clone()
    }

    /// Points at this row.
    pub fn mark(&self, diagnostic: Diagnostic) -> Diagnostic {
        diagnostic.at(self.table.source, self.span())
    }

    /// An error that names this row and that column.
    pub fn error(&self, column: usize, cause: &str, fix: &str) -> Diagnostic {
        let words = format!(", column `{:.40}`: {cause}", self.table.name(column));
        self.record.error(self.table.source, &words, fix)
    }

    /// An error that names this row.
    pub fn refuse(&self, cause: &str, fix: &str) -> Diagnostic {
        self.record.error(self.table.source, &format!(": {cause}"), fix)
    }
}

fn as_thousands(text: &str) -> Option<String> {
    let (head, tail) = text.split_once(['.', ','])?;
    let is_thousands = matches!(head.trim_start_matches(['+', '-']).as_bytes(), [b'1'..=b'9', rest @ ..]
        if rest.len() < 3 && rest.iter().all(u8::is_ascii_digit));
    (is_thousands && tail.len() == 3 && tail.bytes().all(|byte| byte.is_ascii_digit()))
        .then(|| format!("{head}{tail}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The number of each row under the header `a,b`.
    fn rows(text: &str) -> Result<Vec<usize>, Diagnostic> {
        let source = Source::new("table.csv", text);
        let table = Table::find(&source, |header| header == ["a", "b"])?.unwrap();
        table.rows().map(|row| Ok(row?.index())).collect()
    }

    #[test]
    fn rows_have_the_numbers_that_a_spreadsheet_shows() {
        assert_eq!(rows("\ntitle\na,b\n1,\"x\n\ny\"\n\n,\n2,z").unwrap(), [4, 7]);
        assert_eq!(rows(&format!("a,b{}1,2", "\n".repeat(5 << 20))).unwrap(), [(5 << 20) + 1]);
    }

    #[test]
    fn a_huge_row_gets_a_short_refusal_wherever_it_is() {
        for huge in
            [",".repeat(300_000), "é".repeat(3 << 20), format!("\"{}", "x\n".repeat(3 << 20))]
        {
            for (above, row) in [("", "row 1: "), ("a,b\n1,2\n", "row 3: ")] {
                let error = rows(&format!("{above}{huge}\n1,2\n")).unwrap_err().to_string();
                assert!(error.contains(row) && error.contains("over 4 MiB"), "{error:.500}");
                assert!(error.len() < 5_000);
            }
        }
    }
}
