//! A program as a transition function, and the states that it reaches.

use super::Stop;
use super::locations::Location;
use crate::cell::Cell;
use crate::machine::Machine;
use crate::program::Program;
use foldhash::HashSet;
use std::sync::Arc;

/// What one examination may spend, in instructions and cells.
const FUEL: usize = 1_000_000_000;
/// A step costs as much as this many instructions, before it has run any.
const OVERHEAD: usize = 60;

/// The registers, then those outputs that are no register's source.
pub(super) type Point = Vec<Cell>;

pub(super) struct Dynamics<'a> {
    pub program: &'a Program,
    pub locations: &'a [Location],
    /// Those after one tick or more, the nearest first.
    pub states: Vec<Point>,
    /// The values of each input.
    pub domains: Vec<Vec<Cell>>,
    machine: Machine,
    fuel: usize,
}

/// Every way to pick one of each.
pub(super) fn combinations<T: Clone>(domains: &[Vec<T>]) -> impl Iterator<Item = Vec<T>> {
    let count = domains.iter().map(Vec::len).fold(1, usize::saturating_mul);
    (0..count).map(|mut number| {
        let pick = |domain: &Vec<T>| {
            let value = domain[number % domain.len()].clone();
            number /= domain.len();
            value
        };
        domains.iter().map(pick).collect()
    })
}

impl<'a> Dynamics<'a> {
    pub(super) fn new(program: &'a Arc<Program>, locations: &'a [Location]) -> Self {
        let domains = program
            .inputs()
            .iter()
            .filter_map(|input| input.sort.bounds())
            .map(|(low, high)| (low..=high).map(Cell::int).collect());
        Self {
            program,
            locations,
            states: Vec::new(),
            domains: domains.collect(),
            machine: Machine::new(program.clone()),
            fuel: FUEL,
        }
    }

    pub(super) fn refuel(&mut self) {
        self.fuel = FUEL;
    }

    /// The point after a tick, unless the inputs break an assertion.
    pub(super) fn step(&mut self, point: &[Cell], inputs: &[Cell]) -> Result<Option<Point>, Stop> {
        let (code, machine) = (&self.program.code, &mut self.machine);
        self.fuel = self
            .fuel
            .checked_sub(OVERHEAD + code.instructions.len() + point.len())
            .ok_or(Stop::TooLarge)?;
        code.registers
            .iter()
            .zip(point)
            .for_each(|(register, value)| machine.cells[register.slot] = *value);
        inputs.iter().enumerate().for_each(|(place, value)| machine.set(place, *value));
        machine.evaluate();
        let mut after: Point =
            code.registers.iter().map(|register| machine.cells[register.next]).collect();
        after.resize(point.len(), Cell::NIL);
        for place in self
            .locations
            .iter()
            .flat_map(Location::places)
            .filter(|&place| place >= code.registers.len())
        {
            // An output keeps its value while its clock does not tick.
            after[place] = machine
                .value(&self.program.outputs()[place - code.registers.len()])
                .unwrap_or(point[place]);
        }
        Ok(machine.broken_assertion().is_none().then_some(after))
    }

    /// Says whether it has found them all.
    pub(super) fn explore(&mut self, most: usize) -> bool {
        let code = &self.program.code;
        let mut start: Point =
            code.registers.iter().map(|register| code.cells[register.slot]).collect();
        start.resize(start.len() + self.program.outputs().len(), Cell::NIL);
        // Where `->` or a bare `pre` makes the first tick unlike all others, the state before it is none of the function's.
        let is_regular = code
            .registers
            .iter()
            .all(|register| register.name.is_some() && code.cells[register.slot] != Cell::NIL);
        let (domains, mut seen, mut next) =
            (self.domains.clone(), HashSet::from_iter([start.clone()]), 0);
        self.states.push(start);
        let is_whole = 'search: loop {
            let Some(point) = self.states.get(next).cloned() else { break true };
            for inputs in combinations(&domains) {
                match self.step(&point, &inputs) {
                    Ok(after) if self.states.len() <= most => {
                        self.states.extend(after.filter(|after| seen.insert(after.clone())))
                    }
                    _ => break 'search false,
                }
            }
            next += 1;
        };
        self.states.drain(..usize::from(!is_regular));
        is_whole
    }

    /// The values that a location takes in the states, each as its own part of a point.
    pub(super) fn values_of(&self, location: &Location) -> Vec<Vec<Cell>> {
        let mut values: Vec<Vec<_>> = self
            .states
            .iter()
            .map(|point| location.places().map(|place| point[place]).collect())
            .collect();
        values.sort();
        values.dedup();
        values
    }

    /// Those locations' variables in a point.
    pub(super) fn show<'l>(
        &self,
        point: &[Cell],
        locations: impl IntoIterator<Item = &'l Location>,
    ) -> String {
        let components = locations.into_iter().flat_map(|location| &location.components);
        listed(components.map(|component| {
            format!("{} = {}", component.name, component.sort.show(point[component.places[0]]))
        }))
    }

    pub(super) fn show_all(&self, point: &[Cell]) -> String {
        self.show(point, self.locations)
    }

    pub(super) fn show_inputs(&self, inputs: &[Cell]) -> String {
        listed(
            self.program
                .inputs()
                .iter()
                .zip(inputs)
                .map(|(input, value)| format!("{} = {}", input.name, input.sort.show(*value))),
        )
    }
}

pub(super) fn listed(parts: impl Iterator<Item = String>) -> String {
    format!("({})", parts.collect::<Vec<_>>().join(", "))
}

/// Gives a location those values in a point.
pub(super) fn put(location: &Location, values: impl IntoIterator<Item = Cell>, point: &mut [Cell]) {
    location.places().zip(values).for_each(|(place, value)| point[place] = value);
}

pub(super) fn differs(location: &Location, one: &[Cell], other: &[Cell]) -> bool {
    location.places().any(|place| one[place] != other[place])
}
