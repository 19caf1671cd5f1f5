//! Stopping cleanly when the process is told to.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// Whether Ctrl-C or SIGTERM has come.
pub struct StopSignal(Arc<AtomicBool>);

impl StopSignal {
    /// Starts to listen. From then on, a file that outgrows its limit also fails the write, and not the process.
    pub fn listen() -> io::Result<Self> {
        let has_come = Arc::new(AtomicBool::new(false));
        for signal in [signal_hook::consts::SIGINT, signal_hook::consts::SIGTERM] {
            signal_hook::flag::register(signal, Arc::clone(&has_come))?;
        }
        #[cfg(unix)]
        signal_hook::flag::register(signal_hook::consts::SIGXFSZ, Arc::default())?;
        Ok(Self(has_come))
    }

    pub fn has_come(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}
