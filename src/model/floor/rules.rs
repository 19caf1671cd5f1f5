//! Traffic rules, cell by cell. A rule holds in every cell whose square its zone overlaps, so a robot
//! obeys it from half a cell before the zone at the latest.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::closure::{Closure, largest_component};
use super::rule_table::{RuleTable, SquareRules};
use super::{Floor, Occupancy, Point, Polygon, Segment, SnapMode, SpeedMask, TrafficRules, Zone};
use crate::mapf::{Cell, Position};

/// A line gets the limits of all squares within this many cells of it, which covers a robot's errors.
const LINE_MARGIN: f64 = 0.3;
/// A robot may be this many radii off its line.
const TRACKING_ERROR: f64 = 0.4;
/// The cost of a cell in a grey keep-out zone, in cells of detour for each unit of its value.
const DETOUR: f64 = 0.2;

impl Floor {
    /// This floor under these rules, in place of any others.
    #[must_use]
    pub fn ruled(mut self, rules: Arc<TrafficRules>) -> Self {
        let mut table = RuleTable::default();
        if self.table.squares.iter().any(|square| square.grey > 0) {
            let grey =
                |square: &SquareRules| SquareRules { grey: square.grey, ..SquareRules::PLAIN };
            table.squares = self.table.squares.iter().map(grey).collect();
        }
        for zone in rules.zones.iter().filter(|it| it.forbids_stopping() || it.max_speed.is_some())
        {
            self.paint(&mut table.squares, &zone.area, |square| {
                square.max_speed = square.max_speed.min(zone.max_speed.unwrap_or(f64::INFINITY));
                square.no_stopping |= zone.forbids_stopping();
            });
        }
        if let Some(SpeedMask { mask, scale }) = &rules.speed_mask {
            let pose = mask.pose();
            for (area, limit) in mask.runs(|value| scale.limit(value), |corner| pose * corner) {
                self.paint(&mut table.squares, &area, |square| {
                    if scale.is_absolute {
                        square.max_speed = square.max_speed.min(limit);
                    } else {
                        square.share = square.share.min(limit / 100.0);
                    }
                });
            }
        }
        let barred: Vec<_> = rules.zones.iter().flat_map(|zone| self.barred_by(zone)).collect();
        self.grid = Arc::clone(&self.lanes);
        if !barred.is_empty() {
            self.grid = self.lanes.barring(barred).into();
        }
        if rules.zones.iter().any(|zone| zone.one_way.is_some()) {
            let main = largest_component(&self.grid);
            table.main_cell = self.grid.cells().find(|&it| Some(self.grid.component(it)) == main);
        }
        let closure = Closure::new(&self, &rules.zones);
        if !closure.is_empty() {
            table.without_closure = Some(Arc::clone(&self.grid));
            self.grid = closure.grid(&self.lanes, &self.grid).into();
            let [width, height] = self.size();
            table.squares.resize(width * height, SquareRules::PLAIN);
            for &cell in &closure.cells {
                table.squares[self.square_index(cell)].no_stopping = true;
            }
        }
        if !Arc::ptr_eq(&self.grid, &self.lanes) {
            table.main = largest_component(&self.grid);
        }
        self.table = Arc::new(RuleTable { rules, ..table });
        Arc::make_mut(&mut self.table).longest_crossing = self.find_longest_crossing();
        self
    }

    /// This floor, on which routes avoid the pixels of a keep-out mask that are neither free nor closed.
    pub(super) fn with_grey_zones(mut self, mask: &Occupancy, closed_from: u8) -> Self {
        let mut table = RuleTable::clone(&self.table);
        let grey = |value: i8| u8::try_from(value).ok().filter(|it| (1..closed_from).contains(it));
        let pose = mask.pose();
        for (area, grey) in mask.runs(grey, |corner| pose * corner) {
            self.paint(&mut table.squares, &area, |square| square.grey = square.grey.max(grey));
        }
        self.table = table.into();
        self
    }

    pub fn rules(&self) -> &Arc<TrafficRules> {
        &self.table.rules
    }

    /// Whether every cell is like every other, but for the moves that lead from it.
    #[inline]
    pub fn is_plain(&self) -> bool {
        self.table.squares.is_empty()
    }

