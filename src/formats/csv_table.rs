//! A CSV table as people and spreadsheets save it: any usual separator, any letter case.

use std::str::FromStr;

use csv::StringRecord;

use super::Fault;
use super::text::{lines, plain_key, quote, suggest};

/// A table's header is looked for in this many lines.
const MOST_TITLES: usize = 20;

/// One row, whose values are found by their column's name.
pub struct CsvRow<'a> {
    line: usize,
    header: &'a [String],
    values: StringRecord,
    decimal_comma: bool,
}

/// Hands `read` each row below the header that is not empty. A line that starts with `#` is a comment.
pub fn for_each_row(
    text: &str,
    read: impl FnMut(&CsvRow) -> Result<(), Fault>,
) -> Result<(), Fault> {
    let mut lines = lines(text).filter(|(_, line)| !line.starts_with('#')).peekable();
    // Excel reads the separator from a first line of this form.
    lines.next_if(|(_, line)| line.starts_with("sep="));
    read_table(lines, read)
}

/// As [`for_each_row`], for a table that another program has exported. Its header is the first line that
/// has this `column`, and may come below titles. Below the header there are no comments, since a value may
/// start with `#`.
pub fn for_each_row_under(
    text: &str,
    column: &str,
    read: impl FnMut(&CsvRow) -> Result<(), Fault>,
) -> Result<(), Fault> {
    let lines = (1..).zip(text.lines()).filter(|(_, line)| !line.trim().is_empty());
    let is_header = |(_, line): (usize, &str)| {
        let mut names = line.split(char::from(separator(line)));
        names.any(|name| plain_key(&name.replace('"', "")) == column)
    };
    let titles = lines.clone().take(MOST_TITLES).position(is_header);
    read_table(lines.skip(titles.unwrap_or(0)), read)
}

fn separator(header: &str) -> u8 {
    b"\t;|".iter().copied().find(|byte| header.trim().as_bytes().contains(byte)).unwrap_or(b',')
}

/// Reads lines, each with its number, of which the first is the header.
fn read_table<'a>(
    lines: impl Iterator<Item = (usize, &'a str)>,
    mut read: impl FnMut(&CsvRow) -> Result<(), Fault>,
) -> Result<(), Fault> {
    let (numbers, lines): (Vec<_>, Vec<_>) = lines.unzip();
    let separator = separator(lines.first().ok_or_else(|| Fault::new("is empty"))?);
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
pub fn is_plain_name(name: &str) -> bool {
    name.starts_with(char::is_alphanumeric) && !name.contains(char::is_control) && name.len() <= 128
}

impl CsvRow<'_> {
    pub fn line(&self) -> usize {
        self.line
    }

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

    /// Fails if the header lacks one of some `optional` columns, and has another that is spelt nearly like it.
    pub fn refuse_misspelt(&self, optional: &[&str]) -> Result<(), Fault> {
        let is_like = |column: &str, name: &str| {
            strsim::damerau_levenshtein(column, name) == 1
                && column[..1] == name[..name.len().min(1)]
                || name.strip_prefix(column).is_some_and(|rest| rest.starts_with('_'))
        };
        for &column in optional.iter().filter(|&&it| self.header.iter().all(|name| name != it)) {
            if let Some(name) =
                self.header.iter().find(|name| name.is_ascii() && is_like(column, name))
            {
                return Err(Fault::new(format!(
                    "unknown column {}; did you mean {column:?}?",
                    quote(name)
                )));
            }
        }
        Ok(())
    }

    /// The value in a column, unless that is absent or empty.
    pub fn text(&self, column: &str) -> Option<&str> {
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
