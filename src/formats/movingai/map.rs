//! A `.map` file: `type`, `height` and `width` lines, the word `map`, and a letter for each cell.

use super::numbers::whole;
use crate::formats::Fault;
use crate::formats::text::{lines, quote, suggest};
use crate::mapf::{Grid, Position};
use crate::model::floor::{MAX_CELLS, MAX_SIDE};

const KEYS: [&str; 4] = ["type", "height", "width", "map"];

#[derive(Clone, Copy, PartialEq)]
enum Terrain {
    Free,
    Blocked,
    Unknown,
}

/// Ground, swamp and the League of Robot Runners' stations are free. Out of bounds, trees and water are blocked.
const TERRAIN: [Terrain; 256] = {
    let mut table = [Terrain::Unknown; 256];
    let mut letter = 0;
    while letter < 128 {
        table[letter as usize] = match u8::to_ascii_uppercase(&letter) {
            b'.' | b'G' | b'S' | b'E' => Terrain::Free,
            b'@' | b'O' | b'T' | b'W' => Terrain::Blocked,
            _ => Terrain::Unknown,
        };
        letter += 1;
    }
    table
};

fn terrain(letter: u8) -> Terrain {
    TERRAIN[usize::from(letter)]
}

/// Parses a `.map` file. Moves are to the four neighbours, whatever its `type` says.
pub fn parse_map(text: &str) -> Result<Grid, Fault> {
    let mut lines = lines(text);
    let (width, height) = header(&mut lines)?;
    let mut rows = Vec::with_capacity(height);
    for (number, row) in lines {
        if rows.len() == height {
            let cause = format!("there are more rows than the height of {height}");
            return Err(Fault::at(number, cause));
        }
        check_row(row, width).map_err(|cause| Fault::at(number, cause))?;
        rows.push(row.as_bytes());
    }
    if rows.len() < height {
        let found = rows.len();
        return Err(Fault::new(format!("ends after {found} rows, but its height is {height}")));
    }
    let is_free = |at: Position| terrain(rows[at.y as usize][at.x as usize]) == Terrain::Free;
    Ok(Grid::new(width as u32, height as u32, is_free, |_, _| true))
}

fn header<'a>(lines: impl Iterator<Item = (usize, &'a str)>) -> Result<(usize, usize), Fault> {
    let separator = |letter: char| letter.is_whitespace() || ":=,;".contains(letter);
    let (mut width, mut height) = (None, None);
    for (number, line) in lines.filter(|(_, line)| !line.starts_with('#')) {
        let fault = |cause: String| Err(Fault::at(number, cause));
        let (word, value) = line.split_once(separator).unwrap_or((line, ""));
        let side = match KEYS.into_iter().find(|key| key.eq_ignore_ascii_case(word)) {
            Some("height") => &mut height,
            Some("width") => &mut width,
            Some("map") => return size(width, height).or_else(fault),
            Some(_) => continue,
            None => {
                let advice = suggest(word, KEYS).map_or_else(
                    || "a Moving AI map begins with type, height, width and map lines".to_owned(),
                    |key| format!("did you mean {key:?}?"),
                );
                return fault(format!("unknown header {}; {advice}", quote(word)));
            }
        };
        let Some(cells) = whole(value.trim_matches(separator)).filter(|&cells| cells > 0) else {
            return fault(format!("{word} must be a whole number above 0, not {}", quote(value)));
        };
        if side.replace(cells as usize).is_some() {
            return fault(format!("{word} is given twice: keep one"));
        }
    }
    Err(Fault::new("has no `map` line, so it is not a Moving AI map"))
}

fn size(width: Option<usize>, height: Option<usize>) -> Result<(usize, usize), String> {
    let (width, height) = width.zip(height).ok_or("height and width must come before `map`")?;
    if width.max(height) > MAX_SIDE || width * height > MAX_CELLS {
        return Err(format!(
            "the map is {width} x {height} cells; the limit is {MAX_CELLS} cells, and {MAX_SIDE} on a side"
        ));
    }
    Ok((width, height))
}

fn check_row(row: &str, width: usize) -> Result<(), String> {
    if let Some(column) = row.bytes().position(|letter| terrain(letter) == Terrain::Unknown) {
        let letter = row[column..].chars().next().unwrap_or_default();
        return Err(format!(
            "{letter:?} in column {column} is neither free (.GSE) nor blocked (@OTW)"
        ));
    }
    if row.len() != width {
        return Err(format!("the row has {} cells, but the width is {width}", row.len()));
    }
    Ok(())
}
