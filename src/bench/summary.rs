//! The results as two Markdown tables: each contestant alone, and each of ours against the others.
//!
//! A comparison uses only the instances on which both sides succeeded, and says how many those are.

use std::collections::BTreeMap;
use std::fmt;

use super::record::{RunRecord, RunStatus};
use super::suite::BenchInstance;

/// The results of a benchmark, by contestant.
#[derive(Debug)]
pub struct BenchSummary<'a> {
    pub(super) contestants: Vec<ContestantResults<'a>>,
}

/// One contestant's results.
#[derive(Debug)]
pub(super) struct ContestantResults<'a> {
    pub label: &'a str,
    pub peer: bool,
    pub records: BTreeMap<&'a BenchInstance, &'a RunRecord>,
}

impl<'a> BenchSummary<'a> {
    /// Groups records by contestant. Of two records of one instance, the later counts.
    pub fn new(records: &'a [RunRecord]) -> Self {
        let mut contestants = BTreeMap::new();
        for record in records {
            let (label, peer) = (record.contestant.as_str(), record.peer);
            let empty = || ContestantResults { label, peer, records: BTreeMap::new() };
            let results = contestants.entry((peer, label)).or_insert_with(empty);
            results.records.insert(&record.instance, record);
        }
        Self { contestants: contestants.into_values().collect() }
    }

    /// Whether one of our own runs failed, was killed or gave a wrong answer.
    pub fn has_faults(&self) -> bool {
        self.contestants.iter().any(|results| !results.peer && results.faults() > 0)
    }

    fn comparisons(&self) -> Vec<[String; 8]> {
        let peers: Vec<_> = self.contestants.iter().filter(|results| results.peer).collect();
        let mut rows = Vec::new();
        for (index, ours) in
            self.contestants.iter().enumerate().filter(|(_, results)| !results.peer)
        {
            let others = self.contestants[index + 1..].iter();
            rows.extend(others.map(|other| ours.comparison_row(other.label, &[other])));
            if peers.len() > 1 {
                rows.push(ours.comparison_row("the best peer on each", &peers));
            }
        }
        rows
    }
}

impl ContestantResults<'_> {
    fn count(&self, counts: impl Fn(&RunRecord) -> bool) -> usize {
        self.records.values().filter(|record| counts(record)).count()
    }

    fn faults(&self) -> usize {
        use RunStatus::{Failed, Killed, Wrong};
        self.count(|record| matches!(record.status, Killed | Failed | Wrong))
    }

    fn own_row(&self) -> [String; 9] {
        let most = |of: fn(&RunRecord) -> f64| {
            self.records.values().map(|record| of(record)).fold(0.0, f64::max)
        };
        let nodes = self.records.values().filter_map(|record| record.expanded);
        [
            self.label.replace('|', r"\|"),
            self.records.len().to_string(),
            self.count(RunRecord::is_certified).to_string(),
            self.count(|record| record.is_certified() && record.seconds <= 1.0).to_string(),
            self.count(|record| record.planned_cost().is_some()).to_string(),
            self.faults().to_string(),
            format!("{:.0} ms", 1e3 * most(|record| record.seconds - record.limit)),
            format!("{:.1} MB", most(|record| record.peak_mb)),
            shown(mean(nodes.map(|nodes| nodes as f64)), |nodes| format!("{nodes:.0}")),
        ]
    }

    /// Compares this contestant with whichever of `rivals` did best on each instance.
    fn comparison_row(&self, label: &str, rivals: &[&Self]) -> [String; 8] {
        let (mut certified, mut costs) = (Vec::new(), Vec::new());
        for (instance, ours) in &self.records {
            let theirs = || rivals.iter().filter_map(|rival| rival.records.get(instance));
            let fastest = theirs()
                .filter(|record| record.is_certified())
                .min_by(|a, b| a.seconds.total_cmp(&b.seconds));
            certified.extend(fastest.filter(|_| ours.is_certified()).map(|theirs| (ours, theirs)));
            let cheapest = theirs().filter_map(|record| record.planned_cost()).min();
            costs.extend(ours.planned_cost().zip(cheapest));
        }
        let ratio = |of: fn(&RunRecord) -> f64| {
            let logs = certified.iter().map(|(ours, theirs)| (of(theirs) / of(ours)).ln());
            shown(mean(logs), |log| format!("{:.2} x", log.exp()))
        };
        let nodes =
            certified.iter().filter_map(|(ours, theirs)| ours.expanded.zip(theirs.expanded));
        [
            self.label.replace('|', r"\|"),
            label.replace('|', r"\|"),
            certified.len().to_string(),
            ratio(|record| record.seconds),
            ratio(|record| record.peak_mb),
            means(&nodes.collect::<Vec<_>>()),
            costs.len().to_string(),
            means(&costs),
        ]
    }
}

impl fmt::Display for BenchSummary<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let header = [
            "Contestant",
            "Runs",
            "Certified",
            "Within 1 s",
            "Planned",
            "Faults",
            "Worst overrun",
            "Peak memory",
            "Mean nodes",
        ];
        let rows: Vec<_> = self.contestants.iter().map(ContestantResults::own_row).collect();
        table(f, header, &rows)?;
        let comparisons = self.comparisons();
        if !comparisons.is_empty() {
            let header = [
                "Contestant",
                "Against",
                "Both certified",
                "Faster by",
                "Smaller by",
                "Mean nodes",
                "Both planned",
                "Mean cost",
            ];
            f.write_str("\n\n")?;
            table(f, header, &comparisons)?;
        }
        Ok(())
    }
}

fn mean(values: impl Iterator<Item = f64>) -> Option<f64> {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    Some(sum / count).filter(|mean: &f64| mean.is_finite())
}

fn means(pairs: &[(u64, u64)]) -> String {
    let ours = mean(pairs.iter().map(|pair| pair.0 as f64));
    let theirs = mean(pairs.iter().map(|pair| pair.1 as f64));
    shown(ours.zip(theirs), |(ours, theirs)| format!("{ours:.1} vs {theirs:.1}"))
}

fn shown<T>(value: Option<T>, show: impl FnOnce(T) -> String) -> String {
    value.map_or_else(|| "-".to_owned(), show)
}

fn table<const N: usize>(
    f: &mut fmt::Formatter<'_>,
    header: [&str; N],
    rows: &[[String; N]],
) -> fmt::Result {
    let width = |column: usize| {
        rows.iter().map(|row| row[column].chars().count()).fold(header[column].len(), usize::max)
    };
    let widths: [usize; N] = std::array::from_fn(width);
    let top = [header.map(str::to_owned), widths.map(|width| "-".repeat(width))];
    for (index, row) in top.iter().chain(rows).enumerate() {
        f.write_str(if index == 0 { "|" } else { "\n|" })?;
        row.iter().zip(widths).try_for_each(|(cell, width)| write!(f, " {cell:width$} |"))?;
    }
    Ok(())
}
