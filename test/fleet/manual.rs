//! An engine with no robots behind it, whose effects a test runs, holds back or spoils.

use fleet_mapf::engine::{
    Ack, Command, Completion, Config, Effect, Engine, Input, Output, Records, Report, Request,
    Time, WriteError,
};
use fleet_mapf::model::floor::Point;
use fleet_mapf::model::{Fix, Reason, RobotId};
use fleet_mapf::planning::Solve;
use fleet_mapf::traffic::Fleet;

pub struct ManualEngine {
    pub engine: Engine,
    pub time: Time,
    /// The solve that the engine has asked for. The test has to run it.
    pub solve: Option<Box<Solve>>,
    /// The robot whose search panics.
    pub unlucky: Option<RobotId>,
    pub is_disk_full: bool,
}

impl ManualEngine {
    pub fn new(config: Config) -> Self {
        let engine = Engine::new(config, Records::default(), Vec::new(), Time::default()).unwrap();
        let mut manual =
            Self { engine, time: Time::default(), solve: None, unlucky: None, is_disk_full: false };
        manual.step([]);
        manual
    }

    pub fn fleet(&self) -> &Fleet {
        self.engine.fleet()
    }

    /// Steps with these inputs, and on until no effect but a solve is out. Time stands still meanwhile.
    pub fn step(&mut self, inputs: impl IntoIterator<Item = Input>) -> Vec<Output> {
        let (mut inputs, mut outputs): (Vec<_>, _) = (inputs.into_iter().collect(), Vec::new());
        loop {
            let mut output = self.engine.step(self.time, inputs);
            inputs = output.effects.drain(..).filter_map(|it| self.run(it)).collect();
            let is_done = inputs.is_empty() && !output.has_more;
            outputs.push(output);
            if is_done {
                return outputs;
            }
        }
    }

    /// As [`Self::step`], at this time.
    pub fn step_at(&mut self, now: f64, inputs: impl IntoIterator<Item = Input>) -> Vec<Output> {
        (self.time.elapsed, self.time.real) = (now, now);
        self.step(inputs)
    }

    pub fn ask(&mut self, command: Command) -> Result<Ack, Reason> {
        let mut replies = self.step([request(command)]).into_iter().flat_map(|it| it.replies);
        replies.next().expect("every command gets a reply").result
    }

    /// What the engine says is wrong with a pose.
    pub fn complaint(&mut self, robot: &str, fix: Fix) -> Option<Reason> {
        let outputs = self.step([pose(robot, fix)]).into_iter();
        outputs.flat_map(|it| it.complaints).map(|(_, reason)| reason).next()
    }

    fn run(&mut self, effect: Effect) -> Option<Input> {
        Some(Input::Completion(match effect {
            Effect::Solve(solve, _) => return self.solve.replace(solve).and(None),
            Effect::Search(search) => {
                let watch = |robot| assert!(Some(robot) != self.unlucky, "on purpose");
                Completion::Search(search.run_watched(watch).into())
            }
            Effect::Match(matching) => Completion::Match(matching.run()),
            Effect::Forecast(forecast) => Completion::Forecast(Some(forecast.plan())),
            Effect::BuildFloor(request) => Completion::BuildFloor(Ok(request.build().unwrap())),
            Effect::CheckSite(check) => Completion::CheckSite(Ok(check.run())),
            Effect::Write(_) if self.is_disk_full => {
                Completion::Write(Err(WriteError { cause: "full".into(), may_be_stored: false }))
            }
            Effect::Write(_) => Completion::Write(Ok(())),
        }))
    }
}

pub fn request(command: Command) -> Input {
    Input::Request(Request { id: 0, sender: "test".into(), command })
}

pub fn pose(robot: &str, fix: Fix) -> Input {
    Input::Report(Report::Pose { robot: robot.into(), fix: Ok(fix) })
}

/// The pose of a robot at `from`, and its goal.
pub fn trip(robot: &str, from: Point, to: Point) -> [Input; 2] {
    [pose(robot, crate::scene::fresh(from.x, from.y, 0.0)), request(crate::scene::goal(robot, to))]
}
