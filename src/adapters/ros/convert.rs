//! Between the standard messages and checked values. Nothing that is not finite gets past here.

use std::fmt::Display;

use anyhow::{Result, ensure};
use nalgebra::{Isometry3, Quaternion, UnitQuaternion, Vector3};
use r2r::fleet_mapf::msg::{JobStatus, RobotStatus};
use r2r::geometry_msgs::msg as geometry;
use r2r::nav_msgs::msg::{MapMetaData, OccupancyGrid};
use r2r::std_msgs::msg::Header;

use super::complaints::Complaints;
use crate::model::floor::{Occupancy, Origin, widen};
use crate::model::{JobState, RobotState};

/// The most metres from a frame's origin, which covers UTM coordinates.
const FARTHEST: f64 = 1e8;

/// Warns of a quaternion on `topic` that is no [`rotation`]. `whose` names what it belongs to.
pub fn check_rotation(
    complaints: &mut Complaints,
    topic: &str,
    whose: impl Display,
    turn: &geometry::Quaternion,
) {
    if rotation(turn).is_none() {
        let text = "is no rotation (all zero, or not a number), and is read as yaw 0";
        complaints.add(&format!("{topic} orientation"), format_args!("that of {whose} {text}"));
    }
}

/// The rotation that a quaternion of any length stands for. `None` if it is zero or not finite.
fn rotation(
    &geometry::Quaternion { x, y, z, w }: &geometry::Quaternion,
) -> Option<UnitQuaternion<f64>> {
    let quaternion = Quaternion::new(w, x, y, z);
    UnitQuaternion::try_new(quaternion, 1e-6).filter(|_| quaternion.norm().is_finite())
}

/// A position and an orientation as a transform. An all-zero quaternion is read as no rotation.
pub fn isometry([x, y, z]: [f64; 3], turn: &geometry::Quaternion) -> Result<Isometry3<f64>> {
    ensure!(
        [x, y, z].iter().all(|along| along.abs() <= FARTHEST),
        "its position ({x:?}, {y:?}, {z:?}) must be finite and within 1e8 m of zero"
    );
    ensure!(
        [turn.x, turn.y, turn.z, turn.w].iter().all(|part| part.abs() <= FARTHEST),
        "its orientation is not a finite quaternion"
    );
    Ok(Isometry3::from_parts(Vector3::new(x, y, z).into(), rotation(turn).unwrap_or_default()))
}

/// A pose as a transform.
pub fn from_pose(pose: &geometry::Pose) -> Result<Isometry3<f64>> {
    let geometry::Point { x, y, z } = pose.position;
    isometry([x, y, z], &pose.orientation)
}

/// A pose on the floor as a message.
pub fn to_pose(x: f64, y: f64, yaw: f64) -> geometry::Pose {
    let (z, w) = (yaw / 2.0).sin_cos();
    geometry::Pose {
        position: geometry::Point { x, y, z: 0.0 },
        orientation: geometry::Quaternion { x: 0.0, y: 0.0, z, w },
    }
}

/// A checked map. An origin whose quaternion is no rotation is read as yaw 0.
pub fn from_grid(grid: OccupancyGrid) -> Result<Occupancy> {
    let MapMetaData { width, height, resolution, origin, .. } = grid.info;
    let turn = rotation(&origin.orientation).unwrap_or_default();
    let origin = Origin { x: origin.position.x, y: origin.position.y, yaw: turn.euler_angles().2 };
    Ok(Occupancy::new(width as usize, height as usize, widen(resolution), origin, grid.data)?)
}

pub fn to_grid(header: Header, map: &Occupancy) -> OccupancyGrid {
    let Origin { x, y, yaw } = map.origin();
    let info = MapMetaData {
        map_load_time: header.stamp.clone(),
        resolution: map.resolution() as f32,
        width: map.width() as u32,
        height: map.height() as u32,
        origin: to_pose(x, y, yaw),
    };
    OccupancyGrid { header, info, data: map.data().to_vec() }
}

/// A robot's state, as its constant in the message.
pub fn state_code(state: RobotState) -> u8 {
    match state {
        RobotState::Idle => RobotStatus::IDLE as u8,
        RobotState::Pending => RobotStatus::PENDING as u8,
        RobotState::Moving => RobotStatus::MOVING as u8,
        RobotState::Waiting => RobotStatus::WAITING as u8,
        RobotState::Arrived => RobotStatus::ARRIVED as u8,
        RobotState::Rejected => RobotStatus::REJECTED as u8,
        RobotState::Blocked => RobotStatus::BLOCKED as u8,
        RobotState::Stopped => RobotStatus::STOPPED as u8,
        RobotState::Stalled => RobotStatus::STALLED as u8,
        RobotState::Lost => RobotStatus::LOST as u8,
        RobotState::OffPath => RobotStatus::OFF_PATH as u8,
    }
}

/// A job's state, as its constant in the message.
pub fn job_state_code(state: JobState) -> u8 {
    match state {
        JobState::Queued => JobStatus::QUEUED as u8,
        JobState::Running => JobStatus::RUNNING as u8,
        JobState::Holding => JobStatus::HOLDING as u8,
        JobState::Done => JobStatus::DONE as u8,
        JobState::Cancelled => JobStatus::CANCELLED as u8,
        JobState::Failed => JobStatus::FAILED as u8,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_all_zero_quaternion_is_no_rotation_and_any_other_length_will_do() {
        let yaw = |z, w| Some(rotation(&geometry::Quaternion { x: 0.0, y: 0.0, z, w })?.angle());
        assert_eq!((yaw(0.0, 0.0), yaw(f64::NAN, 1.0)), (None, None));
        assert!((yaw(3.0 * 1.25_f64.sin(), 3.0 * 1.25_f64.cos()).unwrap() - 2.5).abs() < 1e-12);
    }
}
