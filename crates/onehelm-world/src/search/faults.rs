//! What is done to the system: its start, a scenario's cues, and faults that are chosen freely.

use super::PairModel;
use super::moves::Pressing;
use super::promises::Blow;
use super::state::{Incident, Startup, State, Surroundings};
use super::station::{Flight, Stimulus, hasten};
use super::tables::Tables;
use super::weather::Weather;
use crate::host::Letter;
use crate::layout::{Lane, Lanes, Layout, link_faults, switch_faults};
use onehelm_core::pair::{Arbitration, Input, Side};
use onehelm_core::{ParticipantId, Span};
use onehelm_system::{Change, Fault, FaultKind, Harm, Start, System};

/// A fault that blocks lanes.
pub(super) struct Cut {
    fault: Fault,
    lanes: Lanes,
    /// Others that block the same lanes, for which this one stands too.
    alike: Vec<Fault>,
}

impl Cut {
    fn new(layout: &Layout, fault: Fault) -> Self {
        Self { fault, lanes: layout.touched_by(fault), alike: Vec::new() }
    }

    /// Every cut that may strike freely.
    pub(super) fn catalogue(system: &System, layout: &Layout) -> Vec<Self> {
        let kinds =
            [(FaultKind::Switch, switch_faults(system)), (FaultKind::Link, link_faults(system))];
        let allowed = kinds.into_iter().filter(|(kind, _)| system.faults.allow(*kind));
        let mut cuts: Vec<Self> = Vec::new();
        for cut in allowed.flat_map(|(_, faults)| faults).map(|fault| Self::new(layout, fault)) {
            // With fixed delays it matters where on its way a letter is.
            let merges = !system.assumptions.fixed_delays;
            match cuts.iter_mut().find(|other| merges && other.lanes == cut.lanes) {
                Some(other) => other.alike.push(cut.fault),
                None => cuts.push(cut),
            }
        }
        cuts
    }

    /// The least and the most that a letter can still take once it is past.
    fn delays_beyond(&self, layout: &Layout, lane: Lane) -> Option<[i64; 2]> {
        let faults = self.alike.iter().chain([&self.fault]);
        let delays = faults.filter_map(|&fault| layout.delay_beyond(fault, lane));
        Some([delays.clone().min()?, delays.max()?].map(|delay| delay.nanos() as i64))
    }
}

impl PairModel {
    pub(super) fn may_strike(&self, around: &Surroundings) -> bool {
        let has_begun = match around.startup {
            Startup::Off => false,
            Startup::Awaiting(_) | Startup::Settling => !self.starts_settled(),
            Startup::Done => true,
        };
        has_begun && around.faults_left > 0 && around.spacing == 0 && !self.has_cues_left(around)
    }

    pub(super) fn spend_fault(&self, around: &mut Surroundings) {
        let is_early = around.startup != Startup::Done;
        around.faults_left = if is_early && self.system.assumptions.start == Start::Cold {
            0
        } else {
            around.faults_left - 1
        };
        if around.faults_left > 0 {
            around.spacing = self.grid.steps(self.system.faults.min_interval);
        }
    }

    pub(super) fn has_cues_left(&self, around: &Surroundings) -> bool {
        around.cues_done < self.scenario.cues.len()
    }

    /// Then the nodes start within a heartbeat of each other, which gives every phase.
    fn starts_settled(&self) -> bool {
        self.system.assumptions.start == Start::Settled || !self.scenario.cues.is_empty()
    }

    /// The time from the start to a scenario's time zero.
    pub(super) fn lead_in(&self) -> Span {
        if self.scenario.cold { Span::ZERO } else { self.timing.settling }
    }
}

