//! A tick as a straight line of instructions over numbered slots.

use crate::cell::{Cell, Op, Sort};

pub(crate) type Slot = usize;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Instruction {
    pub op: Op,
    pub operands: [u32; 3],
    pub result: u32,
}

/// One scalar of the state.
#[derive(Clone, Debug)]
pub(crate) struct Register {
    /// The expression that it delays. The mark of a clock's first tick has none.
    pub name: Option<String>,
    pub sort: Sort,
    pub slot: Slot,
    /// That expression's value.
    pub source: Slot,
    /// What it holds at the next tick, which is its own value unless its clock ticks.
    pub next: Slot,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Code {
    /// Every slot at the start: constants and initial states.
    pub cells: Vec<Cell>,
    /// Each comes after those that it reads.
    pub instructions: Vec<Instruction>,
    pub registers: Vec<Register>,
}

pub(crate) fn execute(instructions: &[Instruction], cells: &mut [Cell]) {
    for &Instruction { op, operands: [a, b, c], result } in instructions {
        cells[result as usize] = op.apply(cells[a as usize], cells[b as usize], cells[c as usize]);
    }
}

/// What each slot is worked out from.
pub(crate) struct Sources {
    now: Vec<Option<[u32; 3]>>,
    before: Vec<Option<Slot>>,
}

impl Sources {
    pub(crate) fn of(code: &Code) -> Self {
        let mut sources =
            Self { now: vec![None; code.cells.len()], before: vec![None; code.cells.len()] };
        code.instructions
            .iter()
            .for_each(|one| sources.now[one.result as usize] = Some(one.operands));
        code.registers
            .iter()
            .for_each(|register| sources.before[register.slot] = Some(register.next));
        sources
    }

    /// Marks the roots and all that they depend on, but does not look behind a slot that `stops`.
    pub(crate) fn cone(
        &self,
        roots: impl IntoIterator<Item = Slot>,
        stops: impl Fn(Slot) -> bool,
    ) -> Vec<bool> {
        let (mut marked, mut waiting) = (vec![false; self.now.len()], Vec::from_iter(roots));
        while let Some(slot) = waiting.pop() {
            if !std::mem::replace(&mut marked[slot], true) && !stops(slot) {
                waiting.extend(
                    self.now[slot]
                        .into_iter()
                        .flatten()
                        .map(|operand| operand as Slot)
                        .chain(self.before[slot]),
                );
            }
        }
        marked
    }

    pub(crate) fn is_register(&self, slot: Slot) -> bool {
        self.before[slot].is_some()
    }
}
