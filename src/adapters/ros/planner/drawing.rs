//! Markers that follow RViz's rules.
//!
//! Every array replaces the one before it, so nothing goes stale. Shapes are batched into lists, no
//! list is empty, and no (namespace, id) stands twice.

use r2r::geometry_msgs::msg::{Point as Point3, Vector3};
use r2r::std_msgs::msg::{ColorRGBA, Header};
use r2r::visualization_msgs::msg::{Marker, MarkerArray};

use crate::adapters::ros::convert::to_pose;
use crate::model::floor::Point;

/// Red, green, blue and opacity, each from 0 to 1.
pub type Colour = [f32; 4];

/// One array of markers.
pub struct Drawing {
    header: Header,
    markers: Vec<Marker>,
}

impl Drawing {
    /// A drawing that only wipes the last one.
    pub fn new(header: Header) -> Self {
        let wipe = Marker {
            header: header.clone(),
            action: Marker::DELETEALL as i32,
            ..Marker::default()
        };
        Self { header, markers: vec![wipe] }
    }

    /// Balls of one size.
    pub fn balls(
        &mut self,
        layer: &str,
        diameter: f64,
        balls: impl IntoIterator<Item = (Point, Colour)>,
    ) {
        let scale = Vector3 { x: diameter, y: diameter, z: diameter };
        self.list(layer, Marker::SPHERE_LIST as i32, scale, 0.0, balls);
    }

    /// Lines of one width, `height` above the floor.
    pub fn lines(
        &mut self,
        layer: &str,
        width: f64,
        height: f64,
        lines: impl IntoIterator<Item = ([Point; 2], Colour)>,
    ) {
        let ends = lines.into_iter().flat_map(|(ends, colour)| ends.map(|end| (end, colour)));
        let scale = Vector3 { x: width, y: 0.0, z: 0.0 };
        self.list(layer, Marker::LINE_LIST as i32, scale, height, ends);
    }

    /// Text with letters that are `size` high.
    pub fn label(&mut self, layer: &str, size: f64, at: Point, text: String, colour: Colour) {
        // RViz takes x as the width of a space.
        let scale = Vector3 { x: 0.3 * size, y: 0.0, z: size };
        let mut marker = self.marker(layer, Marker::TEXT_VIEW_FACING as i32, scale);
        (marker.pose, marker.text, marker.color) = (to_pose(at.x, at.y, 0.0), text, rgba(colour));
        marker.pose.position.z = 2.0 * size;
        self.markers.push(marker);
    }

    pub fn finish(self) -> MarkerArray {
        MarkerArray { markers: self.markers }
    }

    fn list(
        &mut self,
        layer: &str,
        shape: i32,
        scale: Vector3,
        z: f64,
        points: impl IntoIterator<Item = (Point, Colour)>,
    ) {
        let mut marker = self.marker(layer, shape, scale);
        (marker.points, marker.colors) = points
            .into_iter()
            .map(|(at, colour)| (Point3 { x: at.x, y: at.y, z }, rgba(colour)))
            .unzip();
        if !marker.points.is_empty() {
            self.markers.push(marker);
        }
    }

    fn marker(&self, layer: &str, shape: i32, scale: Vector3) -> Marker {
        Marker {
            header: self.header.clone(),
            ns: layer.to_owned(),
            id: self.markers.len() as i32,
            type_: shape,
            pose: to_pose(0.0, 0.0, 0.0),
            scale,
            color: rgba([1.0; 4]),
            ..Marker::default()
        }
    }
}

fn rgba([r, g, b, a]: Colour) -> ColorRGBA {
    ColorRGBA { r, g, b, a }
}
