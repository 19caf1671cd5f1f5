// States, times and events, in words for people who know nothing of the planner.

/** @type {Record<string, string>} */
const STATES = {
  idle: "Idle",
  pending: "About to start",
  moving: "Driving",
  waiting: "Waiting",
  arrived: "Arrived",
  rejected: "Cannot reach its goal",
  blocked: "Blocked",
  stopped: "Stopped",
  stalled: "Does not move",
  lost: "No contact",
  off_path: "Off its path",
  queued: "Queued",
  running: "Under way",
  holding: "At a stop",
  done: "Done",
  cancelled: "Cancelled",
  failed: "Needs a person",
  in_service: "In service",
  paused: "Paused",
  out_of_service: "Out of service",
};

/** @type {Record<string, (subject: string, value: string) => string>} */
const COMMANDS = {
  set_goal: (robot, place) => `sent ${robot} to ${place}`,
  cancel_goal: (robot) => `dropped the goal of ${robot}`,
  remove_robot: (robot) => `removed ${robot}`,
  set_mode: (robot, mode) => `set ${robot} to “${stateWords(mode)}”`,
  submit_job: (job) => `sent the job ${job}`,
  cancel_job: (job) => `cancelled the job ${job}`,
  continue_job: (job) => `continued the job ${job}`,
  set_priority: (job, priority) => `gave the job ${job} the priority ${priority}`,
  set_zone: (zone, value) => `${value === "closed" ? "closed" : "opened"} ${zone}`,
  change_site: () => "changed the site",
  pause: () => "paused the fleet",
  resume: () => "resumed the fleet",
  set_options: () => "changed the solver's options",
};

/**
 * A state of a robot or a job, or a mode.
 * @param {string} state
 */
export function stateWords(state) {
  return STATES[state] ?? state;
}

/**
 * The planner's words as a sentence. One that begins with a name, such as robot_3, keeps that as it is.
 * @param {string} text
 */
export function sentence(text) {
  const capital = /^[a-z']+[ ,:]/.test(text) ? text[0].toUpperCase() + text.slice(1) : text;
  return /[.?!]$|^$/.test(capital) ? capital : `${capital}.`;
}

/**
 * The time of day, and the date unless that is the same as `now`.
 * @param {number} seconds since 1970
 * @param {number} now
 */
export function clock(seconds, now = seconds) {
  const [date, today] = [seconds, now].map((it) => new Date(1000 * it));
  const time = date.toLocaleTimeString([], { hourCycle: "h23" });
  return date.toDateString() === today.toDateString() ? time : `${date.toLocaleDateString([], { day: "numeric", month: "short" })} ${time}`;
}

/** @param {number} seconds */
export function duration(seconds) {
  if (seconds < 600) return `${Math.round(seconds)} s`;
  return seconds < 7200 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}

/** @param {Record<string, any>} event */
export function eventWords(event) {
  const why = event.reason ? `: ${event.reason.text}` : "";
  switch (event.kind) {
    case "started":
      return "The planner started";
    case "command":
      return `${event.sender} ${COMMANDS[event.command]?.(event.subject, event.value ?? "its goal") ?? event.command}`;
    case "site":
      return `Version ${event.version} of the site, by ${event.sender}`;
    case "job":
      return `Job ${event.id}: ${stateWords(event.state).toLowerCase()}${event.robot && ` (${event.robot})`}${why}`;
    case "robot":
      return `${event.name}: ${stateWords(event.state).toLowerCase()}${why}`;
    case "alarm":
      return `${event.is_raised ? "Alarm" : "Alarm over"}${why}`;
    default:
      return `${event.count} events are missing here`;
  }
}
