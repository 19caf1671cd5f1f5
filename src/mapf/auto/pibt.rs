//! Priority inheritance with backtracking (Okumura et al. 2022): one step for all the agents.
//!
//! Each agent in turn takes its best free cell, and pushes whoever is in it to move on first. Where
//! pushing leads into a dead end, the two back out to a junction instead (Okumura 2023). They
//! do that only along two-way moves, and nobody ever moves to where its goal cannot be reached.

use rand::Rng;
use rand::rngs::SmallRng;
use smallvec::SmallVec;

use crate::mapf::grid::Cell;
use crate::mapf::instance::Instance;
use crate::mapf::problem::{AgentId, Step};

/// Longer detours rank the same as this one, which leaves a rank room for its other parts.
const LONGEST_DETOUR: Step = u32::MAX >> 12;

/// Who is in each cell.
struct Occupants(Vec<u32>);

impl Occupants {
    const NOBODY: u32 = u32::MAX;

    #[inline]
    fn get(&self, cell: Cell) -> Option<AgentId> {
        Some(self.0[cell.index()])
            .filter(|&agent| agent != Self::NOBODY)
            .map(|agent| agent as AgentId)
    }

    #[inline]
    fn set(&mut self, cell: Cell, agent: Option<AgentId>) {
        self.0[cell.index()] = agent.map_or(Self::NOBODY, |agent| agent as u32);
    }
}

/// An agent that is looking for its next cell.
struct Choice {
    agent: AgentId,
    /// Best first.
    candidates: SmallVec<[Cell; 5]>,
    tried: usize,
    /// Who follows it, if it backs out.
    partner: Option<AgentId>,
}

pub struct Pibt<'a> {
    pub rng: SmallRng,
    instance: &'a Instance<'a>,
    now: Vec<Cell>,
    next: Vec<Option<Cell>>,
    occupant: Occupants,
    next_occupant: Occupants,

    /// Each of these pushes the one after it. A crowd would overflow the call stack.
    pushers: Vec<Choice>,
}

impl<'a> Pibt<'a> {
    pub fn new(instance: &'a Instance<'a>, rng: SmallRng) -> Self {
        let empty = || Occupants(vec![Occupants::NOBODY; instance.grid.index_limit()]);
        let next = vec![None; instance.tasks.len()];
        Self {
            rng,
            instance,
            now: Vec::new(),
            next,
            occupant: empty(),
            next_occupant: empty(),
            pushers: Vec::new(),
        }
    }

    /// Everybody's next cell, in which the `fixed` agents go where they are told.
    pub fn step(
        &mut self,
        now: &[Cell],
        order: &[u32],
        fixed: &[(AgentId, Cell)],
    ) -> Option<Vec<Cell>> {
        now.clone_into(&mut self.now);
        now.iter().enumerate().for_each(|(agent, &cell)| self.occupant.set(cell, Some(agent)));
        let possible = fixed.iter().all(|&(agent, cell)| {
            (cell == now[agent] || self.detour(agent, now[agent], cell).is_some())
                && self.try_claim(agent, cell)
        }) && order
            .iter()
            .all(|&agent| self.next[agent as usize].is_some() || self.place(agent as AgentId));
        let next = possible.then(|| self.next.iter().flatten().copied().collect());
        for (&cell, next) in now.iter().zip(&mut self.next) {
            self.occupant.set(cell, None);
            let next = next.take().unwrap_or(cell);
            self.next_occupant.set(next, None);
        }
        next
    }

    /// Finds a cell for an agent and for all that it pushes.
    fn place(&mut self, agent: AgentId) -> bool {
        let mut choice = self.choice(agent);
        loop {
            if let Some(&cell) = choice.candidates.get(choice.tried) {
                choice.tried += 1;
                if !self.try_claim(choice.agent, cell) {
                    continue;
                }
                let Some(pushed) =
                    self.occupant.get(cell).filter(|&other| self.next[other].is_none())
                else {
                    break;
                };
                let pushed = self.choice(pushed);
                self.pushers.push(std::mem::replace(&mut choice, pushed));
            } else {
                // It stays, and so takes its cell back from its pusher.
                self.claim(choice.agent, self.now[choice.agent]);
                let Some(pusher) = self.pushers.pop() else {
                    return false;
                };
                self.next[pusher.agent] = None;
                choice = pusher;
            }
        }
        let mut placed = Some(choice);
        while let Some(Choice { agent, tried, partner, .. }) = placed {
            if let Some(partner) =
                partner.filter(|&partner| tried == 1 && self.next[partner].is_none())
            {
                self.try_claim(partner, self.now[agent]);
            }
            placed = self.pushers.pop();
        }
        true
    }