impl Tables<'_> {
    /// Appends the starts and the cue that can come now, and says whether they could also come later.
    pub(super) fn cues(&mut self, state: &State, next: &mut Vec<State>) -> bool {
        let (model, around) = (self.model, &state.around);
        match around.startup {
            Startup::Off => {
                let sides = if model.system.assumptions.aligned_clocks { 1 } else { 2 };
                next.extend(
                    Side::BOTH
                        .into_iter()
                        .take(sides)
                        .map(|side| self.power_on(state.clone(), side)),
                );
                return false;
            }
            Startup::Awaiting(node) => {
                next.push(self.start_second(state.clone(), node));
                let is_last_chance =
                    around.clock + 1 >= model.grid.steps(model.system.pair.heartbeat);
                return !(model.starts_settled() && is_last_chance);
            }
            Startup::Settling | Startup::Done => {}
        }
        let cue = model.scenario.cues.get(around.cues_done);
        let Some(&(_, change)) =
            cue.filter(|(at, _)| model.grid.steps(model.lead_in() + *at) <= around.clock)
        else {
            return true;
        };
        let mut after = state.clone();
        after.around.cues_done += 1;
        self.change(state, after, change, next);
        false
    }

    fn power_on(&mut self, mut state: State, first: Side) -> State {
        let (model, second) = (self.model, first.other().participant());
        for who in model.hosts().rev().filter(|&who| who != second && model.system.has_process(who))
        {
            self.start(&mut state, who);
        }
        state.around.startup = Startup::Awaiting(second);
        if model.system.assumptions.aligned_clocks {
            self.start_second(state, second)
        } else {
            state
        }
    }

    fn start_second(&mut self, mut state: State, node: ParticipantId) -> State {
        self.start(&mut state, node);
        state.around.startup =
            if state.around.is_damaged { Startup::Done } else { Startup::Settling };
        if !state.around.is_damaged {
            self.promise_recovery(&mut state);
        }
        state
    }

    fn start(&mut self, state: &mut State, who: ParticipantId) {
        state.tell(|| Incident::Change(Change::Start(who)));
        self.stimulate(state, who, Stimulus::Start);
    }

    pub(super) fn count_down(&self, around: &mut Surroundings) {
        let is_starting =
            matches!(around.startup, Startup::Awaiting(_)) && self.model.starts_settled();
        around.clock =
            if is_starting || self.model.has_cues_left(around) { around.clock + 1 } else { 0 };
        around.spacing = around.spacing.saturating_sub(1);
        around.outage = around.outage.saturating_sub(1);
        around.term_fell = false;
    }

    /// A fault comes last in its instant, once all that it leaves alone has happened. Coming earlier
    /// would only keep from happening what it can just as well find still undone.
    pub(super) fn free_changes(
        &mut self,
        state: &State,
        pressing: &Pressing,
        next: &mut Vec<State>,
    ) {
        let (model, faults) = (self.model, &self.model.system.faults);
        if model.has_cues_left(&state.around) || !model.has_free_faults {
            return;
        }
        self.repairs(state, pressing, next);
        if !model.may_strike(&state.around) {
            return;
        }
        let mut struck = state.clone();
        model.spend_fault(&mut struck.around);
        let spares = |touches: &dyn Fn(ParticipantId, Option<Lane>) -> bool| {
            model.is_reduced && pressing.iter().any(|&(who, lane)| !touches(who, lane))
        };

        for (number, cut) in model.cuts.iter().enumerate() {
            let is_news = cut.lanes.and(state.around.blocked) != state.around.blocked;
            if is_news && !spares(&|_, lane| lane.is_some_and(|lane| cut.lanes.has(lane))) {
                let mut after = struck.clone();
                if faults.allow(FaultKind::Repair) {
                    after.around.mendable.push(number);
                    after.around.mendable.sort_unstable();
                }
                after.tell(|| Incident::Change(Change::Break(cut.fault)));
                self.cut(state, after, cut, next);
            }
        }
        for who in model
            .hosts()
            .filter(|&who| model.system.has_process(who) && !spares(&|at, _| at == who))
        {
            let facts = self.facts_of(state, who);
            let mishaps = [
                (FaultKind::Crash, facts.is_up, Change::Crash(who)),
                (FaultKind::Restart, facts.is_up, Change::Start(who)),
                (FaultKind::Pause, facts.is_running(), Change::Pause(who)),
            ];
            for (kind, applies, change) in mishaps {
                if applies && faults.allow(kind) {
                    self.change(state, struck.clone(), change, next);
                }
            }
        }
    }

    fn repairs(&mut self, state: &State, pressing: &Pressing, next: &mut Vec<State>) {
        let (model, around) = (self.model, &state.around);
        if !around.is_damaged {
            return;
        }
        let mut is_any_down = false;
        for who in model.hosts() {
            let facts = self.facts_of(state, who);
            let is_down = !facts.is_up && around.startup != Startup::Awaiting(who);
            is_any_down |= is_down;
            if facts.is_paused {
                self.change(state, state.clone(), Change::Resume(who), next);
            } else if is_down && model.system.faults.allow(FaultKind::Repair) {
                self.change(state, state.clone(), Change::Start(who), next);
            }
        }
        if around.outage > 0 {
            return;
        }
        for place in 0..around.mendable.len() {
            let mut after = state.clone();
            let cut = &model.cuts[after.around.mendable.remove(place)];
            self.change(state, after, Change::Mend(cut.fault), next);
        }
        // Resuming is all that a pause needs.
        let is_broken =
            around.blocked != Lanes::default() || around.weather.can_change() || is_any_down;
        if model.heals() && is_broken && pressing.is_empty() && around.startup == Startup::Done {
            let mut after = state.clone();
            (after.around.faults_left, after.around.spacing) = (0, 0);
            self.change(state, after, Change::Heal, next);
        }
    }

    fn change(&mut self, before: &State, mut state: State, change: Change, next: &mut Vec<State>) {
        state.tell(|| Incident::Change(change));
        let model = self.model;
        let (who, stimulus) = match change {
            Change::Break(fault @ Fault::Weather(harm, percent, _))
                if (harm, percent) != (Harm::Lose, 100) =>
            {
                state.around.weather.expose(
                    harm,
                    model.layout.touched_by(fault),
                    model.system.faults.bursts,
                );
                return next.push(state);
            }
            Change::Break(fault) => {
                return self.cut(before, state, &Cut::new(&model.layout, fault), next);
            }
            Change::Mend(_) => return next.push(self.mend(state)),
            Change::Heal => return next.push(self.heal(state)),
            Change::Crash(who) => (who, Stimulus::Crash),
            Change::Start(who) => (who, Stimulus::Start),
            Change::Pause(who) => (who, Stimulus::Pause),
            Change::Resume(who) => (who, Stimulus::Resume),
            Change::Ask(who, command) => {
                (who, Stimulus::Letter(Letter::Input(Input::Command(command))))
            }
        };
        let was_up = self.facts_of(before, who).is_up;
        self.stimulate(&mut state, who, stimulus);
        match stimulus {
            Stimulus::Resume => self.note_repair(&mut state),
            Stimulus::Start if !was_up => self.note_repair(&mut state),
            Stimulus::Letter(_) => self.note_blow(before, &mut state, Blow::Erratic),
            _ => self.note_blow(before, &mut state, Blow::Process(who)),
        }
        next.push(state);
    }

    /// Appends a state for each way in which the letters under way can fare.
    fn cut(&mut self, before: &State, mut state: State, cut: &Cut, next: &mut Vec<State>) {
        let model = self.model;
        state.around.blocked = state.around.blocked.and(cut.lanes);
        if model.system.pair.arbitration == Arbitration::Ping {
            state.around.outage = model.grid.steps(model.system.pair.shortest_outage());
        }
        self.note_blow(before, &mut state, Blow::Network);

        let first = next.len();
        next.push(state);
        for who in model.hosts() {
            let is_paused = self.facts_of(before, who).is_paused;
            // From the back, so that taking one out moves none that is still to come.
            for (index, flight) in self.inbox(before.inboxes[who.index()]).enumerate().rev() {
                let flight = self.flight(flight);
                let Flight { lane, latest: Some(latest), .. } = flight else { continue };
                let Some([least, most]) = cut.delays_beyond(&model.layout, lane) else { continue };
                if latest - least <= -(model.grid.step.nanos() as i64)
                    || (is_paused && flight.is_due())
                {
                    continue;
                }
                let may_be_past = !model.system.assumptions.fixed_delays || latest <= most;
                for branch in first..next.len() {
                    if may_be_past {
                        let mut past = next[branch].clone();
                        if most + (model.grid.step.nanos() as i64) <= latest {
                            let mut flights = self.flights(past.inboxes[who.index()]);
                            flights[index].latest = Some(most);
                            hasten(&mut flights, index);
                            past.inboxes[who.index()] = self.number_inbox(flights);
                        }
                        next.push(past);
                    }
                    next[branch].tell(|| Incident::Loss(lane, flight.letter));
                    let inbox = &mut next[branch].inboxes[who.index()];
                    *inbox = self.inbox_without(*inbox, index);
                }
            }
        }
    }

    /// Works out afresh what is still broken.
    fn mend(&mut self, mut state: State) -> State {
        let (model, around) = (self.model, &mut state.around);
        let mut scripted = Vec::new();
        for (_, change) in &model.scenario.cues[..around.cues_done] {
            match *change {
                Change::Break(fault) => scripted.push(fault),
                Change::Mend(fault) => scripted.retain(|other| *other != fault),
                Change::Heal => scripted.clear(),
                _ => {}
            }
        }
        let free = around.mendable.iter().map(|&cut| model.cuts[cut].lanes);
        around.blocked = free.fold(Lanes::default(), Lanes::and);
        let mut weather = Weather::default();
        for fault in scripted {
            let lanes = model.layout.touched_by(fault);
            match fault {
                Fault::Weather(harm, percent, _) if (harm, percent) != (Harm::Lose, 100) => {
                    weather.expose(harm, lanes, model.system.faults.bursts);
                }
                _ => around.blocked = around.blocked.and(lanes),
            }
        }
        // A free repair mends one cut, and leaves the weather as it is.
        if model.scenario.cues.len() > around.cues_done || !model.has_free_faults {
            around.weather = weather;
        }
        self.note_repair(&mut state);
        state
    }

    fn heal(&mut self, mut state: State) -> State {
        let around = &mut state.around;
        (around.blocked, around.weather, around.is_damaged) = Default::default();
        around.mendable.clear();
        for who in self.model.hosts().rev() {
            let facts = self.facts_of(&state, who);
            if !facts.is_running() {
                if facts.is_up {
                    self.stimulate(&mut state, who, Stimulus::Resume)
                } else {
                    self.start(&mut state, who)
                }
            }
        }
        if self.model.heals() {
            self.promise_recovery(&mut state);
        }
        state
    }
}
