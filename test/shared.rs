//! Public maps and benchmarks, which are kept beside the repository and may be absent.

use std::io::Write;
use std::path::{Path, PathBuf};

/// The folder `../shared/NAME`. Without it, this says that the test is skipped.
pub fn folder(name: &str) -> Option<PathBuf> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared").join(name);
    if !folder.exists() {
        // The test harness would hide what `eprintln!` prints in a test that passes.
        let notice = format!("skipped: there is no {}\n", folder.display());
        std::io::stderr().write_all(notice.as_bytes()).unwrap();
        return None;
    }
    Some(folder)
}
