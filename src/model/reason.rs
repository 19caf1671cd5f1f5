//! The one list of reasons: why a robot or a job is in its state, why input is refused, and what an alarm
//! is about. Each has a code for programs and a sentence for people, and nothing compares sentences.

use std::sync::Arc;

use serde::Serialize;
use utoipa::ToSchema;

use super::floor::{MAX_COORDINATE, Point, SnapError};
use super::limits::{
    LONGEST_HOLD, MAX_JOBS, MAX_NAME_BYTES, MAX_OPEN_STOPS, MAX_POSITION, MAX_ROBOTS, MAX_STOPS,
};
use super::state::{JobState, MapLayer, RobotState};

/// The most characters of a sentence that are serialised.
const LONGEST_TEXT: usize = 400;

const TRIED_AGAIN: &str = "no way past the other robots has been found; it will be tried again";

/// A reason. In a robot's or a job's status, "it" is that robot or job.
#[derive(Clone, Debug, PartialEq, Serialize, thiserror::Error, strum::IntoStaticStr)]
#[serde(into = "WrittenReason")]
#[strum(serialize_all = "snake_case")]
pub enum Reason {
    // Input that is refused.
    #[error("a robot's name is empty")]
    EmptyName,
    #[error("the robot name that starts with {0:?} is longer than {MAX_NAME_BYTES} bytes")]
    LongName(String),
    #[error("the robot name {0:?} has a control character, or space at one end")]
    OddName(String),
    #[error(
        "the goal id for {0:?} is longer than {MAX_NAME_BYTES} bytes, or has a control character"
    )]
    OddGoalId(String),
    #[error("the {1} of {0:?} has a number that is not finite, or is beyond {MAX_POSITION:e}")]
    BadNumber(String, &'static str),
    #[error("{0:?} cannot join: the fleet already has {MAX_ROBOTS} robots")]
    TooManyRobots(String),
    #[error("there is no robot named {0:?}")]
    UnknownRobot(String),
    /// An adapter could not translate a message, or a setting or a map is out of range.
    #[error("{0}")]
    Unusable(String),
    #[error("goal of {0:?} is refused: {1}")]
    GoalRefused(String, Box<Self>),
    #[error("it has the job {0:?}; cancel that first")]
    Busy(String),
    #[error("a job's id must have 1 to {MAX_NAME_BYTES} bytes, and no control character")]
    OddJobId,
    #[error("it has {0} stops, and must have 1 to {MAX_STOPS}")]
    StopCount(usize),
    #[error("stop {0} is at {1:?}, and the site has no such station")]
    UnknownStation(usize, String),
    #[error("stop {0} has a number that is not finite, or is beyond {MAX_COORDINATE:e}")]
    BadStop(usize),
    #[error("stop {0} must hold for 0 to {LONGEST_HOLD} seconds")]
    BadHold(usize),
    #[error(
        "the limit is {MAX_JOBS} open jobs, with {MAX_OPEN_STOPS} stops in all; send it again later"
    )]
    TooManyJobs,
    #[error("no open job has that id")]
    UnknownJob,
    #[error("it is {0} at stop {1}, and does not wait to be let go there")]
    NotWaiting(JobState, usize),
    #[error("its robot {0:?} is not back")]
    StillLost(String),
    #[error("the site has no zone named {0:?}")]
    UnknownZone(String),
    #[error("the site has no station named {0:?}")]
    NoSuchStation(String),
    #[error("the site has no door named {0:?}")]
    UnknownDoor(String),
    #[error("the site has no charger named {0:?}")]
    UnknownCharger(String),
    #[error("the site needs `charging`, and a charger that is in use")]
    NoChargers,
    #[error("the charge of {0:?} must be from 0 to 100 percent")]
    BadCharge(String),
    #[error("the site has changed meanwhile, and is now at version {0}")]
    SiteChanged(u64),
    #[error("the change would strand a job or a robot: {}", sentences(.0))]
    WouldStrand(Vec<Self>),
    #[error("job {0:?} could not go on: {1}")]
    StrandsJob(String, Box<Self>),
    #[error("{0:?} could not reach its goal, which {1}")]
    StrandsGoal(Arc<str>, SnapError),
    #[error("its station {0:?} {1}")]
    StationOffFloor(String, SnapError),
    #[error("{0:?} would be shut in")]
    ShutsIn(Arc<str>),
    #[error("and {0} more")]
    MoreStranded(usize),

    // A robot's status.
    #[error("there is no map yet")]
    NoMap,
    #[error("no pose has come yet")]
    NoPose,
    #[error("it has to be seen standing still")]
    Settling,
    #[error("its route is being planned")]
    BeingPlanned,
    #[error("a solve is running")]
    Solving,
    #[error("it is making room")]
    MakingRoom,
    #[error("it is late")]
    Late,
    #[error("it has yet to stop, or to turn to the goal's heading")]
    Arriving,
    #[error("it drives a short leg, to show where it is")]
    TrialLeg,
    #[error("it turns on the spot, to show where it is")]
    TrialTurn,
    #[error("it waits for {0:?} to pass")]
    WaitsFor(Arc<str>),
    #[error("its stop is busy, and its turn comes after that of {0:?}")]
    WaitsForTurn(Arc<str>),
    #[error("it stays out of the way of {0:?}")]
    YieldsTo(Arc<str>),
    #[error("the line is held up by {0:?}, which is {1}: {2}")]
    HeldUpBy(Arc<str>, RobotState, Box<Self>),
    #[error("it keeps clear of {0:?}")]
    KeepsClearOf(Arc<str>),
    #[error("it keeps clear of the map")]
    KeepsClearOfMap,
    #[error("it waits beside its goal until others have passed")]
    WaitsBesideGoal,
    #[error("its goal is also the goal of {0:?}")]
    GoalTaken(Arc<str>),
    #[error("no pose has come from {0:?}")]
    AwaitsPose(Arc<str>),
    #[error("only one pose has come from {0:?}")]
    AwaitsSecondPose(Arc<str>),
    #[error("the store has it as lost, and it waits until that is corrected")]
    StoredAsLost,
    #[error("it holds at a stop of its job")]
    Holding,
    #[error("it holds for a stop of its job, but stands {0:.1} m from that")]
    AwayFromStop(f64),
    #[error("at the nearest place where it fits, {0:.2} m from the goal")]
    NearGoal(f64),
    #[error("goal of {0:?} ({x:.2}, {y:.2}) {2}", x = .1.x, y = .1.y)]
    GoalOffFloor(Arc<str>, Point, SnapError),
    #[error("its way is barred by {0:?}")]
    BarredBy(Arc<str>),
    #[error("its way is barred")]
    Barred,
    #[error("{TRIED_AGAIN}")]
    Crowded,
    #[error("{TRIED_AGAIN}. There is no room for {0:?} to give way")]
    NoRoomFor(Arc<str>),
    #[error("the search for its route panicked with {0:?}; it will be tried again")]
    SearchPanicked(String),
    #[error("the fleet is paused")]
    Paused,
    #[error("it is paused")]
    RobotPaused,
    #[error("it is in a closed zone")]
    InClosedZone,
    #[error("the robot that it was following does not move on")]
    LeaderStands,
    #[error("the map shows an obstacle on its way")]
    ObstacleAhead,
    #[error("a door on its way is no longer open")]
    DoorNotOpen,
    #[error("a stray robot is on its way")]
    StrayAhead,
    #[error("no progress toward its release for {0} s")]
    NoProgress(f64),
    #[error("no pose for more than {0} s")]
    Silent(f64),
    #[error("its poses jump further than it can drive")]
    PosesJump,
    #[error("it has left its line, and goes on once it stands still")]
    OffLine,
    #[error("its pose {0}")]
    PoseOffFloor(SnapError),
    #[error("it is too close to {0:?} to move safely")]
    TooCloseTo(Arc<str>),
    #[error("its pose cannot be used: {0}")]
    BadPose(Box<Self>),
    #[error("its goal is not stored, and will not survive a restart")]
    GoalNotStored,
    #[error("it waits for the door {0:?} to open")]
    WaitsForDoor(Arc<str>),
    #[error("its way is barred by the door {0:?}, which is out of order")]
    BarredByDoor(Arc<str>),
    #[error("it waits for room to dock at {0:?}")]
    WaitsToDock(Arc<str>),
    #[error("it is to dock at {0:?}, and does not report that it is ready to")]
    NoDockState(Arc<str>),
    #[error("it docks at {0:?}")]
    Docking(Arc<str>),
    #[error("it is docked at {0:?}")]
    Docked(Arc<str>),
    #[error("it undocks from {0:?}")]
    Undocking(Arc<str>),
    #[error("it does not get out of the dock at {0:?}")]
    StuckAtDock(Arc<str>),
    #[error("a closed zone lies on its stretch at {0:?}")]
    DockClosedOff(Arc<str>),
    #[error("it goes to charge at {0:?}")]
    GoesToCharger(Arc<str>),
    #[error("it charges at {0:?}")]
    Charging(Arc<str>),
    #[error("it stands on the charger {0:?}, and gains no more")]
    OnCharger(Arc<str>),
    #[error("it has to charge, and waits for a charger")]
    WaitsForCharger,
    #[error("it will charge after its job")]
    ChargesNext,
    #[error("it has too little charge left to reach a charger")]
    TooLowToReachCharger,
    #[error("it does not report its charge, so it gets no job")]
    NoCharge,
    #[error("its next release waits to be stored")]
    ReleaseNotStored,
    #[error("it no longer has its order, and gets another once it stands")]
    OrderDropped,
    #[error(
        "it has yet to confirm that it has dropped its order, and keeps the floor that it was given"
    )]
    StopUnconfirmed,
    #[error("its action may go on during the pause")]
    ActionMayGoOn,
    #[error("it drops its order only at its next node, and a closed zone is on the way there")]
    NodeClosedOff,
    #[error("it is in the mode {0}, and takes no orders")]
    NotAutomatic(String),
    #[error("its emergency stop is on")]
    EmergencyStop,
    #[error("something is in its protective field")]
    ProtectiveField,
    #[error("it has been paused on the vehicle")]
    PausedOnVehicle,
    #[error("it has a fatal error")]
    FatalError,
    #[error("it does not know where it is")]
    NotLocalised,
    #[error("it is on the map {0:?}, and the fleet is on {1:?}")]
    OnOtherMap(String, String),
    #[error("it is bound to lines on the floor, and cannot drive the planner's")]
    LineGuided,
    #[error("it is too large: by its factsheet, the fleet's radius must be {0:.2} m or more")]
    TooLarge(f64),
    #[error("it reports {0:?}")]
    VehicleError(String),

    // A job's status.
    #[error("it is refused: {0}")]
    JobRefused(Box<Self>),
    #[error("the fleet has no robot of that name yet")]
    NoSuchRobotYet,
    #[error("stop {0} {1}")]
    StopOffFloor(usize, SnapError),
    #[error("no way leads to stop 0 from any robot that is free")]
    NoWayToFirstStop,
    #[error("no way leads to stop {0} from the stop before")]
    NoWayToStop(usize),
    #[error("no robot is free")]
    NoFreeRobot,
    #[error("its robot has the job {0:?} to do first")]
    RobotHasJob(String),
    #[error("its robot is on its way to a goal that it was sent to")]
    RobotHasGoal,
    #[error("its robot is out of service")]
    RobotOutOfService,
    #[error("its robot has to charge first")]
    RobotCharges,
    #[error("its robot does not report its charge")]
    RobotHasNoCharge,
    #[error("no robot that is free has the charge for it")]
    TooLittleCharge,
    #[error("it needs more than a full battery has above the reserve")]
    JobTooLong,
    #[error("the queue at stop {0} is full, and it starts once there is room")]
    QueueFull(usize),
    #[error("its stop is busy, and it waits for its turn after {0:?}")]
    StopBusy(Arc<str>),
    #[error("the site no longer has the station {1:?}, so stop {0} is where that was")]
    StationGone(usize, String),
    #[error("it waits to be let go")]
    WaitsToBeLetGo,
    #[error("it waits for its vehicle's action to finish")]
    AwaitsAction,
    #[error(
        "the action of {0:?} has failed with {1:?}: continue the job to try again, or cancel it"
    )]
    ActionFailed(String, String),
    #[error("stop {0} has a dock, and vehicles do not dock")]
    VehicleCannotDock(usize),
    #[error("its robot is {0}: {1}")]
    RobotInTrouble(RobotState, Box<Self>),
    #[error("{0:?} was lost with the load: continue the job once it is back, or cancel it")]
    LostWithLoad(String),
    #[error("{0:?} was removed with the load: continue the job once it is back, or cancel it")]
    RemovedWithLoad(String),
    /// The reason that an earlier planner gave for a failure.
    #[error("{text}")]
    Recorded { code: String, text: String },

    // The whole fleet, and the store.
    #[error("there is no map yet: publish one on `map`, or set map_file")]
    NoMapPublished,
    #[error("the map is being made into a grid")]
    BuildingFloor,
    #[error("there is no usable map: {0}")]
    NoUsableMap(String),
    #[error("ignored: {0}")]
    MapIgnored(String),
    #[error("{0:?} was on the floor before the restart, and must report or be removed")]
    Unheard(Arc<str>),
    #[error("{0:?} has yet to send two poses that agree")]
    Unlocated(Arc<str>),
    #[error("the store cannot be written: {0}")]
    StoreFails(Arc<str>),
    #[error("the store cannot be written: {0}; the change takes effect if it is stored later")]
    NotStoredYet(Arc<str>),
    #[error(
        "the store cannot be written: {0}. Until it can, new jobs are refused, robots with jobs wait \
         at their stops, and goals will not survive a restart"
    )]
    StoreAlarm(Arc<str>),
    #[error("the state file is damaged, so its goals and jobs must be sent again: {0}")]
    StoreDamaged(String),
    #[error("the state file is damaged, and the store beside it is used: {0}")]
    StateFileIgnored(String),
    #[error("{0}")]
    StoredMapDamaged(String),
    #[error("the stored {0} stands in until another comes")]
    StoredMapInUse(MapLayer),
    #[error("job {0:?} is {1}: {2}")]
    JobAlarm(String, JobState, Box<Self>),
    #[error("and {0} more")]
    MoreJobAlarms(usize),
    #[error("{0}")]
    SiteProblem(String),
    #[error("{0:?} is in a closed zone")]
    RobotInClosedZone(Arc<str>),
    #[error("the site's limits for robots have changed, and take effect at the next start")]
    LimitsAwaitRestart,
    #[error("the door {0:?} does not report its state")]
    DoorSilent(Arc<str>),
    #[error("the door {0:?} reports a fault")]
    DoorFault(Arc<str>),
    #[error("the door {0:?} does not open in time")]
    DoorSlow(Arc<str>),
    #[error("{0:?} does not manage to dock at {1:?}, or to undock")]
    DockingFails(Arc<str>, Arc<str>),
    #[error("{0:?} does not report its charge, so it gets no job")]
    BatterySilent(Arc<str>),
    #[error("{0:?} has used half of its reserve, and is not charging")]
    BatteryLow(Arc<str>),
    #[error("{0:?} has gained nothing on one charger after another")]
    RobotDoesNotCharge(Arc<str>),
    #[error("the charger {0:?} does not charge")]
    ChargerFails(Arc<str>),
    #[error(
        "robots have to wait for chargers: there are too few in use for this load, so fewer jobs get done"
    )]
    TooFewChargers,
    #[error("there is no link to the vehicles' broker: {0}")]
    BrokerDown(String),
    #[error("the broker is connected, and no vehicle has been heard on the topics below {0:?}")]
    NoVehicles(String),
    #[error("the vehicle {0:?} is refused: {1}")]
    VehicleRefused(String, Box<Self>),
    #[error("{0}")]
    FloorDoubt(String),
}

impl Reason {
    /// The reason's name for programs, such as `waits_for`.
    pub fn code(&self) -> &str {
        match self {
            Self::Recorded { code, .. } => code,
            reason => <&str>::from(reason),
        }
    }

    /// The reason for an error from elsewhere, with all its causes.
    pub fn unusable(cause: impl std::fmt::Display) -> Self {
        Self::Unusable(format!("{cause:#}"))
    }
}

fn sentences(reasons: &[Reason]) -> String {
    reasons.iter().map(Reason::to_string).collect::<Vec<_>>().join("; ")
}

/// A reason, as it is written in JSON.
#[derive(Serialize, ToSchema)]
#[schema(as = Reason)]
pub struct WrittenReason {
    /// A name for programs, such as `waits_for`.
    pub code: String,
    /// A sentence for people, which may change in any release.
    pub text: String,
}

impl From<Reason> for WrittenReason {
    fn from(reason: Reason) -> Self {
        let text = reason.to_string().chars().take(LONGEST_TEXT).collect();
        Self { code: reason.code().to_owned(), text }
    }
}
