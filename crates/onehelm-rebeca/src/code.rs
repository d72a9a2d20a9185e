//! A model after translation: types, classes, and code for a register machine.

use onehelm_check::Property;

/// Any scalar. A real number is its bits, and a rebec is its place in `main` plus one, or 0 for null.
pub(crate) type Cell = i64;
/// A cell of a method's frame.
pub(crate) type Slot = u32;
/// A method's name and parameter types, by its place in [`Program::selectors`].
pub(crate) type Selector = u32;

/// Worse than any priority that can be written.
pub(crate) const NO_PRIORITY: i64 = i64::MAX;

/// The numbers are in the order in which they widen.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Scalar {
    Byte,
    Short,
    Int,
    Float,
    Double,
    Boolean,
    Timer,
    Void,
    Null,
    /// A rebec of any class.
    Rebec,
    Class(usize),
}

impl Scalar {
    pub(crate) fn is_whole(self) -> bool {
        self <= Self::Int
    }

    pub(crate) fn is_number(self) -> bool {
        self <= Self::Double
    }

    pub(crate) fn is_real(self) -> bool {
        self.is_number() && !self.is_whole()
    }

    pub(crate) fn is_rebec(self) -> bool {
        self >= Self::Null
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Type {
    pub scalar: Scalar,
    pub dimensions: Vec<u32>,
}

impl Type {
    pub(crate) fn cells(&self) -> u32 {
        self.dimensions.iter().product()
    }

    /// The scalar, unless this is an array.
    pub(crate) fn plain(&self) -> Option<Scalar> {
        self.dimensions.is_empty().then_some(self.scalar)
    }
}

impl From<Scalar> for Type {
    fn from(scalar: Scalar) -> Self {
        Self { scalar, dimensions: Vec::new() }
    }
}

#[derive(Default)]
pub(crate) struct Program {
    pub timed: bool,
    /// A server's priority is also that of its rebec, while its message is next.
    pub has_global_priorities: bool,
    pub classes: Vec<Class>,
    pub methods: Vec<Method>,
    pub selectors: Vec<Signature>,
    /// The values of `env`.
    pub constants: Vec<Cell>,
    pub instances: Vec<Instance>,
    pub atoms: Vec<Atom>,
    pub properties: Vec<Property>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Signature {
    pub name: String,
    pub parameters: Vec<Type>,
}

#[derive(Clone, Default)]
pub(crate) struct Class {
    pub name: String,
    pub capacity: usize,
    /// Itself, and every class and interface above it.
    pub ancestors: Vec<usize>,
    /// Known rebecs and state variables, those of the parent first.
    pub fields: Vec<Field>,
    pub cells: u32,
    pub methods: foldhash::HashMap<Selector, usize>,
    /// It can see the absolute time, so its states are not the same when shifted.
    pub reads_clock: bool,
}

#[derive(Clone)]
pub(crate) struct Field {
    pub name: String,
    pub kind: Type,
    pub cell: u32,
    pub is_known_rebec: bool,
}

pub(crate) struct Instance {
    pub name: String,
    pub class: usize,
    pub priority: i64,
    /// With the known rebecs filled in.
    pub variables: Vec<Cell>,
    pub start: Start,
    pub arguments: Vec<Cell>,
}

pub(crate) enum Start {
    Nothing,
    Constructor(usize),
    /// Rebeca 2.0 queues this message instead.
    Initial(Selector),
}

/// A condition of the property file. Its state is the variables of all rebecs, one after the other.
pub(crate) struct Atom {
    pub method: usize,
    /// The rebecs that it reads.
    pub rebecs: Vec<usize>,
}

#[derive(Default)]
pub(crate) struct Method {
    pub name: String,
    /// Each operation, with its line.
    pub code: Vec<(Op, u32)>,
    /// The parameters come first.
    pub frame_size: u32,
    pub priority: i64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Space {
    Frame,
    State,
    Constants,
}

/// Where a variable or a part of it is.
#[derive(Clone, Copy)]
pub(crate) struct Address {
    pub space: Space,
    /// The whole variable.
    pub variable: Cells,
    /// Holds the distance from the variable's start, if the part is indexed.
    pub offset: Option<Slot>,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Cells {
    pub first: u32,
    pub count: u32,
}

impl Cells {
    pub(crate) fn range(self) -> std::ops::Range<usize> {
        self.first as usize..(self.first + self.count) as usize
    }

    fn contains(self, slot: Slot) -> bool {
        self.range().contains(&(slot as usize))
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Power,
    And,
    Or,
    Xor,
    ShiftLeft,
    ShiftRight,
    Less,
    LessOrEqual,
    Equal,
    NotEqual,
}

#[derive(Clone, Copy)]
pub(crate) enum Function {
    Convert(Scalar, Scalar),
    SquareRoot,
    IsInstanceOf(usize),
    /// The rebec if it is of the class, and else null.
    AsInstanceOf(usize),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Builtin {
    Me,
    Sender,
    Now,
    Arrival,
    Deadline,
}

#[derive(Clone, Copy)]
pub(crate) enum Callee {
    Virtual(Selector),
    Exact(usize),
}

pub(crate) enum Op {
    Set {
        to: Cells,
        value: Cell,
    },
    Load {
        to: Cells,
        from: Address,
    },
    Store {
        to: Address,
        from: Cells,
    },
    /// Adds `index` strides to an offset, after checking it.
    Index {
        to: Slot,
        offset: Option<Slot>,
        index: Slot,
        length: u32,
        stride: u32,
    },
    Whole {
        to: Slot,
        operator: Operator,
        left: Slot,
        right: Slot,
    },
    Real {
        to: Slot,
        operator: Operator,
        left: Slot,
        right: Slot,
    },
    Apply {
        to: Slot,
        function: Function,
        from: Slot,
    },
    Read {
        to: Slot,
        builtin: Builtin,
    },
    Jump(u32),
    JumpUnless {
        condition: Slot,
        target: u32,
    },
    /// Jumps to one of the options, each of which has its text.
    Choose(Box<[(u32, String)]>),
    Call {
        to: Cells,
        callee: Callee,
        arguments: Cells,
    },
    Return(Cells),
    Send {
        receiver: Slot,
        selector: Selector,
        arguments: Cells,
        after: Option<Slot>,
        deadline: Option<Slot>,
    },
    Delay(Slot),
    /// With the name and the detail of its fault.
    Assert {
        condition: Slot,
        words: Box<[String; 2]>,
    },
}

impl Op {
    fn reads(&self, slot: Slot) -> bool {
        match *self {
            Self::Load { from, .. } => {
                from.offset == Some(slot)
                    || (from.space == Space::Frame && from.variable.contains(slot))
            }
            Self::Store { to, from } => to.offset == Some(slot) || from.contains(slot),
            Self::Index { offset, index, .. } => offset == Some(slot) || index == slot,
            Self::Whole { left, right, .. } | Self::Real { left, right, .. } => {
                left == slot || right == slot
            }
            Self::Apply { from: read, .. }
            | Self::JumpUnless { condition: read, .. }
            | Self::Delay(read)
            | Self::Assert { condition: read, .. } => read == slot,
            Self::Call { arguments: read, .. } | Self::Return(read) => read.contains(slot),
            Self::Send { receiver, arguments, after, deadline, .. } => {
                arguments.contains(slot) || [Some(receiver), after, deadline].contains(&Some(slot))
            }
            Self::Set { .. } | Self::Read { .. } | Self::Jump(_) | Self::Choose(_) => false,
        }
    }

    fn overwrites(&self, slot: Slot) -> bool {
        match *self {
            Self::Set { to, .. } | Self::Load { to, .. } | Self::Call { to, .. } => {
                to.contains(slot)
            }
            Self::Store { to, .. } => {
                to.space == Space::Frame && to.offset.is_none() && to.variable.contains(slot)
            }
            Self::Index { to, .. }
            | Self::Whole { to, .. }
            | Self::Real { to, .. }
            | Self::Apply { to, .. }
            | Self::Read { to, .. } => to == slot,
            _ => false,
        }
    }
}

impl Method {
    /// Whether the slot's value may still be read when the code goes on from `start`.
    pub(crate) fn is_live(&self, start: u32, slot: Slot) -> bool {
        let (mut seen, mut open) = (vec![false; self.code.len()], vec![start]);
        while let Some(at) = open.pop() {
            match &self.code[at as usize].0 {
                _ if std::mem::replace(&mut seen[at as usize], true) => {}
                op if op.reads(slot) => return true,
                op if op.overwrites(slot) => {}
                Op::Return(_) => {}
                Op::Jump(target) => open.push(*target),
                Op::JumpUnless { target, .. } => open.extend([*target, at + 1]),
                Op::Choose(options) => open.extend(options.iter().map(|(target, _)| target)),
                _ => open.push(at + 1),
            }
        }
        false
    }
}