    /// Whether a robot may come to rest in a cell. It may not in a no-stopping zone, or in a closed one.
    #[inline]
    pub fn may_stop(&self, cell: Cell) -> bool {
        self.is_plain() || !self.square(cell).no_stopping
    }

    /// As [`Self::may_stop`], for the square that a point lies in, free or not.
    pub fn may_stop_at(&self, point: Point) -> bool {
        self.may_stop_along(Segment::at(point))
    }

    /// Whether a robot may stand anywhere on a line.
    pub fn may_stop_along(&self, line: Segment) -> bool {
        self.squares_near(line, 0.0).all(|it| !it.no_stopping)
    }

    /// The furthest that a release through a no-stopping zone can lead, in metres. 0 if there is none.
    pub fn longest_crossing(&self) -> f64 {
        self.table.longest_crossing
    }

    /// The cost of driving through a cell of a grey zone, in cells of detour.
    #[inline]
    pub fn detour(&self, cell: Cell) -> f64 {
        if self.is_plain() { 0.0 } else { DETOUR * f64::from(self.square(cell).grey) }
    }

    /// The speed limit on a move, for a robot whose top speed is `top`.
    #[inline]
    pub fn speed_between(&self, from: Cell, to: Cell, top: f64) -> f64 {
        if self.is_plain() {
            top
        } else {
            self.square(from).speed(top).min(self.square(to).speed(top))
        }
    }

    /// As [`Self::speed_between`], on any short line.
    pub fn speed_on(&self, line: Segment, top: f64) -> f64 {
        self.squares_near(line, LINE_MARGIN).map(|it| it.speed(top)).fold(top, f64::min)
    }

    /// Whether the zones let a robot drive a line between the grid and a start or a goal.
    pub fn allows(&self, line: Segment, mode: SnapMode) -> bool {
        !self.is_against_zones(line, mode) && !self.enters_closed_zone(line)
    }

    /// Whether such a line leads more than a little way against a one-way zone.
    fn is_against_zones(&self, line: Segment, mode: SnapMode) -> bool {
        // In cells. A stranded robot has to be able to come back from any goal.
        let tolerance = match mode {
            SnapMode::Start => 0.3,
            SnapMode::Goal => 0.51,
            SnapMode::Stranded => 0.65,
        };
        let is_against = |zone: &Zone| {
            zone.direction()
                .is_some_and(|it| it.dot(&(line.0 - line.1)) > tolerance * self.cell_size())
                && self.grazes(zone, line)
        };
        self.table.rules.zones.iter().any(is_against)
    }

    /// Whether an area overlaps the square of some free cell.
    pub fn has_cells_in(&self, area: &Polygon) -> bool {
        !self.cells_in(area).is_empty()
    }

    /// Whether a robot that stands at a point overlaps a door.
    pub fn is_in_door(&self, point: Point) -> bool {
        let is_in =
            |zone: &Zone| zone.is_door && zone.area.distance(Segment::at(point)) < self.radius();
        self.rules().zones.iter().any(is_in)
    }

    /// The cells that routes keep out of while a door cannot be passed: of each move that leads into the door,
    /// the end that is nearer to it.
    pub fn cells_of_door(&self, door: &Polygon) -> Vec<Cell> {
        let apart = |from, to| door.distance(Segment(self.centre(from), self.centre(to)));
        let mut cells = self.cells_in(door);
        cells.retain(|&cell| {
            let leads_in = |&next: &Cell| {
                apart(cell, next) < self.radius()
                    && (self.may_stop(next) || apart(cell, cell) <= apart(next, next))
            };
            self.lanes.neighbours(cell).iter().any(leads_in)
        });
        cells
    }

    /// The free cells whose squares an area overlaps, some more than once.
    pub(super) fn cells_in(&self, area: &Polygon) -> Vec<Cell> {
        let mut cells = Vec::new();
        self.on_lattice(area).cover(self.size(), |row, columns| {
            cells.extend(
                columns.filter_map(|x| self.lanes.cell_at(Position::new(x as u32, row as u32))),
            );
        });
        cells
    }

    /// Whether a robot that drives a line may have its centre in a zone.
    pub(super) fn grazes(&self, zone: &Zone, line: Segment) -> bool {
        zone.area.meets(line)
            || zone.area.sides().any(|side| side.distance(line) < TRACKING_ERROR * self.radius())
    }

