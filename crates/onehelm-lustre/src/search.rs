//! The part of a program that some properties depend on, as a [`Model`].
//!
//! Instructions and assertions are ranked by the last input that they depend on. Inputs are then chosen one
//! after the other, so that each choice works out only what it changes, and an assertion cuts off all that follow it.

use crate::cell::{Cell, Sort};
use crate::code::{Instruction, Register, Slot, execute};
use crate::inputs::Inputs;
use crate::machine::{error, escape};
use crate::program::{Program, Signal};
use foldhash::HashSet;
use onehelm_check::{Fault, Model, Property, Step, Successors, Value};

/// The most combinations of inputs in one tick.
pub(crate) const MOST_CHOICES: u64 = 1 << 24;
/// From so many on, most lead to the same few states, and are weeded out at once.
const MANY_CHOICES: u64 = 1 << 12;

/// A property's name, and its slot in each call.
pub(crate) type Goal<'a> = (&'a str, Vec<Slot>);

#[derive(Default)]
struct Rank {
    instructions: Vec<Instruction>,
    assertions: Vec<Slot>,
}

/// A state is its registers, and then for each goal whether the last tick has failed it.
pub(crate) struct Slice<'a> {
    program: &'a Program,
    goals: Vec<Goal<'a>>,
    /// The places of the inputs that matter.
    inputs: Vec<usize>,
    /// What depends on no input, then what depends on each.
    ranks: Vec<Rank>,
    registers: Vec<&'a Register>,
    ranges: Vec<(usize, Slot)>,
    outputs: Vec<&'a Signal>,
    is_weeded: bool,
}

#[derive(Default)]
pub(crate) struct Scratch {
    cells: Vec<Cell>,
    after: Vec<u32>,
    seen: HashSet<Vec<u32>>,
}

/// How many values an input has, if that is few enough to count.
pub(crate) fn choices(input: &Signal) -> Option<u64> {
    input.sort.bounds().map(|(low, high)| high.abs_diff(low).saturating_add(1))
}

fn is_wide(register: &Register) -> bool {
    register.sort.bounds().is_none()
}

impl<'a> Slice<'a> {
    /// All inputs in the cone must have bounds, and at most [`MOST_CHOICES`] together.
    pub(crate) fn new(program: &'a Program, goals: Vec<Goal<'a>>, cone: &[bool]) -> Self {
        let mut inputs: Vec<_> = (0..program.inputs().len())
            .filter(|&place| cone[program.inputs()[place].slot])
            .collect();
        // One with a single value needs no rank of its own.
        inputs.retain(|&place| choices(&program.inputs()[place]) != Some(1));
        let (mut rank_of, mut ranks) =
            (vec![0; cone.len()], Vec::from_iter((0..=inputs.len()).map(|_| Rank::default())));
        (1..).zip(&inputs).for_each(|(rank, &place)| rank_of[program.inputs()[place].slot] = rank);
        for instruction in
            program.code.instructions.iter().filter(|instruction| cone[instruction.result as usize])
        {
            let rank = instruction
                .operands
                .iter()
                .map(|&operand| rank_of[operand as usize])
                .fold(0, usize::max);
            rank_of[instruction.result as usize] = rank;
            ranks[rank].instructions.push(*instruction);
        }
        program
            .assertions
            .iter()
            .for_each(|assertion| ranks[rank_of[assertion.slot]].assertions.push(assertion.slot));
        Self {
            is_weeded: inputs
                .iter()
                .filter_map(|&place| choices(&program.inputs()[place]))
                .product::<u64>()
                >= MANY_CHOICES,
            registers: program
                .code
                .registers
                .iter()
                .filter(|register| cone[register.slot])
                .collect(),
            ranges: program.ranges.iter().copied().filter(|&(_, slot)| cone[slot]).collect(),
            outputs: program
                .outputs()
                .iter()
                .filter(|output| cone[output.slot] && cone[output.present])
                .collect(),
            program,
            goals,
            inputs,
            ranks,
        }
    }

    /// Whether its states can be without number.
    pub(crate) fn may_be_endless(&self) -> bool {
        self.registers.iter().any(|register| is_wide(register))
    }

    /// Each input at its least value.
    fn plainest(&self) -> impl Iterator<Item = Cell> {
        self.program
            .inputs()
            .iter()
            .map(|input| Cell::int(input.sort.bounds().map_or(0, |(low, _)| low)))
    }

    /// The inputs that take a machine along those steps.
    pub(crate) fn inputs_of(&self, path: &[Step]) -> Inputs {
        let row = |step: &Step| {
            let (mut row, mut choice) = (Vec::from_iter(self.plainest()), u64::from(step.action));
            for &place in self.inputs.iter().rev() {
                let count = choices(&self.program.inputs()[place]).unwrap_or(1);
                row[place].bits += (choice % count) as i64;
                choice /= count;
            }
            row
        };
        Inputs { ticks: path.len(), cells: path.iter().flat_map(row).collect() }
    }

