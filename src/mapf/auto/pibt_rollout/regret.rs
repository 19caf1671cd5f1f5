//! Regret: what an agent loses by a move, compared with its best move. PIBT ranks moves by it.

pub type Regret = u8;
/// The regret of losing one step, as by a wait.
pub const STEP: Regret = 4;
/// The regret of a move that is closed, or from whose end the goal cannot be reached.
pub const CLOSED: Regret = Regret::MAX;