    fn square(&self, cell: Cell) -> SquareRules {
        self.table.squares[self.square_index(cell)]
    }

    fn square_index(&self, cell: Cell) -> usize {
        let Position { x, y } = self.grid.position(cell);
        (y * self.grid.width() + x) as usize
    }

    /// The squares that a box round a line overlaps, if that is grown by so many cells.
    fn squares_near(&self, line: Segment, grown: f64) -> impl Iterator<Item = SquareRules> {
        let [width, height] = self.size();
        let ends =
            (!self.is_plain()).then(|| self.in_cells(line.0).inf_sup(&self.in_cells(line.1)));
        ends.into_iter().flat_map(move |(low, high)| {
            let span = |axis: usize, count: usize| {
                let end = ((high[axis] + grown + 1.5) as usize).min(count);
                ((low[axis] - grown + 0.5) as usize).min(end)..end
            };
            let columns = span(0, width);
            span(1, height)
                .flat_map(move |y| &self.table.squares[y * width..][columns.clone()])
                .copied()
        })
    }

    fn size(&self) -> [usize; 2] {
        [self.grid.width() as usize, self.grid.height() as usize]
    }

    /// An area in the map's frame, as one in which the lattice's squares have whole corners.
    fn on_lattice(&self, area: &Polygon) -> Polygon {
        Polygon(area.0.iter().map(|&corner| self.in_cells(corner).map(|it| it + 0.5)).collect())
    }

    fn paint(
        &self,
        squares: &mut Vec<SquareRules>,
        area: &Polygon,
        change: impl Fn(&mut SquareRules),
    ) {
        let [width, height] = self.size();
        self.on_lattice(area).cover([width, height], |row, columns| {
            if !columns.is_empty() {
                squares.resize(width * height, SquareRules::PLAIN);
                squares[row * width..][columns].iter_mut().for_each(&change);
            }
        });
    }

    /// The moves that graze a zone, and lead against it.
    pub fn barred_by(&self, zone: &Zone) -> Vec<(Cell, Cell)> {
        let cells = zone.one_way.iter().flat_map(|_| self.cells_in(&zone.area));
        let moves =
            |cell| self.lanes.neighbours(cell).iter().flat_map(move |&it| [(cell, it), (it, cell)]);
        let is_barred = |&(from, to): &(Cell, Cell)| {
            let line = Segment(self.centre(from), self.centre(to));
            zone.bars(line.1 - line.0) && self.grazes(zone, line)
        };
        cells.flat_map(moves).filter(is_barred).collect()
    }

    /// Whether the one-way zones leave no way there and back between two cells, even with every zone open.
    pub fn is_cut_by_rules(&self, a: Cell, b: Cell) -> bool {
        let grid = self.table.without_closure.as_ref().unwrap_or(&self.grid);
        grid.component(a) != grid.component(b)
    }

    /// Whether the one-way zones would leave a robot that drives from a point to a cell no way back to that
    /// point, nor on to the main part of the floor, even with every zone open.
    pub(super) fn leads_into_trap(&self, from: Point, cell: Cell) -> bool {
        let grid = self.table.without_closure.as_ref().unwrap_or(&self.grid);
        self.is_against_zones(Segment(self.centre(cell), from), SnapMode::Goal)
            && self.table.main_cell.is_some_and(|main| !grid.leads(cell, main))
    }

    /// The diagonal of the largest box round no-stopping cells that are joined, with the way out.
    fn find_longest_crossing(&self) -> f64 {
        let mut left: FxHashSet<Cell> =
            self.lanes.cells().filter(|&it| !self.may_stop(it)).collect();
        let mut longest = 0.0_f64;
        for seed in left.clone() {
            let mut open = Vec::from_iter(left.take(&seed));
            let (mut low, mut high) = (self.centre(seed), self.centre(seed));
            while let Some(cell) = open.pop() {
                (low, high) = (low.inf(&self.centre(cell)), high.sup(&self.centre(cell)));
                open.extend(self.lanes.neighbours(cell).iter().filter_map(|it| left.take(it)));
            }
            longest = longest.max((high - low).norm() + self.cell_size());
        }
        longest
    }
}
