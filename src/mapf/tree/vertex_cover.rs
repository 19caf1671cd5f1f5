//! A lower bound on the edge-weighted minimum vertex cover, for the WDG heuristic.
//!
//! Each agent is given a delay, so that the two delays at every edge add up to its weight. The least
//! total is a lower bound only if it is never overestimated, so a search that runs out of effort
//! reports what it has proven and not what it has found.

use rustc_hash::FxHashMap;

use crate::mapf::problem::AgentId;

/// The most branches that are tried for one connected subgraph.
const MAX_EFFORT: u32 = 2000;

/// Two agents that together must be delayed by `weight`.
#[derive(Clone, Copy, Debug)]
pub struct Edge {
    pub agents: [AgentId; 2],
    pub weight: u32,
}

/// At most the weight of the minimum cover, and exactly that weight for small graphs.
pub fn lower_bound(edges: &[Edge]) -> u64 {
    let mut neighbours: FxHashMap<AgentId, Vec<(AgentId, u32)>> = FxHashMap::default();
    for &Edge { agents: [a, b], weight } in edges {
        neighbours.entry(a).or_default().push((b, weight));
        neighbours.entry(b).or_default().push((a, weight));
    }
    let mut total = 0;
    for edge in edges {
        let mut subgraph = Vec::new();
        let mut stack = vec![edge.agents[0]];
        while let Some(agent) = stack.pop() {
            if let Some(others) = neighbours.remove(&agent) {
                stack.extend(others.iter().map(|&(other, _)| other));
                subgraph.push((agent, others));
            }
        }
        total += u64::from(Subgraph::new(subgraph).lower_bound());
    }
    total
}

/// A connected graph, whose vertices are given their delays in order.
struct Subgraph {
    /// For each vertex, its edges to later ones.
    later: Vec<Vec<(usize, u32)>>,
    effort: u32,
}

impl Subgraph {
    fn new(mut subgraph: Vec<(AgentId, Vec<(AgentId, u32)>)>) -> Self {
        subgraph.sort_by_key(|(_, others)| std::cmp::Reverse(others.len()));
        let indices: FxHashMap<AgentId, usize> =
            subgraph.iter().enumerate().map(|(index, &(agent, _))| (agent, index)).collect();
        let later_than = |index: usize| {
            let edges = subgraph[index].1.iter().map(|(other, weight)| (indices[other], *weight));
            edges.filter(|&(other, _)| other > index).collect()
        };
        Self { later: (0..subgraph.len()).map(later_than).collect(), effort: MAX_EFFORT }
    }

    /// Raises the bound for as long as the search proves that no cover fits in it.
    fn lower_bound(mut self) -> u32 {
        let no_delays = vec![0; self.later.len()];
        let mut bound = self.matching(0, &no_delays);
        while self.may_fit(0, &no_delays, bound) == Some(false) {
            bound += 1;
        }
        bound
    }

    /// Whether the vertices from `vertex` on can be covered by a total delay of `room`, when each
    /// has at least its `least` delay. `None` if the effort runs out.
    fn may_fit(&mut self, vertex: usize, least: &[u32], room: u32) -> Option<bool> {
        self.effort = self.effort.checked_sub(1 + self.later.len() as u32 / 16)?;
        if vertex == self.later.len() {
            return Some(true);
        }
        if self.matching(vertex, least) > room {
            return Some(false);
        }
        let needed = |&(other, weight): &(usize, u32)| weight.saturating_sub(least[other]);
        let useful = self.later[vertex].iter().map(needed).max().unwrap_or(0);
        for delay in (least[vertex]..=useful.max(least[vertex]).min(room)).rev() {
            let mut least = least.to_vec();
            for &(other, weight) in &self.later[vertex] {
                least[other] = least[other].max(weight.saturating_sub(delay));
            }
            if self.may_fit(vertex + 1, &least, room - delay)? {
                return Some(true);
            }
        }
        Some(false)
    }

    /// A bound from a greedy matching: edges that share no vertex must be covered separately.
    fn matching(&self, first: usize, least: &[u32]) -> u32 {
        let mut matched = vec![false; least.len()];
        let mut total: u32 = least[first..].iter().sum();
        for vertex in (first..least.len()).rev() {
            let uncovered = |&(other, weight): &(usize, u32)| {
                (weight.saturating_sub(least[vertex] + least[other]), other)
            };
            let unmatched = self.later[vertex].iter().filter(|&&(other, _)| !matched[other]);
            if let Some((weight @ 1.., other)) = unmatched.map(uncovered).max() {
                (matched[vertex], matched[other]) = (true, true);
                total += weight;
            }
        }
        total
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::SmallRng;
    use rand::{Rng, SeedableRng};

    use super::*;

    fn random_edges(vertices: usize, chance: f64, rng: &mut SmallRng) -> Vec<Edge> {
        let pairs = (0..vertices).flat_map(|a| (0..a).map(move |b| [a, b]));
        let mut edges = Vec::new();
        for agents in pairs {
            if rng.random_bool(chance) {
                edges.push(Edge { agents, weight: rng.random_range(1..4) });
            }
        }
        edges
    }

    #[test]
    fn small_graphs_get_the_minimum_cover() {
        for seed in 0..200 {
            let edges = random_edges(6, 0.4, &mut SmallRng::seed_from_u64(seed));
            let covers = (0..1 << 12).map(|digits: u32| -> [u32; 6] {
                std::array::from_fn(|agent| digits >> (2 * agent) & 3)
            });
            let covers = covers.filter(|delays| {
                edges.iter().all(|&Edge { agents: [a, b], weight }| delays[a] + delays[b] >= weight)
            });
            let minimum = covers.map(|delays| delays.iter().sum::<u32>()).min();
            assert_eq!(Some(lower_bound(&edges)), minimum.map(u64::from), "seed {seed}");
        }
    }

    #[test]
    fn a_graph_too_large_to_search_errs_low() {
        let mut edges = random_edges(80, 0.15, &mut SmallRng::seed_from_u64(0));
        // The first 30 vertices cover what is left.
        edges.retain(|edge| edge.agents[1] < 30);
        assert!((45..=90).contains(&lower_bound(&edges)));
    }
}
