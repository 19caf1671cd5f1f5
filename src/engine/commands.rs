//! Carrying commands out, and replying to them.

use std::sync::Arc;

use super::effect::Effect;
use super::event::EventKind;
use super::input::{Command, Request};
use super::journal::Waiter;
use super::output::{Ack, Output, Receipt, Reply};
use super::site_check::{SiteCheck, SiteVerdict};
use super::state::Engine;
use crate::model::site::Site;
use crate::model::{Job, Reason, RobotMode};

impl Engine {
    /// The check that tells what a change of the site would do now.
    pub fn check_site(&self, site: Arc<Site>) -> SiteCheck {
        SiteCheck::new(site, &self.fleet, &self.dispatcher)
    }

    pub(super) fn take_request(&mut self, request: Request, output: &mut Output) {
        match &request.command {
            Command::ChangeSite(change) if !change.is_forced => {
                self.sites.unchecked.push_back(request);
            }
            _ => self.carry_out(request, output),
        }
    }

    /// Starts the check of the next change of the site, unless one is out.
    pub(super) fn start_site_check(&mut self, output: &mut Output) {
        while !self.sites.is_checking
            && let Some(Request { command: Command::ChangeSite(change), .. }) =
                self.sites.unchecked.front()
        {
            match self.sites.outcome(change) {
                Ok(site) => {
                    output.effects.push(Effect::CheckSite(self.check_site(site).into()));
                    self.sites.is_checking = true;
                }
                Err(reason) => {
                    let request = self.sites.unchecked.pop_front();
                    output.replies.extend(request.map(|it| Reply::refusal(it, reason)));
                }
            }
        }
    }

    /// Applies the change that has been checked, unless it strands something.
    pub(super) fn finish_site_check(
        &mut self,
        verdict: Result<SiteVerdict, String>,
        output: &mut Output,
    ) {
        self.sites.is_checking = false;
        let Some(request) = self.sites.unchecked.pop_front() else { return };
        let refusal = match verdict {
            Ok(verdict) if verdict.stranded.is_empty() => return self.carry_out(request, output),
            Ok(verdict) => Reason::WouldStrand(verdict.stranded),
            Err(cause) => Reason::Unusable(cause),
        };
        output.replies.push(Reply::refusal(request, refusal));
    }

    /// The reply to a command that was accepted. One about a job counts only if it has been stored.
    pub(super) fn acknowledge(&self, request: Request, receipt: Receipt) -> Reply {
        let (command, dispatcher) = (&request.command, &self.dispatcher);
        let job = command.job().and_then(|id| dispatcher.job(id)).cloned();
        let is_continuation = matches!(command, Command::ContinueJob { .. });
        let result = match (self.journal.fault().cloned(), command.job()) {
            (None, _) => Ok(Ack::Stored),
            (Some(_), None) => Ok(Ack::NotStored),
            (Some(fault), Some(id)) if dispatcher.is_pending(id) => {
                Err(Reason::NotStoredYet(fault))
            }
            (Some(_), Some(_)) if job.is_some() && !is_continuation => Ok(Ack::Stored),
            (Some(fault), Some(_)) => Err(Reason::StoreFails(fault)),
        };
        Reply { request, result, receipt, job }
    }

    fn carry_out(&mut self, request: Request, output: &mut Output) {
        match self.obey(&request, output) {
            Ok(is_news) => {
                if is_news {
                    let Request { command, sender, .. } = &request;
                    let event = EventKind::Command {
                        command: command.into(),
                        subject: command.subject().to_owned(),
                        value: command.value(),
                        sender: sender.to_string(),
                    };
                    self.journal.note(self.time.unix, event);
                }
                self.commands += 1;
                let (commands, site_version) = (self.commands, self.sites.newest().number);
                self.journal
                    .wait(Waiter::Reply(request, Receipt { is_news, commands, site_version }));
            }
            Err(reason) => output.replies.push(Reply::refusal(request, reason)),
        }
    }

    /// Carries a command out, and says whether it has changed anything. Senders repeat their commands.
    fn obey(
        &mut self,
        Request { command, sender, .. }: &Request,
        output: &mut Output,
    ) -> Result<bool, Reason> {
        let Self { fleet, dispatcher, sites, time, .. } = self;
        let old_goal = command.robot().and_then(|robot| fleet.goal(fleet.find(robot)?)).cloned();
        match command {
            Command::SetGoal { robot, goal } => {
                let result = dispatcher.set_goal(fleet, robot, goal.clone());
                let refusal = |cause: Reason| Reason::GoalRefused(robot.clone(), cause.into());
                result.map_err(refusal).inspect_err(|it| fleet.refuse_goal(robot, it.clone()))?;
                return Ok(old_goal.as_ref() != Some(goal));
            }
            Command::CancelGoal { robot } => {
                let is_news = old_goal.is_some() || dispatcher.charge_target(robot).is_some();
                return dispatcher.cancel_goal(fleet, robot).map(|()| is_news);
            }
            Command::RemoveRobot { robot } => {
                let id = dispatcher.remove(fleet, robot)?;
                output.instruct(id, fleet);
            }
            Command::SetMode { robot, mode } => return self.set_mode(robot, *mode),
            Command::SubmitJob(job) => return dispatcher.submit(Job::clone(job)),
            Command::CancelJob { id } => dispatcher.cancel(id)?,
            Command::ContinueJob { id, stop } => {
                let shown = self.shown_jobs.as_ref().map_or(&[][..], |it| &it.records);
                dispatcher.let_go(fleet, id, *stop, shown)?;
            }
            Command::SetPriority { id, priority } => return dispatcher.set_priority(id, *priority),
            Command::SetZone { zone, is_closed } => {
                sites.set_zone((zone, *is_closed), sender, time.unix)?;
                return Ok(self.follow_site());
            }
            Command::Charge { robot } => return dispatcher.charge(fleet, robot),
            Command::SetCharger { charger, is_closed } => {
                sites.set_charger((charger, *is_closed), sender, time.unix)?;
                return Ok(self.follow_site());
            }
            Command::ChangeSite(change) => {
                sites.change(change, sender, time.unix)?;
                return Ok(self.follow_site());
            }
            Command::Pause => fleet.set_paused(true),
            Command::Resume => fleet.set_paused(false),
            Command::SetOptions(options) => fleet.set_options(options.clone())?,
        }
        Ok(command.job().is_none_or(|id| dispatcher.is_pending(id)))
    }

    /// A misspelt name must not pass for a robot that has been stopped, so the robot has to be known.
    fn set_mode(&mut self, robot: &str, mode: RobotMode) -> Result<bool, Reason> {
        let old = self.fleet.modes().get(robot).copied();
        if old.is_none() {
            self.fleet.known(robot)?;
        }
        self.fleet.set_mode(robot, mode).map(|()| old.unwrap_or_default() != mode)
    }

    /// Hands the newest site to the jobs and the floor, and says whether it is new to them.
    fn follow_site(&mut self) -> bool {
        let site = &self.sites.newest().site;
        let is_new = site != self.dispatcher.site();
        if is_new {
            self.dispatcher.set_site(Arc::clone(site));
            self.floors.set_site(Arc::clone(site));
        }
        is_new
    }
}
