//! The map as ROS describes it, whether it came from an `OccupancyGrid` or from a file.

use nalgebra::{Isometry2, Vector2};

use super::{FloorError, FloorSettings, MAX_COORDINATE, MAX_PIXELS, MAX_SIDE, Point, Polygon};
use crate::mapf::{Grid, Position};

/// The outer corner of a map's pixel (0, 0), and the direction of its rows.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Origin {
    /// In metres.
    pub x: f64,
    /// In metres.
    pub y: f64,
    /// In radians, anticlockwise.
    pub yaw: f64,
}

impl Origin {
    /// Fails if the origin is not finite, or so far away that positions would lose their precision.
    pub fn check(self) -> Result<(), FloorError> {
        let Self { x, y, yaw } = self;
        let sane = [x, y, yaw].iter().all(|number| number.abs() <= MAX_COORDINATE);
        sane.then_some(()).ok_or(FloorError::Origin { x, y, yaw })
    }
}

/// A checked occupancy map. Row 0 is the bottom one.
#[derive(Debug, Clone, PartialEq)]
pub struct Occupancy {
    width: usize,
    resolution: f64,
    origin: Origin,
    data: Vec<i8>,
}

impl Occupancy {
    pub const UNKNOWN: i8 = -1;
    pub const FREE: i8 = 0;
    /// A costmap's value for a pixel that a robot may overhang but not stand on.
    pub const INSCRIBED: i8 = 99;
    pub const OCCUPIED: i8 = 100;

    /// A map whose pixel (x, y) is `data[y * width + x]`, with `resolution` metres to a pixel.
    /// Fails if the size is zero, past the limits or not that of `data`, or a number is out of range.
    pub fn new(
        width: usize,
        height: usize,
        resolution: f64,
        origin: Origin,
        data: Vec<i8>,
    ) -> Result<Self, FloorError> {
        Self::check_size(width, height)?;
        if data.len() != width * height {
            return Err(FloorError::DataMismatch { width, height, values: data.len() });
        }
        Self::check_resolution(resolution)?;
        origin.check()?;
        Ok(Self { width, resolution, origin, data })
    }

    /// Checks a size before any pixels are allocated for it.
    pub fn check_size(width: usize, height: usize) -> Result<(), FloorError> {
        if width == 0 || height == 0 {
            Err(FloorError::Empty { width, height })
        } else if width.max(height) > MAX_SIDE || width * height > MAX_PIXELS {
            Err(FloorError::TooManyPixels { width, height })
        } else {
            Ok(())
        }
    }

    pub fn check_resolution(resolution: f64) -> Result<(), FloorError> {
        let sane = (1e-4..=1e3).contains(&resolution);
        sane.then_some(()).ok_or(FloorError::Resolution(resolution))
    }

    /// A map drawn as text, top row first: `#` is occupied, `?` unknown and anything else free.
    /// Panics if there are no rows, they differ in length, or the resolution is out of range.
    pub fn drawn(rows: &[impl AsRef<str>], resolution: f64) -> Self {
        let value = |letter| match letter {
            b'#' => Self::OCCUPIED,
            b'?' => Self::UNKNOWN,
            _ => Self::FREE,
        };
        let data = rows.iter().rev().flat_map(|row| row.as_ref().bytes().map(value)).collect();
        Self::new(rows[0].as_ref().len(), rows.len(), resolution, Origin::default(), data)
            .expect("the drawing is a rectangle")
    }

    /// A benchmark grid as a map, with one pixel for each cell and the grid's row 0 at the top.
    /// Fails if the grid is too large, or `cell_size` is out of range.
    pub fn from_grid(grid: &Grid, cell_size: f64) -> Result<Self, FloorError> {
        let Self { data, width, origin, .. } =
            Self::of_cells(grid, (0..grid.height()).rev(), cell_size, Origin::default());
        Self::new(width, grid.height() as usize, cell_size, origin, data)
    }

    /// One pixel for each cell of the grid's `rows`, unchecked.
    pub(super) fn of_cells(
        grid: &Grid,
        rows: impl Iterator<Item = u32>,
        resolution: f64,
        origin: Origin,
    ) -> Self {
        let data = rows
            .flat_map(|y| (0..grid.width()).map(move |x| Position::new(x, y)))
            .map(|position| grid.cell_at(position).map_or(Self::OCCUPIED, |_| Self::FREE))
            .collect();
        Self { width: grid.width() as usize, resolution, origin, data }
    }

