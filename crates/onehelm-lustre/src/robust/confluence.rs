//! Whether changes of different inputs can come one after the other as well as at once.

use super::Stop;
use super::dynamics::{Dynamics, Point, combinations, listed, put};
use super::locations::Location;
use crate::cell::Cell;
use foldhash::HashSet;

/// Some locations, to which everything that they read is an input.
struct Subject<'a> {
    own: Vec<&'a Location>,
    /// The places of the program's inputs that it reads.
    inputs: Vec<usize>,
    others: Vec<&'a Location>,
    /// The values of each of those inputs, then of each of those others.
    domains: Vec<Vec<Vec<Cell>>>,
}

/// A value from each of a subject's domains, by its place there.
type Setting = [usize];

pub(super) fn global(dynamics: &mut Dynamics) -> Result<(), Stop> {
    Subject::new(
        dynamics,
        dynamics.locations.iter().collect(),
        (0..dynamics.domains.len()).collect(),
        Vec::new(),
    )
    .examine(dynamics)
}

pub(super) fn local(dynamics: &mut Dynamics) -> Result<(), Stop> {
    let locations = dynamics.locations;
    locations.iter().try_for_each(|location| {
        // Assertions may tie its inputs to any others.
        let inputs = if dynamics.program.assertions.is_empty() {
            location.inputs.clone()
        } else {
            (0..dynamics.domains.len()).collect()
        };
        let others = location.reads.iter().map(|&other| &locations[other]).collect();
        Subject::new(dynamics, vec![location], inputs, others).examine(dynamics)
    })
}

impl<'a> Subject<'a> {
    fn new(
        dynamics: &Dynamics,
        own: Vec<&'a Location>,
        inputs: Vec<usize>,
        others: Vec<&'a Location>,
    ) -> Self {
        let of_inputs = inputs
            .iter()
            .map(|&place| dynamics.domains[place].iter().map(|&value| vec![value]).collect());
        let domains =
            of_inputs.chain(others.iter().map(|other| dynamics.values_of(other))).collect();
        Self { own, inputs, others, domains }
    }

    /// Puts the others' values into the point, and gives the program's inputs.
    fn apply(&self, dynamics: &Dynamics, setting: &Setting, point: &mut Point) -> Vec<Cell> {
        let mut inputs: Vec<_> = dynamics.domains.iter().map(|domain| domain[0]).collect();
        let mut values = self.domains.iter().zip(setting).map(|(domain, &place)| &domain[place]);
        self.inputs.iter().zip(&mut values).for_each(|(&place, value)| inputs[place] = value[0]);
        self.others
            .iter()
            .zip(values)
            .for_each(|(other, value)| put(other, value.iter().copied(), point));
        inputs
    }

    fn step(
        &self,
        dynamics: &mut Dynamics,
        point: &Point,
        setting: &Setting,
    ) -> Result<Option<Point>, Stop> {
        let mut point = point.clone();
        let inputs = self.apply(dynamics, setting, &mut point);
        Ok(dynamics.step(&point, &inputs)?.map(|after| {
            self.own
                .iter()
                .for_each(|own| put(own, own.places().map(|place| after[place]), &mut point));
            point
        }))
    }

    fn own_part(&self, point: &Point) -> Vec<Cell> {
        self.own.iter().flat_map(|own| own.places()).map(|place| point[place]).collect()
    }

    fn examine(&self, dynamics: &mut Dynamics) -> Result<(), Stop> {
        let registers = dynamics.program.code.registers.len();
        // With one input there is no order, and with no state there is no trace of it.
        if self.domains.len() < 2
            || self.own.iter().flat_map(|own| own.places()).all(|place| place >= registers)
        {
            return Ok(());
        }
        let places: Vec<_> =
            self.domains.iter().map(|domain| Vec::from_iter(0..domain.len())).collect();
        let (mut starts, mut settled) = (HashSet::default(), HashSet::default());
        for state in
            dynamics.states.clone().iter().filter(|state| starts.insert(self.own_part(state)))
        {
            for first in combinations(&places) {
                let Some(from) = self
                    .step(dynamics, state, &first)?
                    .filter(|from| settled.insert((self.own_part(from), first.clone())))
                else {
                    continue;
                };
                combinations(&places)
                    .try_for_each(|last| self.compare(dynamics, &from, &first, &last))?;
            }
        }
        Ok(())
    }

    /// Holds the change from `first` to `last` against every way to make it in two.
    fn compare(
        &self,
        dynamics: &mut Dynamics,
        from: &Point,
        first: &Setting,
        last: &Setting,
    ) -> Result<(), Stop> {
        let Some(at_once) = self.step(dynamics, from, last)? else { return Ok(()) };
        let ends: Vec<_> = first
            .iter()
            .zip(last)
            .map(|(&a, &b)| if a == b { vec![a] } else { vec![a, b] })
            .collect();
        for middle in combinations(&ends).filter(|middle| middle != first && middle != last) {
            let Some(between) = self.step(dynamics, from, &middle)? else { continue };
            if let Some(in_two) = self
                .step(dynamics, &between, last)?
                .filter(|in_two| self.own_part(in_two) != self.own_part(&at_once))
            {
                let own = |point| dynamics.show(point, self.own.iter().copied());
                let [first, middle, last] =
                    [first, &middle, last].map(|setting| self.show(dynamics, setting, from));
                return Err(Stop::Witness(vec![
                    format!("in the state {} with the inputs {first}", own(from)),
                    format!("a change to {last} gives {}", own(&at_once)),
                    format!("but by way of {middle} it gives {}", own(&in_two)),
                ]));
            }
        }
        Ok(())
    }

    fn show(&self, dynamics: &Dynamics, setting: &Setting, point: &Point) -> String {
        let mut point = point.clone();
        let values = self.apply(dynamics, setting, &mut point);
        let inputs =
            self.inputs.iter().map(|&place| (&dynamics.program.inputs()[place], values[place]));
        let inputs =
            inputs.map(|(input, value)| format!("{} = {}", input.name, input.sort.show(value)));
        let others = self.others.iter().flat_map(|other| &other.components);
        listed(inputs.chain(
            others.map(|other| {
                format!("{} = {}", other.name, other.sort.show(point[other.places[0]]))
            }),
        ))
    }
}
