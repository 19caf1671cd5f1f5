//! A recording of a fleet's run, saved as one self-contained HTML page or as an animated GIF.

mod animation;
mod canvas;
mod page;
mod recording;
mod site_layer;
mod track;

use std::io;
use std::path::Path;

pub use recording::{Note, Recording};

impl Recording {
    /// Writes an animated GIF if the name ends in `.gif`, and otherwise the page.
    pub fn save(&self, path: &Path) -> io::Result<()> {
        let is_gif =
            path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("gif"));
        let bytes = if is_gif { animation::encode(self) } else { page::render(self).into_bytes() };
        super::write_atomically(path, &bytes)
    }
}
