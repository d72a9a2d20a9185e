//! What can be required of a model. An *atom* is a number that [`Model::holds`] understands.
//!
//! [`Model::holds`]: crate::Model::holds

use std::ops::Not;

/// A named requirement.
#[derive(Clone, Debug)]
pub struct Property {
    pub(crate) name: String,
    pub(crate) requirement: Requirement,
}

#[derive(Clone, Debug)]
pub(crate) enum Requirement {
    Invariant(usize),
    Reachable(usize),
    Ltl(Ltl),
    Tctl(Tctl),
}

impl Property {
    /// The atom holds in every state.
    pub fn invariant(name: impl Into<String>, atom: usize) -> Self {
        Self { name: name.into(), requirement: Requirement::Invariant(atom) }
    }

    /// The atom holds in some state.
    pub fn reachable(name: impl Into<String>, atom: usize) -> Self {
        Self { name: name.into(), requirement: Requirement::Reachable(atom) }
    }

    /// The formula holds on every path that is weakly fair to all actors. A path that ends stays in
    /// its last state for ever.
    pub fn ltl(name: impl Into<String>, formula: Ltl) -> Self {
        Self { name: name.into(), requirement: Requirement::Ltl(formula) }
    }

    /// The formula holds in every initial state.
    pub fn tctl(name: impl Into<String>, formula: Tctl) -> Self {
        Self { name: name.into(), requirement: Requirement::Tctl(formula) }
    }

    pub(crate) fn is_temporal(&self) -> bool {
        matches!(self.requirement, Requirement::Ltl(_) | Requirement::Tctl(_))
    }
}

/// A formula of linear temporal logic. `!` negates it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Ltl {
    /// Always true.
    True,
    /// The atom holds now.
    Atom(usize),
    /// The formula does not hold.
    Not(Box<Self>),
    /// Both hold.
    And(Box<[Self; 2]>),
    /// The formula holds after the next step.
    Next(Box<Self>),
    /// The second holds at some point, and the first until then.
    Until(Box<[Self; 2]>),
    /// The first holds until the second does, or for ever.
    WeakUntil(Box<[Self; 2]>),
}

/// A formula of computation tree logic with upper time bounds, both ends included. `!` negates it.
///
/// No fairness applies, and a path that ends or on which time stands still counts like any other.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Tctl {
    /// Always true.
    True,
    /// The atom holds now.
    Atom(usize),
    /// The formula does not hold.
    Not(Box<Self>),
    /// Both hold.
    And(Box<[Self; 2]>),
    /// On some path the second holds within the time, and the first until then.
    SomeUntil(Option<u64>, Box<[Self; 2]>),
    /// On every path the second holds within the time, and the first until then.
    AllUntil(Option<u64>, Box<[Self; 2]>),
}

macro_rules! connectives {
    ($($logic:ident),*) => {$(
        impl Not for $logic {
            type Output = Self;

            fn not(self) -> Self {
                if let Self::Not(inner) = self { *inner } else { Self::Not(self.into()) }
            }
        }

        impl $logic {
            /// Both hold.
            #[must_use]
            pub fn and(self, other: Self) -> Self {
                Self::And([self, other].into())
            }

            /// At least one holds.
            #[must_use]
            pub fn or(self, other: Self) -> Self {
                !(!self).and(!other)
            }
        }
    )*};
}

connectives!(Ltl, Tctl);

impl Ltl {
    /// It holds at some point.
    #[must_use]
    pub fn eventually(self) -> Self {
        Self::Until([Self::True, self].into())
    }

    /// It holds at every point.
    #[must_use]
    pub fn always(self) -> Self {
        !(!self).eventually()
    }
}

impl Tctl {
    /// On some path it holds within the time.
    #[must_use]
    pub fn possibly(self, within: Option<u64>) -> Self {
        Self::SomeUntil(within, [Self::True, self].into())
    }

    /// On every path it holds within the time.
    #[must_use]
    pub fn inevitably(self, within: Option<u64>) -> Self {
        Self::AllUntil(within, [Self::True, self].into())
    }
}
