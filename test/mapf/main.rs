//! The solvers, through their public interface.

mod oracle;
mod random;
mod soundness;
mod support;
