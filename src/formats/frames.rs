//! The robots at one moment as compact JSON, for the console's live map and for the timeline in the store.

use std::io::{BufReader, BufWriter};

use flate2::Compression;
use flate2::read::ZlibDecoder;
use flate2::write::ZlibEncoder;
use indexmap::IndexSet;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Fault;
use crate::dispatch::jobs_by_robot;
use crate::engine::Frame;
use crate::model::Pose;

/// The robots at one moment. Each list but `texts` has one item for each robot.
#[derive(Debug, Default, Serialize, Deserialize, ToSchema)]
#[schema(as = Frame)]
pub struct WrittenFrame {
    /// The seconds since 1970.
    pub time: f64,
    pub names: Vec<String>,
    /// x and y in centimetres, and the heading in hundredths of a radian. Null for a robot that was never seen.
    pub poses: Vec<Option<[i32; 3]>>,
    /// Indices into `texts`, as are the next three. The first text is empty, and stands for none.
    pub states: Vec<usize>,
    pub modes: Vec<usize>,
    pub reasons: Vec<usize>,
    pub jobs: Vec<usize>,
    /// The index of the robot that each waits for, or -1.
    pub waits_for: Vec<i32>,
    pub texts: Vec<String>,
    /// The charges in whole percent, or -1 where none is known. Empty if no robot reports one.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    pub batteries: Vec<i8>,
}

impl WrittenFrame {
    pub fn new(Frame { time, robots, jobs }: &Frame) -> Self {
        let indices: FxHashMap<&str, i32> = robots.iter().map(|it| &*it.name).zip(0..).collect();
        let jobs = jobs_by_robot(jobs);
        let (mut frame, mut texts) =
            (Self { time: *time, ..Self::default() }, IndexSet::from([String::new()]));
        let mut index = |text: String| texts.insert_full(text).0;
        for robot in robots {
            frame.names.push(robot.name.to_string());
            let hundredths =
                |Pose { at, yaw }| [at.x, at.y, yaw].map(|it| (100.0 * it).round() as i32);
            frame.poses.push(robot.pose.map(hundredths));
            frame.states.push(index(robot.state.to_string()));
            frame.modes.push(index(robot.mode.to_string()));
            frame.reasons.push(index(robot.text()));
            frame.jobs.push(jobs.get(&*robot.name).map_or(0, |&id| index(id.to_owned())));
            frame
                .waits_for
                .push(*robot.waits_for.as_deref().and_then(|it| indices.get(it)).unwrap_or(&-1));
        }
        if robots.iter().any(|robot| robot.charge.is_some()) {
            frame.batteries =
                robots.iter().map(|it| it.charge.map_or(-1, |charge| charge as i8)).collect();
        }
        Self { texts: texts.into_iter().collect(), ..frame }
    }

    /// Each robot that has a pose, with its name.
    pub fn robots(&self) -> impl Iterator<Item = (&str, Pose)> {
        self.names.iter().zip(&self.poses).filter_map(|(name, pose)| {
            let [x, y, yaw] = (*pose)?.map(|it| f64::from(it) / 100.0);
            Some((name.as_str(), Pose::new(x, y, yaw)))
        })
    }
}

/// Frames as the store keeps them: a JSON list, compressed with zlib.
pub fn pack(frames: &[Frame]) -> Vec<u8> {
    let frames: Vec<_> = frames.iter().map(WrittenFrame::new).collect();
    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::fast());
    serde_json::to_writer(BufWriter::new(&mut encoder), &frames).ok();
    encoder.finish().unwrap_or_default()
}

/// Undoes [`pack`]. Fails if the bytes are damaged.
pub fn unpack(bytes: &[u8]) -> Result<Vec<WrittenFrame>, Fault> {
    let frames = serde_json::from_reader(BufReader::new(ZlibDecoder::new(bytes)));
    frames.map_err(|error| Fault::new(format!("has a damaged timeline: {error}")))
}