    fn choice(&mut self, agent: AgentId) -> Choice {
        let (here, grid) = (self.now[agent], self.instance.grid);
        let mut luck = self.rng.random::<u64>();
        let mut ranked: SmallVec<[(u32, Cell); 5]> = SmallVec::new();
        let sources = grid.sources(here);
        for &cell in grid.neighbours(here) {
            let Some(detour) = self.detour(agent, here, cell) else {
                continue;
            };
            // Of two equally good cells, the better is the one in the way of fewer neighbours.
            let others = sources
                .iter()
                .filter(|&&from| from != cell)
                .filter_map(|&from| self.occupant.get(from));
            let hindrance =
                others.filter(|&other| self.approaches(other, here, cell)).count() as u32;
            let taken = u32::from(self.occupant.get(cell).is_some());
            let score = hindrance << 9 | taken << 8;
            ranked.push((detour.min(LONGEST_DETOUR) << 12 | score | (luck & 0xff) as u32, cell));
            luck >>= 8;
        }
        ranked.push((1 << 12, here));
        ranked.sort_unstable_by_key(|&(rank, _)| rank);
        let mut candidates: SmallVec<_> = ranked.iter().map(|&(_, cell)| cell).collect();
        let partner = self.swap_partner(agent, candidates[0]);
        if partner.is_some() {
            candidates.reverse();
        }
        Choice { agent, candidates, tried: 0, partner }
    }

    #[inline]
    fn approaches(&self, agent: AgentId, from: Cell, to: Cell) -> bool {
        self.instance.tasks[agent].distances.approaches(from, to)
    }

    #[inline]
    fn detour(&self, agent: AgentId, from: Cell, to: Cell) -> Option<Step> {
        self.instance.tasks[agent].distances.detour(from, to)
    }

    fn try_claim(&mut self, agent: AgentId, cell: Cell) -> bool {
        let free = self.next_occupant.get(cell).is_none() && !self.closes_cycle(agent, cell);
        if free {
            self.claim(agent, cell);
        }
        free
    }

    fn claim(&mut self, agent: AgentId, cell: Cell) {
        self.next[agent] = Some(cell);
        self.next_occupant.set(cell, Some(agent));
    }

    /// Whether the move would be a swap, or part of a ring that is not allowed.
    fn closes_cycle(&self, agent: AgentId, cell: Cell) -> bool {
        let here = self.now[agent];
        let onward =
            |&cell: &Cell| self.next[self.occupant.get(cell)?].filter(|&next| next != cell);
        let longest = if self.instance.problem.rotations { 2 } else { self.now.len() };
        cell != here
            && std::iter::successors(Some(cell), onward).take(longest).any(|cell| cell == here)
    }

    /// Who has to change places with an agent that wants to go to `ahead`.
    fn swap_partner(&self, agent: AgentId, ahead: Cell) -> Option<AgentId> {
        let here = self.now[agent];
        if ahead == here || !self.instance.grid.can_undo(here, ahead) {
            return None;
        }
        let in_front = self.occupant.get(ahead).filter(|&other| {
            self.next[other].is_none() && self.must_swap(agent, other, here, ahead)
        });
        let behind = || {
            let others = self.instance.grid.sources(here).iter().filter(|&&cell| cell != ahead);
            others
                .filter_map(|&cell| self.occupant.get(cell))
                .find(|&other| self.must_swap(other, agent, here, ahead))
        };
        in_front.or_else(behind).filter(|_| self.leads_to_junction(ahead, here))
    }

    /// Whether a pusher in `back` would drive an agent in `front` to where it cannot step aside.
    fn must_swap(&self, pusher: AgentId, pushed: AgentId, mut back: Cell, mut front: Cell) -> bool {
        while self.approaches(pusher, back, front) {
            match self.exits(back, front) {
                (0, _) => return self.approaches(pushed, front, back),
                (1, onward) if self.instance.grid.can_undo(front, onward) => {
                    (back, front) = (front, onward);
                }
                _ => return false,
            }
        }
        back == self.instance.tasks[pusher].goal && self.approaches(pushed, front, back)
    }

    /// Whether going on from `back` through `front` leads to a place where two agents can pass.
    fn leads_to_junction(&self, mut back: Cell, mut front: Cell) -> bool {
        let origin = back;
        while front != origin {
            match self.exits(back, front) {
                (1, onward) if self.instance.grid.can_undo(front, onward) => {
                    (back, front) = (front, onward);
                }
                (count, _) => return count > 1,
            }
        }
        false
    }

    /// The number of ways on from `front`, and one of them. A niche with its owner in it is none.
    fn exits(&self, back: Cell, front: Cell) -> (usize, Cell) {
        let Instance { grid, tasks, .. } = self.instance;
        let filled = |cell| {
            grid.neighbours(cell) == [front]
                && self.occupant.get(cell).is_some_and(|agent| tasks[agent].goal == cell)
        };
        let exits = grid.neighbours(front).iter().filter(|&&cell| cell != back && !filled(cell));
        exits.fold((0, front), |(count, _), &cell| (count + 1, cell))
    }
}
