//! Priority inheritance with backtracking (Okumura et al. 2022): one step for all the agents.
//!
//! Each agent in turn takes its best free cell, and pushes whoever is in it to move on first. Where
//! pushing leads into a dead end, the two agents back out to a junction and swap (Okumura 2023).
//! They do that only along two-way moves, and no agent moves to where its goal is out of reach.

use std::cmp::Reverse;

use rand::Rng;
use rand::rngs::SmallRng;
use smallvec::SmallVec;

use super::dead_ends::DeadEndRole;
use super::preferences::Preferences;
use super::regret::{CLOSED, STEP};
use crate::mapf::grid::Cell;
use crate::mapf::instance::Instance;
use crate::mapf::problem::AgentId;

/// The work units that moving one agent takes.
const WORK_PER_AGENT: u64 = 3;

/// Who is in each cell.
struct Occupants(Vec<u32>);

impl Occupants {
    const NOBODY: u32 = u32::MAX;

    #[inline]
    fn get(&self, cell: Cell) -> Option<AgentId> {
        let agent = self.0[cell.index()];
        (agent != Self::NOBODY).then_some(agent as AgentId)
    }

    #[inline]
    fn set(&mut self, cell: Cell, agent: Option<AgentId>) {
        self.0[cell.index()] = agent.map_or(Self::NOBODY, |agent| agent as u32);
    }
}

/// An agent that is looking for its next cell.
struct PushFrame {
    agent: AgentId,
    /// The cells that the agent may take, best first.
    candidates: SmallVec<[Cell; 5]>,
    tried: usize,
    /// The agent that follows this one, if it backs out for a swap.
    partner: Option<AgentId>,
}

