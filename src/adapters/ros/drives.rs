//! `Drive` messages, in both directions.

use anyhow::{Result, ensure};
use r2r::QosProfile;
use r2r::fleet_mapf::msg;
use r2r::std_msgs::msg::Header;

use crate::model::floor::Point;
use crate::model::{Drive, DrivePoint};

/// The topic that carries any robot's drives.
pub const FLEET_DRIVES: &str = "fleet/drives";
/// Each message there speaks of some robots only, so a later one must not push it out.
pub const BATCHES: QosProfile = QosProfile::default().keep_last(64);

/// A robot's own topic.
pub fn own_topic(robot: &str) -> String {
    format!("{robot}/drive")
}

pub fn to_message(header: &Header, robot: &str, drive: &Drive) -> msg::Drive {
    let point = |&DrivePoint { sequence, at, yaw, max_speed, corner_radius }: &DrivePoint| {
        msg::DrivePoint { sequence, x: at.x, y: at.y, yaw, max_speed, corner_radius }
    };
    msg::Drive {
        header: header.clone(),
        robot: robot.to_owned(),
        stop: drive.stop,
        released: drive.released.iter().map(point).collect(),
        horizon: drive.horizon.iter().map(point).collect(),
    }
}

/// What a robot has to do. The horizon is left out.
pub fn from_message(message: &msg::Drive, map_frame: &str) -> Result<Drive> {
    let points = message.released.iter().map(|point| DrivePoint {
        sequence: point.sequence,
        at: Point::new(point.x, point.y),
        yaw: point.yaw,
        max_speed: if point.max_speed == 0.0 { f64::INFINITY } else { point.max_speed },
        corner_radius: point.corner_radius,
    });
    let released = checked(points.collect(), &message.header, map_frame)?;
    Ok(Drive { stop: message.stop, released, horizon: Vec::new() })
}

/// The points, if they can be driven.
pub fn checked(
    points: Vec<DrivePoint>,
    header: &Header,
    map_frame: &str,
) -> Result<Vec<DrivePoint>> {
    let frame = &header.frame_id;
    ensure!(
        frame.trim_start_matches('/') == map_frame.trim_start_matches('/'),
        "it is in the frame {frame:?}, and map_frame is {map_frame:?}"
    );
    ensure!(points.is_sorted_by(|a, b| a.sequence < b.sequence), "its waypoints are out of order");
    let mut numbers = points.iter().flat_map(|point| [point.at.x, point.at.y, point.yaw]);
    ensure!(numbers.all(f64::is_finite), "a waypoint is not finite");
    ensure!(points.iter().all(|it| it.max_speed > 0.0), "a max_speed is negative, or not a number");
    ensure!(
        points.iter().all(|it| it.corner_radius >= 0.0),
        "a corner_radius is negative, or not a number"
    );
    Ok(points)
}
