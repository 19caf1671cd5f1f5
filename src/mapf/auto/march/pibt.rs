//! Priority inheritance with backtracking (Okumura et al. 2022): one step for all the agents.
//!
//! Each agent in turn takes its best free cell, and pushes whoever is in it to move on first. Where
//! pushing leads into a dead end, the two back out to a junction instead (Okumura 2023). They
//! do that only along two-way moves, and nobody ever moves to where its goal cannot be reached.

use std::cmp::Reverse;

use rand::Rng;
use rand::rngs::SmallRng;
use smallvec::SmallVec;

use super::compass::Compass;
use super::pockets::Duty;
use super::{CLOSED, STEP};
use crate::mapf::grid::Cell;
use crate::mapf::instance::Instance;
use crate::mapf::problem::AgentId;

/// The work of moving one agent, in the pathfinder's unit.
const WORK_PER_AGENT: u64 = 3;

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

    pub fn work_per_step(&self) -> u64 {
        WORK_PER_AGENT * (self.instance.tasks.len() as u64 + 2)
    }

    /// Everybody's next cell, unless the `fixed` agents cannot go where they are told. An agent that has a
    /// wish, by its number, tries that cell first.
    pub fn step(
        &mut self,
        compass: &Compass<'_>,
        now: &[Cell],
        order: &[u32],
        fixed: &[(AgentId, Cell)],
        wishes: &[Option<Cell>],
    ) -> Option<Vec<Cell>> {
        now.clone_into(&mut self.now);
        now.iter().enumerate().for_each(|(agent, &cell)| self.occupant.set(cell, Some(agent)));
        let possible = fixed.iter().all(|&(agent, cell)| {
            (cell == now[agent] || compass.allows(agent, now[agent], cell))
                && self.try_claim(agent, cell)
        }) && order.iter().map(|&agent| agent as AgentId).all(|agent| {
            self.next[agent].is_some()
                || self
                    .plain_choice(compass, agent, wishes)
                    .is_some_and(|cell| self.try_claim(agent, cell))
                || self.place(compass, agent, wishes)
        });
        let next = possible.then(|| self.next.iter().flatten().copied().collect());
        for (&cell, next) in now.iter().zip(&mut self.next) {
            self.occupant.set(cell, None);
            let next = next.take().unwrap_or(cell);
            self.next_occupant.set(next, None);
        }
        next
    }

    /// Finds a cell for an agent and for all that it pushes.
    fn place(&mut self, compass: &Compass<'_>, agent: AgentId, wishes: &[Option<Cell>]) -> bool {
        let mut choice = self.choice(compass, agent, wishes);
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
                let pushed = self.choice(compass, pushed, wishes);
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
            if let Some(partner) = partner.filter(|&it| {
                tried == 1
                    && self.next[it].is_none()
                    && compass.allows(it, self.now[it], self.now[agent])
            }) {
                self.try_claim(partner, self.now[agent]);
            }
            placed = self.pushers.pop();
        }
        true
    }

    /// The cell that an agent likes best, if that is plain without ranking them all and nobody has to be pushed.
    fn plain_choice(
        &self,
        compass: &Compass<'_>,
        agent: AgentId,
        wishes: &[Option<Cell>],
    ) -> Option<Cell> {
        let (here, wish) = (self.now[agent], wishes.get(agent).copied().flatten());
        if here == compass.goal(agent)
            && wish.unwrap_or(here) == here
            && compass.pockets.duty(agent) != Duty::Leave
        {
            return Some(here);
        }
        let (around, regrets) = (compass.around(here), compass.regrets(agent, here));
        let best = (0..4).fold(0_u32, |best, way| best | u32::from(regrets[way] == 0) << way);
        let ahead = *around.get(best.trailing_zeros() as usize)?;
        let cell = wish.or(best.is_power_of_two().then_some(ahead))?;
        let is_free =
            self.occupant.get(cell).is_none_or(|it| it == agent || self.next[it].is_some());
        (is_free && self.swap_partner(compass, agent, ahead).is_none()).then_some(cell)
    }

    fn choice(&mut self, compass: &Compass<'_>, agent: AgentId, wishes: &[Option<Cell>]) -> Choice {
        let (here, mut luck) = (self.now[agent], self.rng.random::<u64>());
        let (around, regrets) = (compass.around(here), compass.regrets(agent, here));
        // Of two equally good cells, the better is in the way of fewer neighbours (Okumura and Nagai 2025).
        let mut hindrances = [0; 4];
        for from in around.into_iter().filter(|&it| it != here) {
            if let Some(other) = self.occupant.get(from).filter(|&it| compass.goal(it) != here) {
                for (way, regret) in compass.regrets(other, here).into_iter().enumerate() {
                    hindrances[way] += u32::from(regret < STEP && around[way] != from);
                }
            }
        }
        // From the highest bits to the lowest: regret, hindrance, whether it is taken, luck, and the way.
        let mut ranks = [u32::from(STEP) << 16 | 4; 5];
        for way in 0..4 {
            let taken = u32::from(self.occupant.get(around[way]).is_some());
            let ties = hindrances[way] << 12 | taken << 11 | (luck & 0x7f8) as u32 | way as u32;
            ranks[way] = u32::from(regrets[way]) << 16 | ties;
            luck >>= 11;
        }
        ranks.sort_unstable();
        let open = 1 + regrets.iter().filter(|&&regret| regret != CLOSED).count();
        let cell = |rank: &u32| around.get(*rank as usize % 8).copied().unwrap_or(here);
        let partner = self.swap_partner(compass, agent, cell(&ranks[0]));
        if partner.is_some() {
            // It backs out by any way. One that always took the same would often come back to the same jam.
            ranks[..open].sort_unstable_by_key(|rank| {
                (Reverse((rank >> 16).min(u32::from(STEP) + 1)), rank & 0x7ff)
            });
        }
        let mut candidates: SmallVec<[Cell; 5]> = ranks[..open].iter().map(cell).collect();
        let wish = wishes.get(agent).copied().flatten().filter(|_| partner.is_none());
        if let Some(place) = candidates.iter().position(|&it| Some(it) == wish) {
            candidates[..=place].rotate_right(1);
        }
        Choice { agent, candidates, tried: 0, partner }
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
    fn swap_partner(&self, compass: &Compass<'_>, agent: AgentId, ahead: Cell) -> Option<AgentId> {
        let here = self.now[agent];
        if ahead == here || !self.instance.grid.can_undo(here, ahead) {
            return None;
        }
        // Mostly there is room to pass ahead. Then only a goal here can keep an agent in another's way.
        let is_wide = compass.is_wide(ahead);
        let may_swap = |pusher, pushed| {
            (!is_wide || compass.goal(pusher) == here)
                && self.must_swap(compass, pusher, pushed, here, ahead)
        };
        let in_front = self
            .occupant
            .get(ahead)
            .filter(|&other| self.next[other].is_none() && may_swap(agent, other));
        let behind = || {
            let others = compass.around(here).into_iter().filter(|&it| it != ahead && it != here);
            let comes = |other| compass.approaches(other, self.now[other], here);
            others
                .filter_map(|cell| self.occupant.get(cell))
                .find(|&it| may_swap(it, agent) && comes(it))
        };
        in_front.or_else(behind).filter(|_| self.leads_to_junction(ahead, here))
    }

    /// Whether a pusher in `back` would drive an agent in `front` to where it cannot step aside.
    fn must_swap(
        &self,
        compass: &Compass<'_>,
        pusher: AgentId,
        pushed: AgentId,
        mut back: Cell,
        mut front: Cell,
    ) -> bool {
        while compass.approaches(pusher, back, front) {
            match self.exits(back, front) {
                (0, _) => return compass.approaches(pushed, front, back),
                (1, onward) if self.instance.grid.can_undo(front, onward) => {
                    (back, front) = (front, onward);
                }
                _ => return false,
            }
        }
        back == compass.goal(pusher) && compass.approaches(pushed, front, back)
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
        let instance = Instance::plain(&problem, &options, &budget);
        let mut pibt = Pibt::new(&instance, SmallRng::seed_from_u64(0));
        let next = pibt.step(&Compass::new(&instance), &starts, &[0, 1], &[], &[]);
        assert_eq!(next.unwrap(), goals);
    }
}
