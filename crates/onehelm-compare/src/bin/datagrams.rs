//! Holds our IEC 61499 codec to datagrams that were captured from FORTE, in both directions.
//!
//! Usage: `datagrams FILE.tsv`. Its columns are the types, the literals, the bytes in hex, and the version.

use onehelm_iec::{Dialect, Structure, Value};
use std::process::ExitCode;
use std::sync::Arc;

/// The structs that the captures use.
const STRUCTS: [(&str, &[(&str, &str)]); 2] = [
    ("LocalizedText", &[("locale", "STRING"), ("text", "STRING")]),
    ("Mix", &[("ok", "BOOL"), ("cnt", "INT"), ("val", "REAL")]),
];

fn dialect(has_millisecond_dates: bool) -> Result<Dialect, String> {
    let mut dialect = Dialect { has_millisecond_dates, structs: Vec::new() };
    for (name, members) in STRUCTS {
        let members =
            members.iter().map(|(name, kind)| Ok((name.to_string(), dialect.parse_type(kind)?)));
        let members = members.collect::<Result<_, String>>()?;
        dialect.structs.push(Arc::new(Structure { name: name.into(), tag: 0x61, members }));
    }
    Ok(dialect)
}

fn compare(dialect: &Dialect, [types, literals, hex]: [&str; 3]) -> Result<(), String> {
    let byte = |place| {
        u8::from_str_radix(hex.get(place..place + 2).unwrap_or_default(), 16)
            .map_err(|error| error.to_string())
    };
    let captured = (0..hex.len()).step_by(2).map(byte).collect::<Result<Vec<_>, _>>()?;
    // FORTE reads `$L` as 0x10, where IEC 61131-3 has a line feed. That is no matter of the wire.
    let literals = literals.replace("$L", "$10");
    let written =
        types.split(" | ").zip(literals.split(" | ")).filter(|(kind, _)| *kind != "(none)");
    let written = written.map(|(kind, text)| dialect.parse(text, Some(&dialect.parse_type(kind)?)));
    let printed = dialect.decode(&captured)?.iter().map(Value::to_string).collect::<Vec<_>>();
    let printed = printed.iter().map(|text| dialect.parse(text, None));
    for (way, values) in [
        ("from its literals", written.collect::<Result<Vec<_>, _>>()?),
        ("when it is read, printed and sent again", printed.collect::<Result<_, _>>()?),
    ] {
        if dialect.encode(&values)? != captured {
            return Err(format!("the bytes differ {way}"));
        }
    }
    Ok(())
}

fn main() -> ExitCode {
    let text = std::fs::read_to_string(std::env::args().nth(1).expect("name the file"))
        .expect("the file can be read");
    let (mut rows, mut failures) = (0, 0);
    for row in text.lines().filter(|row| !row.starts_with('#')).skip(1) {
        let cells: Vec<_> = row.split('\t').collect();
        let units = [(true, "develop"), (false, "2.0.1")]
            .into_iter()
            .filter(|(_, other)| cells[3] != *other);
        let mut outcomes =
            units.map(|(is_old, _)| compare(&dialect(is_old)?, [cells[0], cells[1], cells[2]]));
        if let Some(why) = outcomes.find_map(Result::err) {
            eprintln!("{row:.80}: {why}");
            failures += 1;
        }
        rows += 1;
    }
    println!("{} of {rows} captured datagrams match.", rows - failures);
    ExitCode::from(u8::from(failures > 0 || rows == 0))
}
