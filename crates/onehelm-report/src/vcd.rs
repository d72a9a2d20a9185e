//! A trace as a value change dump, for GTKWave, Surfer and the like.

use onehelm_check::{Trace, Value};
use std::io;
use vcd::{IdCode, SimulationCommand, TimescaleUnit, VarType, Writer};

/// VCD splits at white space, and reads a word that starts with `$` as a keyword.
fn word(text: &str) -> String {
    let plain = |c: char| if c.is_ascii_graphic() && !"$\\".contains(c) { c } else { '_' };
    if text.is_empty() { "-".into() } else { text.chars().map(plain).collect() }
}

/// The trace's variables over time. A trace in which no time passes takes one unit for each step.
pub fn vcd(trace: &Trace) -> String {
    let mut bytes = Vec::new();
    dump(trace, &mut Writer::new(&mut bytes)).expect("a vector takes any bytes");
    String::from_utf8_lossy(&bytes).into()
}

fn dump(trace: &Trace, out: &mut Writer<&mut Vec<u8>>) -> io::Result<()> {
    out.timescale(1, if trace.in_nanoseconds { TimescaleUnit::NS } else { TimescaleUnit::S })?;
    out.add_module("onehelm")?;
    let mut codes = Vec::new();
    // A variable that starts as a word such as `nil` has the type of its first number or flag.
    let mut samples: Vec<_> = trace.initial.iter().map(|(_, value)| value).collect();
    for (variable, value) in trace.steps.iter().flat_map(|step| &step.changes) {
        samples[*variable] =
            if let Value::Text(_) = samples[*variable] { value } else { samples[*variable] };
    }
    for ((name, _), value) in trace.initial.iter().zip(samples) {
        let (kind, width) = match value {
            Value::Flag(_) => (VarType::Wire, 1),
            Value::Integer(_) => (VarType::Integer, 64),
            Value::Real(_) => (VarType::Real, 64),
            _ => (VarType::String, 1),
        };
        // A bracket would be read as a bit index.
        codes.push((
            out.add_var(kind, width, &word(&name.replace('[', "(").replace(']', ")")), None)?,
            kind,
        ));
    }
    out.upscope()?;
    out.enddefinitions()?;

    let mut now = 0;
    out.timestamp(now)?;
    out.begin(SimulationCommand::Dumpvars)?;
    codes
        .iter()
        .zip(&trace.initial)
        .try_for_each(|(&code, (_, value))| change(out, code, value))?;
    out.end()?;
    let is_timed = crate::story::is_timed(trace);
    for (number, step) in (1..).zip(&trace.steps) {
        let time = if is_timed { step.time + step.duration } else { number };
        let is_last = number == trace.steps.len() as u64;
        if (is_last || !step.changes.is_empty()) && std::mem::replace(&mut now, time) != time {
            out.timestamp(time)?;
        }
        step.changes
            .iter()
            .try_for_each(|(variable, value)| change(out, codes[*variable], value))?;
    }
    Ok(())
}

fn change(
    out: &mut Writer<&mut Vec<u8>>,
    (code, kind): (IdCode, VarType),
    value: &Value,
) -> io::Result<()> {
    match *value {
        Value::Text(_) if kind == VarType::Wire => out.change_scalar(code, vcd::Value::X),
        Value::Text(_) if kind == VarType::Integer => out.change_vector(code, [vcd::Value::X]),
        Value::Text(_) if kind == VarType::Real => out.change_real(code, f64::NAN),
        Value::Flag(flag) => out.change_scalar(code, flag),
        Value::Integer(number) => {
            let bits = (0..(64 - number.leading_zeros()).max(1)).rev();
            out.change_vector(code, bits.map(|bit| (number >> bit & 1 == 1).into()))
        }
        Value::Real(number) => out.change_real(code, number),
        _ => out.change_string(code, &word(&value.to_string())),
    }
}