    /// A number takes three words, and is small if it is near zero.
    fn pack(&self, value: impl Fn(&Register) -> Cell, words: &mut Vec<u32>) {
        for register in &self.registers {
            let Cell { bits, nil } = value(register);
            if is_wide(register) {
                let folded = (bits << 1) ^ (bits >> 63);
                words.extend([nil.into(), folded as u32, (folded >> 32) as u32]);
            } else {
                words.push(if nil == 0 { (bits as u32) << 1 } else { u32::from(nil) << 1 | 1 });
            }
        }
    }

    fn unpack(&self, mut words: &[u32]) -> impl Iterator<Item = (&Register, Cell)> {
        self.registers.iter().map(move |&register| {
            let own = words.split_off(..if is_wide(register) { 3 } else { 1 }).unwrap_or_default();
            let cell = match *own {
                [nil, low, high] => {
                    let folded = u64::from(high) << 32 | u64::from(low);
                    Cell { bits: (folded >> 1) as i64 ^ -((folded & 1) as i64), nil: nil as u8 }
                }
                [word] if word & 1 == 0 => Cell::int((word >> 1).into()),
                _ => Cell { bits: 0, nil: (own[0] >> 1) as u8 },
            };
            (register, cell)
        })
    }

    fn choose(&self, rank: usize, choice: u32, scratch: &mut Scratch, next: &mut Successors) {
        execute(&self.ranks[rank].instructions, &mut scratch.cells);
        if self.ranks[rank].assertions.iter().any(|&slot| scratch.cells[slot] == Cell::FALSE) {
            return;
        }
        let Some(input) = self.inputs.get(rank).map(|&place| &self.program.inputs()[place]) else {
            return self.conclude(Step::by(0).doing(choice).lasting(1), scratch, next);
        };
        let (low, high) = input.sort.bounds().unwrap_or_default();
        for value in low..=high {
            scratch.cells[input.slot] = Cell::int(value);
            self.choose(
                rank + 1,
                choice * (high - low + 1) as u32 + (value - low) as u32,
                scratch,
                next,
            );
        }
    }

    fn fault(&self, cells: &[Cell]) -> Option<Fault> {
        let outside = self
            .ranges
            .iter()
            .find(|(_, slot)| cells[*slot] == Cell::FALSE)
            .map(|(place, _)| &self.program.variables[*place]);
        let of_goal =
            |(name, slots): &Goal| slots.iter().find_map(|&slot| error(name, cells[slot]));
        let of_output = |output: &&Signal| {
            error(&output.name, cells[output.slot]).filter(|_| cells[output.present] == Cell::TRUE)
        };
        outside
            .map(|variable| escape(variable, cells[variable.slot]))
            .or_else(|| self.goals.iter().find_map(of_goal))
            .or_else(|| self.outputs.iter().find_map(of_output))
    }

    fn conclude(
        &self,
        step: Step,
        Scratch { cells, after, seen }: &mut Scratch,
        next: &mut Successors,
    ) {
        if let Some(fault) = self.fault(cells) {
            // The empty state stands for all that fail.
            if !self.is_weeded || seen.insert(Vec::new()) {
                next.fail(step, fault);
            }
            return;
        }
        after.clear();
        self.pack(|register| cells[register.next], after);
        after.extend(
            self.goals
                .iter()
                .map(|(_, slots)| u32::from(slots.iter().any(|&slot| cells[slot] != Cell::TRUE))),
        );
        after.resize(after.len().max(1), 0);
        if !self.is_weeded || (!seen.contains(after) && seen.insert(after.clone())) {
            next.push(step, after);
        }
    }
}

impl Model for Slice<'_> {
    type Cache = Scratch;

    fn initial(&self) -> Result<Vec<Vec<u32>>, Fault> {
        let mut words = Vec::new();
        self.pack(|register| self.program.code.cells[register.slot], &mut words);
        words.resize((words.len() + self.goals.len()).max(1), 0);
        Ok(vec![words])
    }

    fn successors(&self, state: &[u32], scratch: &mut Scratch, next: &mut Successors) {
        if scratch.cells.is_empty() {
            scratch.cells.clone_from(&self.program.code.cells);
            self.program
                .inputs()
                .iter()
                .zip(self.plainest())
                .for_each(|(input, value)| scratch.cells[input.slot] = value);
        }
        scratch.seen.clear();
        self.unpack(state).for_each(|(register, value)| scratch.cells[register.slot] = value);
        self.choose(0, 0, scratch, next);
    }

    fn properties(&self) -> Vec<Property> {
        self.goals
            .iter()
            .enumerate()
            .map(|(atom, (name, _))| Property::invariant(*name, atom))
            .collect()
    }

    fn holds(&self, atom: usize, state: &[u32], _: &mut Scratch) -> Result<bool, Fault> {
        Ok(state[state.len() - self.goals.len() + atom] == 0)
    }

    /// Assertions may rule out every next tick.
    fn may_stop(&self, _: &[u32]) -> bool {
        true
    }

    /// They only serve to tell which of them keep growing, since a trace is made by running the inputs again.
    fn variables(&self, state: &[u32]) -> Vec<(String, Value)> {
        let numbers = self
            .unpack(state)
            .filter(|(register, _)| matches!(register.sort, Sort::Int | Sort::Real));
        numbers
            .map(|(register, value)| {
                (register.name.clone().unwrap_or_default(), register.sort.show(value))
            })
            .collect()
    }
}