pub struct Pibt<'a> {
    pub rng: SmallRng,
    instance: &'a Instance<'a>,
    now: Vec<Cell>,
    next: Vec<Option<Cell>>,
    occupant: Occupants,
    next_occupant: Occupants,
    /// The chain of agents in which each pushes the next. Recursion would overflow in a crowd.
    pushers: Vec<PushFrame>,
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

    pub fn work_per_step(&self) -> u64 {
        WORK_PER_AGENT * (self.instance.tasks.len() as u64 + 2)
    }

    /// Every agent's next cell, or `None` if the `fixed` moves are impossible. An agent tries the
    /// cell at its index in `advice` first, if there is one.
    pub fn step(
        &mut self,
        prefs: &Preferences<'_>,
        now: &[Cell],
        order: &[u32],
        fixed: &[(AgentId, Cell)],
        advice: &[Option<Cell>],
    ) -> Option<Vec<Cell>> {
        now.clone_into(&mut self.now);
        now.iter().enumerate().for_each(|(agent, &cell)| self.occupant.set(cell, Some(agent)));
        let fixed_are_placed = fixed.iter().all(|&(agent, cell)| {
            let is_allowed = cell == now[agent] || prefs.allows(agent, now[agent], cell);
            is_allowed && self.try_reserve(agent, cell)
        });
        let place = |agent: AgentId| {
            if self.next[agent].is_some() {
                return true;
            }
            let obvious = self.obvious_move(prefs, agent, advice);
            obvious.is_some_and(|cell| self.try_reserve(agent, cell))
                || self.place_agent(prefs, agent, advice)
        };
        let possible = fixed_are_placed && order.iter().map(|&agent| agent as AgentId).all(place);
        let next = possible.then(|| self.next.iter().flatten().copied().collect());
        for (&cell, next) in now.iter().zip(&mut self.next) {
            self.occupant.set(cell, None);
            let next = next.take().unwrap_or(cell);
            self.next_occupant.set(next, None);
        }
        next
    }

    /// Finds cells for an agent and for all that it pushes. Returns false if no cell can be had.
    fn place_agent(
        &mut self,
        prefs: &Preferences<'_>,
        agent: AgentId,
        advice: &[Option<Cell>],
    ) -> bool {
        let mut frame = self.rank_moves(prefs, agent, advice);
        loop {
            if let Some(&cell) = frame.candidates.get(frame.tried) {
                frame.tried += 1;
                if !self.try_reserve(frame.agent, cell) {
                    continue;
                }
                let Some(pushed) =
                    self.occupant.get(cell).filter(|&other| self.next[other].is_none())
                else {
                    break;
                };
                let pushed = self.rank_moves(prefs, pushed, advice);
                self.pushers.push(std::mem::replace(&mut frame, pushed));
            } else {
                // No candidate is left. The agent stays, and takes its cell back from its pusher.
                self.reserve(frame.agent, self.now[frame.agent]);
                let Some(pusher) = self.pushers.pop() else {
                    return false;
                };
                self.next[pusher.agent] = None;
                frame = pusher;
            }
        }
        // Each agent that backs out by its first choice pulls its partner into the cell it leaves.
        let mut placed = Some(frame);
        while let Some(PushFrame { agent, tried, partner, .. }) = placed {
            if let Some(partner) = partner.filter(|&it| {
                tried == 1
                    && self.next[it].is_none()
                    && prefs.allows(it, self.now[it], self.now[agent])
            }) {
                self.try_reserve(partner, self.now[agent]);
            }
            placed = self.pushers.pop();
        }
        true
    }

    /// A fast path: the agent's best cell, if that needs no ranking and pushes nobody.
    fn obvious_move(
        &self,
        prefs: &Preferences<'_>,
        agent: AgentId,
        advice: &[Option<Cell>],
    ) -> Option<Cell> {
        let (here, advised) = (self.now[agent], advice.get(agent).copied().flatten());
        if here == prefs.goal(agent)
            && advised.unwrap_or(here) == here
            && prefs.dead_ends.role(agent) != DeadEndRole::Leave
        {
            return Some(here);
        }
        let (around, regrets) = (prefs.around(here), prefs.regrets(agent, here));
        let best = (0..4).fold(0_u32, |best, dir| best | u32::from(regrets[dir] == 0) << dir);
        let ahead = *around.get(best.trailing_zeros() as usize)?;
        let cell = advised.or(best.is_power_of_two().then_some(ahead))?;
        let is_free =
            self.occupant.get(cell).is_none_or(|it| it == agent || self.next[it].is_some());
        (is_free && self.swap_partner(prefs, agent, ahead).is_none()).then_some(cell)
    }

    fn rank_moves(
        &mut self,
        prefs: &Preferences<'_>,
        agent: AgentId,
        advice: &[Option<Cell>],
    ) -> PushFrame {
        let (here, mut random) = (self.now[agent], self.rng.random::<u64>());
        let (around, regrets) = (prefs.around(here), prefs.regrets(agent, here));
        // Of two equally good cells, the better is in the way of fewer neighbours (Okumura and Nagai 2025).
        let mut hindrances = [0; 4];
        for from in around.into_iter().filter(|&it| it != here) {
            if let Some(other) = self.occupant.get(from).filter(|&it| prefs.goal(it) != here) {
                for (dir, regret) in prefs.regrets(other, here).into_iter().enumerate() {
                    hindrances[dir] += u32::from(regret < STEP && around[dir] != from);
                }
            }
        }
        // A rank's bits, highest first: regret, hindrance, occupied, a random number, direction.
        let mut ranks = [u32::from(STEP) << 16 | 4; 5];
        for dir in 0..4 {
            let taken = u32::from(self.occupant.get(around[dir]).is_some());
            let ties = hindrances[dir] << 12 | taken << 11 | (random & 0x7f8) as u32 | dir as u32;
            ranks[dir] = u32::from(regrets[dir]) << 16 | ties;
            random >>= 11;
        }
        ranks.sort_unstable();
        let open = 1 + regrets.iter().filter(|&&regret| regret != CLOSED).count();
        let cell = |rank: &u32| around.get(*rank as usize % 8).copied().unwrap_or(here);
        let partner = self.swap_partner(prefs, agent, cell(&ranks[0]));
        if partner.is_some() {
            // Back out in a random direction. A fixed one would often lead back to the same jam.
            ranks[..open].sort_unstable_by_key(|rank| {
                (Reverse((rank >> 16).min(u32::from(STEP) + 1)), rank & 0x7ff)
            });
        }
        let mut candidates: SmallVec<[Cell; 5]> = ranks[..open].iter().map(cell).collect();
        let advised = advice.get(agent).copied().flatten().filter(|_| partner.is_none());
        if let Some(index) = candidates.iter().position(|&it| Some(it) == advised) {
            candidates[..=index].rotate_right(1);
        }
        PushFrame { agent, candidates, tried: 0, partner }
    }

    fn try_reserve(&mut self, agent: AgentId, cell: Cell) -> bool {
        let free = self.next_occupant.get(cell).is_none() && !self.closes_cycle(agent, cell);
        if free {
            self.reserve(agent, cell);
        }
        free
    }

    fn reserve(&mut self, agent: AgentId, cell: Cell) {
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

    /// The agent with which `agent` has to swap places, if it wants to go to `ahead`.
    fn swap_partner(
        &self,
        prefs: &Preferences<'_>,
        agent: AgentId,
        ahead: Cell,
    ) -> Option<AgentId> {
        let here = self.now[agent];
        if ahead == here || !self.instance.grid.is_reversible(here, ahead) {
            return None;
        }
        // Mostly there is room to pass ahead. Then only a goal here can keep an agent in another's way.
        let is_wide = prefs.is_wide(ahead);
        let may_swap = |pusher, pushed| {
            (!is_wide || prefs.goal(pusher) == here)
                && self.must_swap(prefs, pusher, pushed, here, ahead)
        };
        let in_front = self
            .occupant
            .get(ahead)
            .filter(|&other| self.next[other].is_none() && may_swap(agent, other));
        let behind = || {
            let others = prefs.around(here).into_iter().filter(|&it| it != ahead && it != here);
            let comes = |other| prefs.approaches(other, self.now[other], here);
            others
                .filter_map(|cell| self.occupant.get(cell))
                .find(|&it| may_swap(it, agent) && comes(it))
        };
        in_front.or_else(behind).filter(|_| self.leads_to_junction(ahead, here))
    }

    /// Whether a pusher in `back` would drive an agent in `front` to where it cannot step aside.
    fn must_swap(
        &self,
        prefs: &Preferences<'_>,
        pusher: AgentId,
        pushed: AgentId,
        mut back: Cell,
        mut front: Cell,
    ) -> bool {
        while prefs.approaches(pusher, back, front) {
            match self.exits(back, front) {
                (0, _) => return prefs.approaches(pushed, front, back),
                (1, onward) if self.instance.grid.is_reversible(front, onward) => {
                    (back, front) = (front, onward);
                }
                _ => return false,
            }
        }
        back == prefs.goal(pusher) && prefs.approaches(pushed, front, back)
    }

    /// Whether going on from `back` through `front` leads to a place where two agents can pass.
    fn leads_to_junction(&self, mut back: Cell, mut front: Cell) -> bool {
        let origin = back;
        while front != origin {
            match self.exits(back, front) {
                (1, onward) if self.instance.grid.is_reversible(front, onward) => {
                    (back, front) = (front, onward);
                }
                (count, _) => return count > 1,
            }
        }
        false
    }

    /// The number of exits from `front` besides `back`, and one of them. A one-cell niche in which
    /// an agent is on its goal does not count.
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

#[cfg(test)]
mod tests {
    use rand::SeedableRng;

    use super::*;
    use crate::mapf::budget::Budget;
    use crate::mapf::{Agent, Grid, Options, Position, Problem};

    #[test]
    fn two_agents_go_into_a_nook_side_by_side() {
        let grid = Grid::from_rows(&["....", "....", "#..#"]);
        let [starts, goals] =
            [1, 2].map(|y| [1, 2].map(|x| grid.cell_at(Position::new(x, y)).unwrap()));
        let agents = std::iter::zip(starts, goals).map(|(start, goal)| Agent { start, goal });
        let (problem, options) = (Problem::new(grid, agents.collect()), Options::default());
        let budget = Budget::new(std::time::Duration::MAX, options.memory_cap, None);
        let instance = Instance::for_test(&problem, &options, &budget);
        let mut pibt = Pibt::new(&instance, SmallRng::seed_from_u64(0));
        let next = pibt.step(&Preferences::new(&instance), &starts, &[0, 1], &[], &[]);
        assert_eq!(next.unwrap(), goals);
    }
}
