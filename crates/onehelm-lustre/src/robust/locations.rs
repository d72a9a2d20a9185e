//! Parts a program's state and outputs into the places where they would be worked out.

use crate::Result;
use crate::cell::Sort;
use crate::code::{Slot, Sources};
use crate::program::Program;
use onehelm_source::{Diagnostic, did_you_mean};

/// So that a set of them is a word.
const MOST_LOCATIONS: usize = 64;

/// A variable that is delayed, or an output.
pub(super) struct Component {
    pub name: String,
    pub sort: Sort,
    /// Its value at this tick.
    slot: Slot,
    /// Its places in a point: those of its registers, or else that of an output.
    pub places: Vec<usize>,
}

pub(super) struct Location {
    pub components: Vec<Component>,
    /// The other locations whose state it needs, and the inputs that it needs, by their places.
    pub reads: Vec<usize>,
    pub inputs: Vec<usize>,
    /// The locations that it gets a value from directly, of this tick or the last, a bit for each.
    follows: u64,
}

impl Location {
    pub(super) fn places(&self) -> impl Iterator<Item = usize> {
        self.components.iter().flat_map(|component| component.places.iter().copied())
    }
}

fn components(program: &Program) -> Result<Vec<Component>> {
    let registers = program.code.registers.iter().enumerate().filter_map(|(place, register)| {
        Some((place, register.name.as_ref()?, &register.sort, register.source, true))
    });
    let outputs = (program.code.registers.len()..)
        .zip(program.outputs())
        .map(|(place, output)| (place, &output.name, &output.sort, output.slot, false));
    let mut components = Vec::<Component>::new();
    for (place, name, sort, slot, is_register) in registers.chain(outputs) {
        match components.iter_mut().find(|component| component.slot == slot) {
            Some(component) => component.places.extend(is_register.then_some(place)),
            None => {
                let variable = program.variables[program.starts[0]..]
                    .iter()
                    .chain(program.inputs())
                    .find(|variable| variable.slot == slot && !variable.name.contains('.'));
                let is_input = variable.is_some_and(|variable| {
                    program.inputs().iter().any(|input| input.name == variable.name)
                });
                let name = variable.map_or(name, |variable| &variable.name);
                components.push(Component {
                    name: if is_input { format!("last {name}") } else { name.clone() },
                    sort: sort.clone(),
                    slot,
                    places: vec![place],
                });
            }
        }
        if components.len() > MOST_LOCATIONS {
            return Err(Diagnostic::error(format!(
                "`robust` takes at most {MOST_LOCATIONS} outputs and delayed variables"
            ))
            .fix("examine a part of the program with `--node`"));
        }
    }
    Ok(components)
}

pub(super) fn find(program: &Program, together: &[Vec<String>]) -> Result<Vec<Location>> {
    let (mut alone, mut groups) = (components(program)?, Vec::new());
    for names in together {
        let mut group = Vec::new();
        for name in names {
            let known: Vec<_> = alone.iter().map(|component| component.name.clone()).collect();
            let before = group.len();
            group.extend(alone.extract_if(.., |component| {
                component.name == *name
                    || component
                        .name
                        .strip_prefix(&**name)
                        .is_some_and(|rest| rest.starts_with(['[', '.']))
            }));
            if group.len() == before {
                let cause = format!(
                    "`{name:.80}` is no output or delayed variable, or it has a location already"
                );
                return Err(Diagnostic::error(cause).fix(did_you_mean(name, &known)));
            }
        }
        groups.push(group);
    }
    groups.extend(alone.into_iter().map(|component| vec![component]));
    let mut locations: Vec<_> = groups
        .into_iter()
        .map(|components| Location {
            components,
            reads: Vec::new(),
            inputs: Vec::new(),
            follows: 0,
        })
        .collect();
    let sources = Sources::of(&program.code);
    (0..locations.len()).for_each(|place| connect(program, &sources, &mut locations, place));
    Ok(locations)
}

fn connect(program: &Program, sources: &Sources, locations: &mut [Location], own: usize) {
    let registers = &program.code.registers;
    let held = |location: &Location| {
        location.places().filter_map(|place| Some(registers.get(place)?.slot)).collect::<Vec<_>>()
    };
    // An input is at hand everywhere, even where some location keeps its last value.
    let is_input = |slot: &Slot| program.inputs().iter().any(|input| input.slot == *slot);
    let made = |location: &Location| {
        location
            .components
            .iter()
            .map(|component| component.slot)
            .filter(|slot| !is_input(slot))
            .collect::<Vec<_>>()
    };
    let next = locations[own].places().filter_map(|place| Some(registers.get(place)?.next));
    let roots: Vec<_> =
        locations[own].components.iter().map(|component| component.slot).chain(next).collect();
    let others = || (0..locations.len()).filter(|&other| other != own);
    let foreign: Vec<_> = others().flat_map(|other| made(&locations[other])).collect();

    let all = sources.cone(roots.clone(), |slot| sources.is_register(slot));
    let near = sources.cone(roots, |slot| sources.is_register(slot) || foreign.contains(&slot));
    let reads =
        others().filter(|&other| held(&locations[other]).iter().any(|&slot| all[slot])).collect();
    let is_near = |other: &usize| {
        [held(&locations[*other]), made(&locations[*other])].concat().iter().any(|&slot| near[slot])
    };
    locations[own].follows = others().filter(is_near).fold(0, |set, other| set | 1 << other);
    locations[own].reads = reads;
    locations[own].inputs =
        (0..program.inputs().len()).filter(|&place| all[program.inputs()[place].slot]).collect();
}

/// The most locations on a way through the dependencies. One that enters a cycle counts all of it.
pub(super) fn longest_way(locations: &[Location]) -> usize {
    let mut before: Vec<u64> =
        locations.iter().enumerate().map(|(own, location)| location.follows | 1 << own).collect();
    for through in 0..before.len() {
        let theirs = before[through];
        before.iter_mut().filter(|set| **set >> through & 1 == 1).for_each(|set| *set |= theirs);
    }
    let (mut order, mut lengths) = (Vec::from_iter(0..before.len()), vec![0; before.len()]);
    order.sort_by_key(|&place| before[place].count_ones());
    for own in order {
        let earlier = (0..before.len()).filter(|&other| before[own] >> other & 1 == 1);
        let (cycle, upstream): (Vec<_>, Vec<_>) =
            earlier.partition(|&other| before[other] == before[own]);
        lengths[own] =
            cycle.len() + upstream.into_iter().map(|other| lengths[other]).max().unwrap_or(0);
    }
    lengths.into_iter().fold(1, usize::max)
}
