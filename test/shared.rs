//! Public maps and benchmarks, which are kept beside the repository and may be absent.

use std::io::Write;
use std::path::{Path, PathBuf};

/// The folder `../shared/NAME`. Without it, this says that the test is skipped.
pub fn folder(name: &str) -> Option<PathBuf> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared").join(name);
    if !folder.exists() {
        // The test harness would hide what `eprintln!` prints in a test that passes.
        writeln!(std::io::stderr(), "skipped: there is no {}", folder.display()).unwrap();
        return None;
    }
    Some(folder)
}
