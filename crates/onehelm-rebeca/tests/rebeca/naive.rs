//! The semantics once more, with whole states in a set and nothing remembered or shared.

use crate::random::{Plan, Send, Statement};
use onehelm_check::Kind;
use onehelm_rebeca::Semantics;
use std::collections::HashSet;

const MAX_STATES: usize = 20_000;

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
struct Message {
    arrival: i32,
    server: usize,
    sender: usize,
    argument: i32,
    deadline: Option<i32>,
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct Rebec {
    v: i32,
    clock: i32,
    queue: Vec<Message>,
    /// The message, and the statement to go on with.
    suspended: Option<(Message, usize)>,
}

type State = Vec<Rebec>;

/// The counts of states and transitions, or else each kind of violation that is nearest the start,
/// with the length of its trace.
pub(crate) type Answer = Result<(u64, u64), Vec<(Kind, usize)>>;

struct Rules<'a> {
    plan: &'a Plan,
    /// Core Rebeca has none.
    semantics: Option<Semantics>,
}

fn due(rebec: &Rebec) -> Option<i32> {
    match rebec.suspended {
        Some(_) => Some(rebec.clock),
        None => rebec.queue.iter().map(|message| message.arrival.max(rebec.clock)).min(),
    }
}

/// Makes the next time at which anything is due the present.
fn shifted(mut state: State) -> State {
    let time = state.iter().filter_map(due).min().unwrap_or(0);
    for rebec in &mut state {
        rebec.clock = (rebec.clock - time).max(0);
        for message in
            rebec.queue.iter_mut().chain(rebec.suspended.iter_mut().map(|(message, _)| message))
        {
            message.arrival -= time;
            message.deadline = message.deadline.map(|deadline| deadline - time);
        }
    }
    state
}

impl Rules<'_> {
    fn settle(&self, state: State) -> State {
        if self.semantics == Some(Semantics::Ftts) { shifted(state) } else { state }
    }

    fn send(&self, state: &mut State, me: usize, send: Send, is_serving: bool) -> Result<(), Kind> {
        let Rebec { v, clock, .. } = state[me];
        let deadline = send.deadline.map(|deadline| clock + deadline);
        let receiver = &mut state[send.to];
        receiver.queue.push(Message {
            arrival: clock + send.after,
            server: send.server,
            sender: me,
            argument: v,
            deadline,
        });
        if self.semantics.is_some() {
            receiver.queue.sort();
        }
        let held = receiver.suspended.is_some() || is_serving && send.to == me;
        let fits = receiver.queue.len() + usize::from(held) <= self.plan.rebecs[send.to].capacity;
        if fits { Ok(()) } else { Err(Kind::QueueOverflow) }
    }

    fn run(
        &self,
        mut state: State,
        me: usize,
        message: Message,
        at: usize,
    ) -> Vec<Result<State, Kind>> {
        let v = state[me].v;
        match self.plan.rebecs[me].servers[message.server].body.get(at) {
            None => return vec![Ok(self.settle(state))],
            Some(Statement::Add(n)) => state[me].v = (v + message.argument + n) % 3,
            Some(&Statement::Choose(a, b)) => {
                let choose = |value| {
                    state[me].v = value;
                    self.run(state.clone(), me, message, at + 1)
                };
                return [a, b].into_iter().flat_map(choose).collect();
            }
            Some(Statement::Delay(n)) => {
                state[me].clock += n + v % 2;
                if self.semantics == Some(Semantics::Tts) {
                    state[me].suspended = Some((message, at + 1));
                    return vec![Ok(state)];
                }
            }
            Some(&Statement::Send(n, first, second)) => {
                let send = if v == n { first } else { Some(second) };
                if let Some(Err(kind)) = send.map(|send| self.send(&mut state, me, send, true)) {
                    return vec![Err(kind)];
                }
            }
        }
        self.run(state, me, message, at + 1)
    }

    fn steps_of(&self, state: &State, me: usize) -> Vec<Result<State, Kind>> {
        let mut after = state.clone();
        if let Some((message, at)) = after[me].suspended.take() {
            return self.run(after, me, message, at);
        }
        let queue = &state[me].queue;
        let rank = |message: &Message| {
            (
                message.arrival,
                self.plan.rebecs[me].servers[message.server].priority.unwrap_or(i32::MAX),
            )
        };
        let is_next = |&place: &usize| match self.semantics {
            None => place == 0,
            Some(_) => Some(rank(&queue[place])) == queue.iter().map(rank).min(),
        };
        let serve = |place| {
            let mut after = state.clone();
            let message = after[me].queue.remove(place);
            match message.deadline {
                Some(..0) => vec![Err(Kind::DeadlineMissed)],
                _ => self.run(after, me, message, 0),
            }
        };
        (0..queue.len()).filter(is_next).flat_map(serve).collect()
    }

    fn steps(&self, state: &State) -> Vec<Result<State, Kind>> {
        let rank =
            |me: usize| Some((due(&state[me])?, self.plan.rebecs[me].priority.unwrap_or(i32::MAX)));
        match (0..state.len()).filter_map(rank).min() {
            None => Vec::new(),
            Some((1.., _)) => vec![Ok(shifted(state.clone()))],
            first => (0..state.len())
                .filter(|&me| rank(me) == first)
                .flat_map(|me| self.steps_of(state, me))
                .collect(),
        }
    }
}

/// It gives up on a model with too many states.
pub(crate) fn search(plan: &Plan, semantics: Option<Semantics>) -> Option<Answer> {
    let rules = Rules { plan, semantics };
    let mut start = vec![Rebec::default(); plan.rebecs.len()];
    for (me, rebec) in plan.rebecs.iter().enumerate() {
        rebec
            .first_messages
            .iter()
            .for_each(|&send| rules.send(&mut start, me, send, false).unwrap());
    }
    let mut level = vec![rules.settle(start)];
    let (mut seen, mut transitions, mut depth) = (HashSet::from([level[0].clone()]), 1, 0);
    while !level.is_empty() {
        let mut violations = Vec::new();
        for state in std::mem::take(&mut level) {
            let steps = rules.steps(&state);
            let sum: i32 = state.iter().map(|rebec| rebec.v).sum();
            violations.extend((sum == plan.forbidden_sum).then_some((Kind::Assertion, depth)));
            violations.extend(steps.is_empty().then_some((Kind::Deadlock, depth)));
            transitions += steps.len() as u64;
            for step in steps {
                match step {
                    Ok(after) => level.extend(seen.insert(after.clone()).then_some(after)),
                    Err(kind) => violations.push((kind, depth + 1)),
                }
            }
        }
        if !violations.is_empty() {
            return Some(Err(violations));
        } else if seen.len() > MAX_STATES {
            return None;
        }
        depth += 1;
    }
    Some(Ok((seen.len() as u64, transitions)))
}
