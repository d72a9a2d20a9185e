//! The protocol of `peers/ring.rebeca` for Stateright. Its argument is the number of threads.
//!
//! The state is fifteen plain bytes, which is faster in Stateright than its actor framework.

use stateright::{Checker, Model, Property};

const MACHINES: usize = 5;
const VALUES: u8 = 4;
// A message below `VALUES` tells that value.
const ASK: u8 = 4;
const START: u8 = 5;
const NONE: u8 = 6;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct State {
    value: [u8; MACHINES],
    front: [u8; MACHINES],
    back: [u8; MACHINES],
}

impl State {
    fn send(&mut self, to: usize, message: u8) {
        *if self.front[to] == NONE { &mut self.front[to] } else { &mut self.back[to] } = message;
    }
}

struct Ring;

impl Model for Ring {
    type State = State;
    /// The machine, and the value that it chooses if it starts.
    type Action = (usize, u8);

    fn init_states(&self) -> Vec<State> {
        vec![State { value: [0; MACHINES], front: [START; MACHINES], back: [NONE; MACHINES] }]
    }

    fn actions(&self, state: &State, actions: &mut Vec<Self::Action>) {
        for (machine, &message) in
            state.front.iter().enumerate().filter(|(_, message)| **message != NONE)
        {
            actions.extend(
                (0..if message == START { VALUES } else { 1 }).map(|choice| (machine, choice)),
            );
        }
    }

    fn next_state(&self, state: &State, (me, choice): Self::Action) -> Option<State> {
        let (mut next, message, value) = (*state, state.front[me], state.value[me]);
        (next.front[me], next.back[me]) = (state.back[me], NONE);
        next.value[me] = match message {
            ASK => value,
            START => choice,
            _ if me != 0 => message,
            _ => (value + u8::from(message == value)) % VALUES,
        };
        if message == ASK {
            next.send((me + 1) % MACHINES, value)
        } else {
            next.send((me + MACHINES - 1) % MACHINES, ASK)
        }
        Some(next)
    }

    fn properties(&self) -> Vec<Property<Self>> {
        vec![Property::always("no deadlock", |_, state: &State| state.front != [NONE; MACHINES])]
    }
}

fn main() {
    let threads = std::env::args().nth(1).map_or(1, |threads| threads.parse().expect("a number"));
    // Depth first is the faster of its two searches here.
    let checker = Ring.checker().threads(threads).spawn_dfs().join();
    checker.assert_properties();
    println!("{} states", checker.unique_state_count());
}
