//! The grid problem and its solvers.
