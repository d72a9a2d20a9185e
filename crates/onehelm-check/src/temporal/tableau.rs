//! An LTL formula as an automaton, built only as far as a model drives it.
//!
//! A state of the automaton is a set of obligations. Given what is true now, it has moves: the
//! obligations that remain, and which `until`s were put off. A run is accepted if it puts none off
//! for ever.

use crate::governor::Governor;
use crate::{Limit, Ltl};
use foldhash::HashMap;
use std::collections::BTreeSet;
use std::hash::Hash;

/// A formula's place among all subformulas.
pub(super) type Id = usize;
pub(super) type Obligations = BTreeSet<Id>;

/// Negation normal form.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Formula {
    Constant(bool),
    /// The atom at this place in `Tableau::atoms` has this value.
    Literal(usize, bool),
    And(Id, Id),
    Or(Id, Id),
    Next(Id),
    Until(Id, Id),
    /// The second holds up to and including a point where the first does, or for ever.
    Release(Id, Id),
}

#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Move {
    pub remaining: Obligations,
    pub put_off: Obligations,
}

impl Move {
    fn is_easier_than(&self, other: &Self) -> bool {
        self.remaining.is_subset(&other.remaining) && self.put_off.is_subset(&other.put_off)
    }
}

/// Numbers values from 0 as it meets them.
pub(super) struct Numbering<T> {
    pub values: Vec<T>,
    numbers: HashMap<T, usize>,
}

impl<T> Default for Numbering<T> {
    fn default() -> Self {
        Self { values: Vec::new(), numbers: HashMap::default() }
    }
}

impl<T: Clone + Hash + Eq> Numbering<T> {
    pub(super) fn number(&mut self, value: T) -> usize {
        *self.numbers.entry(value).or_insert_with_key(|value| {
            self.values.push(value.clone());
            self.values.len() - 1
        })
    }
}

#[derive(Default)]
pub(super) struct Tableau {
    formulas: Numbering<Formula>,
    pub atoms: Numbering<usize>,
}

impl Tableau {
    /// Adds the formula, or its negation.
    pub(super) fn add(&mut self, formula: &Ltl, positive: bool) -> Id {
        let mut both =
            |pair: &[Ltl; 2]| (self.add(&pair[0], positive), self.add(&pair[1], positive));
        let normal = match formula {
            Ltl::True => Formula::Constant(positive),
            Ltl::Atom(atom) => Formula::Literal(self.atoms.number(*atom), positive),
            Ltl::Not(inner) => return self.add(inner, !positive),
            Ltl::Next(inner) => Formula::Next(self.add(inner, positive)),
            Ltl::And(pair) => {
                let (a, b) = both(pair);
                if positive { Formula::And(a, b) } else { Formula::Or(a, b) }
            }
            Ltl::Until(pair) => {
                let (a, b) = both(pair);
                if positive { Formula::Until(a, b) } else { Formula::Release(a, b) }
            }
            Ltl::WeakUntil(pair) => {
                let (a, b) = both(pair);
                let either = self.formulas.number(if positive {
                    Formula::Or(a, b)
                } else {
                    Formula::And(a, b)
                });
                if positive { Formula::Release(b, either) } else { Formula::Until(b, either) }
            }
        };
        self.formulas.number(normal)
    }

    /// The ways to meet all obligations, given the values of the atoms.
    pub(super) fn moves(
        &self,
        obligations: &Obligations,
        values: &[bool],
        governor: &Governor,
    ) -> Result<Vec<Move>, Limit> {
        // A subformula comes before every formula that it is part of.
        let mut ways: Vec<Vec<Move>> = Vec::new();
        for (id, formula) in self
            .formulas
            .values
            .iter()
            .enumerate()
            .take(obligations.last().map_or(0, |last| last + 1))
        {
            let later = |id, put_off: &[Id]| {
                vec![Move { remaining: [id].into(), put_off: put_off.iter().copied().collect() }]
            };
            let if_true = |holds: bool| holds.then(Move::default).into_iter().collect();
            let moves = match *formula {
                Formula::Constant(value) => if_true(value),
                Formula::Literal(atom, value) => if_true(values[atom] == value),
                Formula::Next(inner) => later(inner, &[]),
                Formula::And(a, b) => both(&ways[a], &ways[b], governor)?,
                Formula::Or(a, b) => either(&ways[a], &ways[b]),
                Formula::Until(a, b) => {
                    either(&ways[b], &both(&ways[a], &later(id, &[id]), governor)?)
                }
                Formula::Release(a, b) => {
                    both(&ways[b], &either(&ways[a], &later(id, &[])), governor)?
                }
            };
            ways.push(moves);
        }
        obligations
            .iter()
            .try_fold(vec![Move::default()], |moves, &id| both(&moves, &ways[id], governor))
    }
}

/// Adds a move, keeping only those that no other makes needless.
fn offer(moves: &mut Vec<Move>, new: Move) {
    if !moves.iter().any(|old| old.is_easier_than(&new)) {
        moves.retain(|old| !new.is_easier_than(old));
        moves.push(new);
    }
}

fn either(these: &[Move], those: &[Move]) -> Vec<Move> {
    let mut moves = these.to_vec();
    those.iter().for_each(|other| offer(&mut moves, other.clone()));
    moves
}

fn both(these: &[Move], those: &[Move], governor: &Governor) -> Result<Vec<Move>, Limit> {
    let mut moves = Vec::new();
    for (a, b) in these.iter().flat_map(|a| those.iter().map(move |b| (a, b))) {
        governor.proceed()?;
        offer(
            &mut moves,
            Move { remaining: &a.remaining | &b.remaining, put_off: &a.put_off | &b.put_off },
        );
    }
    Ok(moves)
}
