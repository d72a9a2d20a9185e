//! One piece of code under translation: its frame, its scopes and its operations so far.

use super::classes::Member;
use super::{Compiler, types};
use crate::Result;
use crate::code::{Address, Cell, Cells, Method, NO_PRIORITY, Op, Scalar, Slot, Space, Type};
use crate::syntax::ast::{Name, Span};
use foldhash::HashMap;
use std::collections::BTreeSet;

/// What the code may see.
pub(super) enum Context<'a> {
    /// `env`, and in `main` the rebecs.
    Constant,
    Member(Member<'a>),
    /// The variables of every rebec.
    Property,
}

/// A variable, or a part of one.
#[derive(Clone)]
pub(super) struct Place {
    pub kind: Type,
    pub address: Address,
}

/// A value that has been worked out into the frame.
#[derive(Clone)]
pub(super) struct Value {
    pub kind: Type,
    pub slot: Slot,
}

impl Value {
    pub(super) fn cells(&self) -> Cells {
        Cells { first: self.slot, count: self.kind.cells() }
    }
}

/// The jumps that leave a loop or a `switch`, whose targets are not known yet.
#[derive(Default)]
pub(super) struct Exits {
    pub is_loop: bool,
    pub breaks: Vec<usize>,
    pub continues: Vec<usize>,
}

pub(super) struct Body<'c, 'a> {
    pub compiler: &'c mut Compiler<'a>,
    pub context: Context<'a>,
    pub code: Vec<(Op, u32)>,
    /// What is being translated.
    pub at: Span<'a>,
    pub scopes: Vec<HashMap<&'a str, Place>>,
    pub exits: Vec<Exits>,
    /// The rebecs whose variables a property reads.
    pub rebecs_read: BTreeSet<usize>,
    /// The first free slot.
    pub top: Slot,
    frame_size: u32,
}

impl<'c, 'a> Body<'c, 'a> {
    pub(super) fn new(compiler: &'c mut Compiler<'a>, context: Context<'a>, at: Span<'a>) -> Self {
        let (code, exits, rebecs_read) = Default::default();
        Self {
            compiler,
            context,
            code,
            at,
            scopes: vec![HashMap::default()],
            exits,
            rebecs_read,
            top: 0,
            frame_size: 0,
        }
    }

    pub(super) fn finish(mut self, name: String, result: Cells) -> Method {
        self.emit(Op::Return(result));
        Method { name, code: self.code, frame_size: self.frame_size, priority: NO_PRIORITY }
    }

    /// The member under translation. `what` needs one.
    pub(super) fn member(&self, what: Span) -> Result<&Member<'a>> {
        match &self.context {
            Context::Member(member) => Ok(member),
            Context::Constant => {
                Err(what.error("this is not a constant", "use numbers and `env` values only"))
            }
            Context::Property => Err(what.error(
                "a property cannot use this",
                "read state variables, as in `rebec.variable`",
            )),
        }
    }

    /// Returns the operation's place.
    pub(super) fn emit(&mut self, op: Op) -> usize {
        self.code.push((op, self.at.line()));
        self.code.len() - 1
    }

    pub(super) fn here(&self) -> u32 {
        self.code.len() as u32
    }

    /// Points a jump at the next operation.
    pub(super) fn land(&mut self, jump: usize) {
        let here = self.here();
        if let Op::Jump(target) | Op::JumpUnless { target, .. } = &mut self.code[jump].0 {
            *target = here;
        }
    }

    pub(super) fn allocate(&mut self, count: u32) -> Result<Cells> {
        let first = self.top;
        self.top += count;
        self.frame_size = self.frame_size.max(self.top);
        types::check_total(self.top, self.at).map(|()| Cells { first, count })
    }

    /// A new scalar, which the operation is to fill.
    pub(super) fn produce(&mut self, scalar: Scalar, op: impl FnOnce(Slot) -> Op) -> Result<Value> {
        let slot = self.allocate(1)?.first;
        self.emit(op(slot));
        Ok(Value { kind: scalar.into(), slot })
    }

    pub(super) fn literal(&mut self, scalar: Scalar, value: Cell) -> Result<Value> {
        self.produce(scalar, |first| Op::Set { to: Cells { first, count: 1 }, value })
    }

    pub(super) fn zeroes(&mut self, kind: &Type) -> Result<Cells> {
        let to = self.allocate(kind.cells())?;
        self.emit(Op::Set { to, value: 0 });
        Ok(to)
    }

    pub(super) fn copy(&mut self, from: Cells, to: Cells) {
        self.emit(Op::Load {
            to,
            from: Address { space: Space::Frame, variable: from, offset: None },
        });
    }

    pub(super) fn declare(&mut self, name: Name<'a>, kind: Type) -> Result<()> {
        let variable = self.allocate(kind.cells())?;
        self.name_cells(name, kind, variable)
    }

    pub(super) fn name_cells(&mut self, name: Name<'a>, kind: Type, variable: Cells) -> Result<()> {
        let place =
            Place { kind, address: Address { space: Space::Frame, variable, offset: None } };
        match self.scopes.last_mut().and_then(|scope| scope.insert(name.text(), place)) {
            Some(_) => Err(name.error(
                format!("`{}` is declared twice", name.text()),
                "rename or remove one of the two",
            )),
            None => Ok(()),
        }
    }

    /// What is declared or worked out inside is gone afterwards.
    pub(super) fn scoped(&mut self, inside: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        let top = self.top;
        self.scopes.push(HashMap::default());
        inside(self)?;
        self.scopes.pop();
        self.top = top;
        Ok(())
    }
}
