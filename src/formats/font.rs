//! Capitals and digits of 5 × 7 pixels, for pictures, which have no fonts.

/// The pixels from one letter to the next, and those of its height.
pub const SIZE: [usize; 2] = [6, 7];

/// Rows of letters, each under a line that names them. The `?` stands for all that are missing.
const FONT: &str = include_str!("font.txt");

/// The column and the row of each inked pixel of a line of text.
pub fn pixels(text: &str) -> impl Iterator<Item = [usize; 2]> + '_ {
    text.chars().enumerate().filter(|(_, letter)| *letter != ' ').flat_map(|(index, letter)| {
        let shape = shape(letter.to_ascii_uppercase()).or_else(|| shape('?')).unwrap_or_default();
        shape.into_iter().map(move |[x, y]| [index * SIZE[0] + x, y])
    })
}

fn shape(letter: char) -> Option<Vec<[usize; 2]>> {
    FONT.split("\n\n").find_map(|block| {
        let (names, rows) = block.split_once('\n')?;
        let left = names.find(letter)?;
        let inked = rows.lines().enumerate().flat_map(|(y, row)| {
            (0..SIZE[0] - 1).filter(move |x| row.as_bytes()[left + x] == b'#').map(move |x| [x, y])
        });
        Some(inked.collect())
    })
}
