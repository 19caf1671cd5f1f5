//! Paths as the field's solvers write them: `Agent 0: (row,col)->(row,col)->`.

use std::io::{self, Write};

use super::numbers::{MAX_AGENTS, pairs, whole};
use super::timed;
use crate::formats::Fault;
use crate::formats::text::{lines, quote};
use crate::mapf::{Grid, Path, Position};

/// Writes one line for each path.
pub fn write_paths(mut out: impl Write, grid: &Grid, paths: &[Path]) -> io::Result<()> {
    // A large plan has millions of steps and is written after the deadline, so `write!` is too slow.
    let numerals: Vec<_> = (0..grid.width().max(grid.height())).map(|n| n.to_string()).collect();
    let mut line = String::new();
    for (agent, path) in paths.iter().enumerate() {
        line.clear();
        for &cell in path {
            let Position { x, y } = grid.position(cell);
            line.extend(["(", &numerals[y as usize], ",", &numerals[x as usize], ")->"]);
        }
        writeln!(out, "Agent {agent}: {line}")?;
    }
    out.flush()
}

/// Parses one path from each line. A file with a line for each step, or with a YAML `schedule`, is
/// known by its content. Fails if a line is malformed or out of order, or there are too many.
pub fn parse_paths(text: &str) -> Result<Vec<Vec<Position>>, Fault> {
    let lines = || lines(text).filter(|(_, line)| !line.starts_with('#'));
    let keys = || lines().map(|(_, line)| line.split([':', '=']).next().unwrap_or(line));
    let is = |key: &str, word: &str| key.trim_matches(['{', '"', ' ']).eq_ignore_ascii_case(word);
    if keys().any(|key| is(key, "schedule")) {
        return timed::parse_schedule(text);
    }
    if keys().next() == Some("0") || keys().any(|key| is(key, "solution")) {
        return timed::parse_steps(text);
    }
    let parse =
        |(agent, (number, line))| path(agent, line).map_err(|cause| Fault::at(number, cause));
    lines().enumerate().map(parse).collect()
}

fn path(agent: usize, line: &str) -> Result<Vec<Position>, String> {
    if agent == MAX_AGENTS {
        return Err(format!("there are more paths than the limit of {MAX_AGENTS}"));
    }
    let is_label = |label: &str| {
        let number = label.to_lowercase().strip_prefix("agent").and_then(whole);
        number == Some(agent as u32)
    };
    let (_, steps) = line
        .split_once(':')
        .filter(|(label, _)| is_label(label))
        .ok_or_else(|| format!("expected \"Agent {agent}:\", not {}", quote(line)))?;
    pairs(steps, "(row,col)", |row, column| Position::new(column, row))
}
