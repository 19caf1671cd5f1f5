//! A CSV table as people and spreadsheets save it: any usual separator, any letter case.

use std::str::FromStr;

use csv::StringRecord;

use crate::formats::Fault;
use crate::formats::text::{lines, plain_key, quote, suggest};

/// One row, whose values are found by their column's name.
pub(super) struct CsvRow<'a> {
    line: usize,
    header: &'a [String],
    values: StringRecord,
    decimal_comma: bool,
}

/// Hands `read` each row below the header that is not empty. A line that starts with `#` is a comment.
pub(super) fn for_each_row(
    text: &str,
    mut read: impl FnMut(&CsvRow) -> Result<(), Fault>,
) -> Result<(), Fault> {
    let mut lines = lines(text).filter(|(_, line)| !line.starts_with('#')).peekable();
    // Excel reads the separator from a first line of this form.
    lines.next_if(|(_, line)| line.starts_with("sep="));
    let (numbers, lines): (Vec<_>, Vec<_>) = lines.unzip();
    let first = lines.first().ok_or_else(|| Fault::new("is empty"))?;
    let separator =
        b"\t;|".iter().copied().find(|byte| first.as_bytes().contains(byte)).unwrap_or(b',');
    let table = lines.join("\n");
    let mut format = csv::ReaderBuilder::new();
    format.delimiter(separator).flexible(true).trim(csv::Trim::All);
    let mut reader = format.from_reader(table.as_bytes());
    let names = reader.headers().map_err(Fault::new)?.iter();
    let header: Vec<_> = names.map(plain_key).collect();
    for values in reader.records() {
        let values = values.map_err(Fault::new)?;
        let line = values.position().map_or(0, |position| numbers[position.line() as usize - 1]);
        if values.iter().skip(header.len()).any(|value| !value.is_empty()) {
            return Err(Fault::at(line, "there are more values than the header has columns"));
        }
        if values.iter().any(|value| !value.is_empty()) {
            read(&CsvRow { line, header: &header, values, decimal_comma: separator != b',' })?;
        }
    }
    Ok(())
}

/// Whether a label or a map's name is one that no spreadsheet or terminal would act on.
pub(super) fn is_plain_name(name: &str) -> bool {
    name.starts_with(char::is_alphanumeric) && !name.contains(char::is_control) && name.len() <= 128
}

impl CsvRow<'_> {
    pub fn fault(&self, cause: impl std::fmt::Display) -> Fault {
        Fault::at(self.line, cause)
    }

    /// The value in a column that may be absent or empty.
    pub fn get<T: FromStr>(&self, column: &str, wanted: &str) -> Result<Option<T>, Fault> {
        let parse = |text: &str| {
            let with_point = || text.replace(',', ".").parse().ok().filter(|_| self.decimal_comma);
            let whole = || text.strip_suffix(".0")?.parse().ok();
            let value = text.parse().ok().or_else(with_point).or_else(whole);
            value.ok_or_else(|| {
                self.fault(format!("{column} must be {wanted}, not {}", quote(text)))
            })
        };
        self.text(column).map(parse).transpose()
    }

    /// The value in a column that must have one.
    pub fn require<T: FromStr>(&self, column: &str, wanted: &str) -> Result<T, Fault> {
        self.get(column, wanted)?.ok_or_else(|| self.missing(column))
    }

    /// The name in a column that must have one.
    pub fn name(&self, column: &str) -> Result<String, Fault> {
        match self.text(column) {
            Some(name) if is_plain_name(name) => Ok(name.to_owned()),
            Some(name) => {
                Err(self.fault(format!("{} is not a plain name for a {column}", quote(name))))
            }
            None => Err(self.missing(column)),
        }
    }

    fn text(&self, column: &str) -> Option<&str> {
        let index = self.header.iter().position(|name| name == column)?;
        self.values.get(index).filter(|text| !text.is_empty())
    }

    fn missing(&self, column: &str) -> Fault {
        match suggest(column, self.header.iter().map(String::as_str)) {
            Some(name) if name == column => self.fault(format!("{column} is empty")),
            Some(name) => {
                Fault::new(format!("unknown column {}; did you mean {column:?}?", quote(name)))
            }
            None => {
                Fault::new(format!("the first line, which names the columns, has no {column:?}"))
            }
        }
    }
}