    /// In pixels.
    pub fn width(&self) -> usize {
        self.width
    }

    /// In pixels.
    pub fn height(&self) -> usize {
        self.data.len() / self.width
    }

    /// Metres to a pixel.
    pub fn resolution(&self) -> f64 {
        self.resolution
    }

    pub fn origin(&self) -> Origin {
        self.origin
    }

    /// The map as Nav2 reads it, which takes only the x and y of its origin.
    #[must_use]
    pub fn without_yaw(self) -> Self {
        Self { origin: Origin { yaw: 0.0, ..self.origin }, ..self }
    }

    /// A warning if Nav2 would place this map differently. `setting` names what makes the two agree.
    pub fn doubt_of_yaw(&self, setting: &str) -> Option<String> {
        let yaw = self.origin.yaw;
        ((yaw / 2.0).sin().abs() > 1e-6).then(|| {
            format!(
                "its origin has a yaw of {yaw:.4}, which AMCL and Nav2's costmaps ignore. If your robots \
                 localise with those, the walls lie turned against them: set {setting}"
            )
        })
    }

    /// The origin as a transform, from metres along the map's rows and columns to the map's frame.
    pub fn pose(&self) -> Isometry2<f64> {
        Isometry2::new(Vector2::new(self.origin.x, self.origin.y), self.origin.yaw)
    }

    /// A place in the map's frame, in pixels from the origin. Pixel (0, 0) covers 0 to 1.
    pub fn in_pixels(&self, point: Point) -> Point {
        self.pose().inverse_transform_point(&point) / self.resolution
    }

    /// Every value, row by row from the bottom.
    pub fn data(&self) -> &[i8] {
        &self.data
    }

    /// Panics if the pixel is off the map.
    pub fn value(&self, x: usize, y: usize) -> i8 {
        self.data[y * self.width..][..self.width][x]
    }

    /// Each run of pixels in a row to which `read` gives one meaning, with that meaning. `place` gives each
    /// corner from its metres along the map's rows and columns.
    pub(super) fn runs<T: PartialEq>(
        &self,
        read: impl Fn(i8) -> Option<T> + Copy,
        place: impl Fn(Point) -> Point + Copy,
    ) -> impl Iterator<Item = (Polygon, T)> {
        let corner = move |(x, y)| place(Point::new(x as f64, y as f64) * self.resolution);
        self.data.chunks(self.width).enumerate().flat_map(move |(y, row)| {
            let mut right = 0;
            row.chunk_by(move |a, b| a == b || read(*a) == read(*b)).filter_map(move |run| {
                let left = right;
                right += run.len();
                let meaning = read(run[0])?;
                let corners = [(left, y), (right, y), (right, y + 1), (left, y + 1)];
                Some((Polygon(corners.map(corner).into()), meaning))
            })
        })
    }

    /// A warning if the map seems to hold probabilities that `settings` would read as open floor.
    ///
    /// A costmap rings each obstacle with 99, so there 99 is commoner than any lower cost.
    pub fn doubt(&self, settings: &FloorSettings) -> Option<String> {
        const LIKELY: i8 = 65;
        let likely = self.count(LIKELY, Self::INSCRIBED - 1);
        let ringed = || self.count(Self::INSCRIBED, Self::INSCRIBED) * 10 > likely;
        (settings.occupied_from >= 99 && likely > 0 && !ringed()).then(|| {
            format!(
                "{likely} pixels have values from {LIKELY} to 98 and count as open floor; if they \
                 are probabilities of a wall, set occupied_from to {LIKELY}"
            )
        })
    }

    fn count(&self, least: i8, most: i8) -> usize {
        self.data.iter().filter(|value| (least..=most).contains(value)).count()
    }
}

/// The decimal number that a `float32` was meant to be: 0.05, and not 0.050000000745.
pub fn widen(number: f32) -> f64 {
    number.to_string().parse().unwrap_or(f64::from(number))
}
