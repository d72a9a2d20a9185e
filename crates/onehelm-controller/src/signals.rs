//! Inputs and outputs by their names, and as the bytes that devices have.

use crate::lustre::to_json;
use onehelm_core::plant::Inputs;
use onehelm_core::quasi::Values;
use onehelm_system::quasi::Origin;
use onehelm_system::{Application, Encoding, Point, Quasi};
use serde_json::{Map, Value};

/// Values by the names in the system file.
pub type Signals = Map<String, Value>;

fn value(point: &Point, device: &[u8]) -> Value {
    match point.read(device) {
        bit if point.encoding == Encoding::Bool => (bit != 0.0).into(),
        number if point.is_whole() && number.abs() < 2f64.powi(53) => (number as i64).into(),
        number => number.into(),
    }
}

/// Null stands for one whose device has not answered, or that is no finite number.
pub fn inputs(application: &Application, inputs: Inputs) -> Signals {
    let signal = |(place, point): (usize, &Point)| {
        let device = inputs.bytes.get(application.config.devices[place].inputs.clone());
        let answered = device.filter(|_| inputs.answered >> place & 1 == 1);
        (point.name.clone(), answered.map_or(Value::Null, |device| value(point, device)))
    };
    application.inputs().map(signal).collect()
}

/// What the devices are given, which may be rounded or cut off.
pub fn outputs(application: &Application, bytes: &[u8]) -> Signals {
    let signal = |(place, point): (usize, &Point)| {
        let device = bytes.get(application.config.devices[place].outputs.clone())?;
        Some((point.name.clone(), value(point, device)))
    };
    application.outputs().filter_map(signal).collect()
}

/// What a unit or a device of a quasi-synchronous system has.
pub fn of_source(system: &Quasi, origin: Origin, values: &Values) -> Signals {
    let signals =
        system.signals_of(origin).into_iter().zip(values.iter().map(|value| value.number()));
    signals
        .map(|((name, sort), number)| {
            (name, sort.of_number(number).map_or(number.into(), |cell| to_json(cell, &sort)))
        })
        .collect()
}

/// Replaces `bytes` with the outputs, of which none may be missing. The error is a sentence.
pub fn encode_outputs(
    application: &Application,
    signals: &Signals,
    bytes: &mut Vec<u8>,
) -> Result<(), String> {
    bytes.resize(application.config.output_bytes(), 0);
    for (place, point) in application.outputs() {
        let name = &point.name;
        let value = match (signals.get(name), point.encoding) {
            (None, _) => return Err(format!("the output `{name}` is missing")),
            (Some(&Value::Bool(bit)), _) => bit.into(),
            (Some(_), Encoding::Bool) => {
                return Err(format!("the output `{name}` must be true or false"));
            }
            (Some(value), _) => value
                .as_f64()
                .ok_or_else(|| format!("the output `{name}` is not a finite number"))?,
        };
        point.write(value, &mut bytes[application.config.devices[place].outputs.clone()]);
    }
    if signals.len() == application.outputs().count() {
        return Ok(());
    }
    let unknown =
        signals.keys().find(|name| application.outputs().all(|(_, point)| point.name != **name));
    Err(format!("the system file has no output `{:.64}`", unknown.map_or("", |name| name)))
}
