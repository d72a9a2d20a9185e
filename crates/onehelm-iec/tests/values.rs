//! Literals, bytes and shapes agree with each other, and with the format's description.

use onehelm_iec::{Dialect, Structure, Value, shape};
use std::sync::Arc;

fn dialect(has_millisecond_dates: bool) -> Dialect {
    let mut dialect = Dialect { has_millisecond_dates, structs: Vec::new() };
    for (name, members) in [
        ("Label", &[("text", "STRING")][..]),
        ("Pump", &[("on", "BOOL"), ("hours", "UINT"), ("flows", "ARRAY[0..1] OF SINT")]),
    ] {
        let members = members
            .iter()
            .map(|(name, kind)| (name.to_string(), dialect.parse_type(kind).unwrap()));
        let structure = Structure { name: name.into(), tag: 0x61, members: members.collect() };
        dialect.structs.push(Arc::new(structure));
    }
    dialect
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// A literal as it is printed, other ways to write it, and its bytes.
#[rustfmt::skip]
const VALUES: [(&str, &[&str], &str); 31] = [
    ("BOOL#TRUE", &["true", "BOOL#1"], "41"),
    ("BOOL#FALSE", &["FALSE"], "40"),
    ("SINT#-100", &["sint#-1_00"], "429c"),
    ("INT#258", &["INT#16#102", "INT#+258"], "430102"),
    ("DINT#-3", &[], "44fffffffd"),
    ("LINT#-9223372036854775808", &[], "458000000000000000"),
    ("USINT#200", &["USINT#2#1100_1000", "USINT#8#310"], "46c8"),
    ("UINT#65534", &[], "47fffe"),
    ("UDINT#16777216", &[], "4801000000"),
    ("ULINT#18446744073709551614", &[], "49fffffffffffffffe"),
    ("REAL#0.75", &["REAL#75e-2"], "4a3f400000"),
    ("REAL#-Inf", &[], "4aff800000"),
    ("LREAL#1.0E100", &[], "4b54b249ad2594c37d"),
    ("T#-2m30s5us", &["TIME#-150.000005s", "t#-2M_30S5US999ns"], "4cfffffffff70f2e7b"),
    ("T#0s", &[], "4c0000000000000000"),
    ("D#2000-03-01", &["DATE#2000-3-1"], "4d0d35b7a160c70000"),
    ("D#1970-01-01-23:00:00", &[], "4d00004b4e60966000"),
    ("TOD#00:01:00.5", &["TIME_OF_DAY#0:1:0.50"], "4e0000000e1614bd00"),
    ("DT#1970-01-01-00:00:02", &["DATE_AND_TIME#1970-01-01-00:00:02.0"], "4f0000000077359400"),
    ("STRING#'é$$$'$0A$FF'", &["'$C3$A9$$$'$L$ff'"], "500006c3a924270aff"),
    ("WSTRING#\"é$\"$D83D?\"", &["\"$00E9$\"$d83d😀\""], "55000400e90022d83d003f"),
    ("BYTE#16#0F", &["BYTE#15"], "510f"),
    ("WORD#16#0100", &[], "520100"),
    ("DWORD#16#FFFFFFFF", &[], "53ffffffff"),
    ("LWORD#16#0000000000000001", &[], "540000000000000001"),
    ("[BOOL#FALSE,BOOL#TRUE]", &["[FALSE, TRUE]"], "7600024041"),
    ("[INT#5,INT#-1]", &["INT#[5,-1]", "[INT#5, -1]", "ARRAY[1..2] OF INT#[5,-1]"], "760002430005ffff"),
    ("[[SINT#1],[SINT#2]]", &["ARRAY[2] OF ARRAY[1] OF SINT#[[1],[2]]"], "760002760001420100014202"),
    ("Label#(text:=STRING#'a,)')", &["label#( TEXT := 'a,)' )"], "610003612c29"),
    ("Pump#(on:=BOOL#TRUE,hours:=UINT#7,flows:=[SINT#1,SINT#2])", &["Pump#(flows:=[1,2],on:=1,hours:=7)"], "614100070002420102"),
    ("[Label#(text:=STRING#''),Label#(text:=STRING#'b')]", &["Label#[(text:=''),(text:='b')]"], "760002610000000162"),
];

#[test]
fn each_type_has_its_bytes_and_its_literals() {
    let dialect = dialect(false);
    for (printed, others, bytes) in VALUES {
        for text in others.iter().chain([&printed]) {
            let values = [dialect.parse(text, None).unwrap_or_else(|why| panic!("{text}: {why}"))];
            let datagram = dialect.encode(&values).unwrap();
            assert_eq!(hex(&datagram), bytes, "{text}");
            assert_eq!(dialect.decode(&datagram).unwrap()[0].to_string(), printed);
        }
    }
    assert_eq!((dialect.encode(&[]).unwrap(), dialect.decode(&[5]).unwrap()), (vec![5], vec![]));
}

#[test]
fn the_unit_of_dates_is_a_setting() {
    let [nanos, millis] = [false, true].map(dialect);
    let noon = [nanos.parse("TOD#12:00:00", None).unwrap()];
    assert_eq!(hex(&millis.encode(&noon).unwrap()), "4e0000000002932e00");
    assert!(millis.decode(&nanos.encode(&noon).unwrap()).unwrap_err().contains("unit of dates"));
    let far = [nanos.parse("D#2600-01-01", None).unwrap()];
    assert!(nanos.encode(&far).unwrap_err().contains("beyond the range"));
    assert_eq!(millis.decode(&millis.encode(&far).unwrap()).unwrap(), far);
}

#[test]
fn a_wrong_literal_gets_its_cause() {
    let deep = "[".repeat(100_000);
    for (text, cause) in [
        ("5", "has no type"),
        ("DINT#", "is not a value of DINT"),
        ("SINT#128", "is not a value of SINT"),
        ("UINT#-1", "is not a value of UINT"),
        ("REAL#1e39", "is not a value of REAL"),
        ("D#2023-02-29", "is not a value of DATE"),
        ("TOD#24:00:00", "is not a value of TIME_OF_DAY"),
        ("T#1s1h", "is not a value of TIME"),
        ("FLOAT#1", "`FLOAT` is no elementary type"),
        ("INT#'a'", "STRING stands where INT should"),
        ("'a", "closing ' is missing"),
        ("'$G'", "after `$`"),
        ("[INT#1,DINT#2]", "DINT stands where INT should"),
        ("ARRAY[3] OF INT#[1,2]", "ARRAY[2] OF INT stands where ARRAY[3] OF INT should"),
        ("Pump#(on:=1)", "`hours` of Pump is missing"),
        ("Pump#(off:=1)", "no member `off`"),
        ("INT#1 2", "does not belong"),
        (&deep, "too deeply"),
    ] {
        let why = dialect(false).parse(text, None).unwrap_err();
        assert!(why.contains(cause), "{text:.40}: {why}");
    }
}

#[test]
fn whatever_is_read_is_printed_as_it_came_and_has_the_shape_of_its_types() {
    let (mut rng, mut read) = (fastrand::Rng::with_seed(1), 0);
    for round in 0..100_000 {
        let dialect = dialect(round % 2 == 0);
        let literal = rng.choice(VALUES).unwrap().0;
        let original = dialect.parse(literal, None).unwrap();
        let mut datagram = dialect.encode(std::slice::from_ref(&original)).unwrap();
        let place = rng.usize(..datagram.len());
        match rng.u8(..4) {
            0 => datagram.truncate(place),
            1 => datagram.push(rng.u8(0x3f..0x43)),
            _ => datagram[place] = rng.u8(..),
        }
        let (types, fits) = ([original.kind()], |datagram: &[u8]| {
            shape(&[original.kind()]).unwrap().0.measure(datagram) == Some(datagram.len())
        });
        assert!(
            fits(&datagram) == dialect.decode_as(&types, &datagram).is_ok()
                || literal.starts_with("TOD"),
            "{}",
            hex(&datagram)
        );

        let Ok(values) = dialect.decode(&datagram) else { continue };
        let texts: Vec<_> = values.iter().map(Value::to_string).collect();
        let again: Vec<_> =
            texts.iter().map(|text| dialect.parse(text, None).expect(text)).collect();
        assert!(
            dialect.encode(&again).unwrap() == datagram || texts.concat().contains("NaN"),
            "{texts:?}"
        );
        read += 1;
    }
    assert!(read > 30_000);
}

#[test]
fn no_literal_causes_a_panic() {
    let (mut rng, dialect, mut read) = (fastrand::Rng::with_seed(1), dialect(false), 0);
    for _ in 0..100_000 {
        let mut letters: Vec<_> = rng.choice(VALUES).unwrap().0.chars().collect();
        for _ in 0..rng.u8(1..30) {
            letters.insert(
                rng.usize(..=letters.len()),
                rng.choice(
                    "9990.-é$#[".chars().take(rng.clone().usize(1..=10)).collect::<Vec<_>>(),
                )
                .unwrap(),
            );
        }
        if let Ok(value) = dialect.parse(&String::from_iter(letters), None) {
            read += usize::from(dialect.encode(&[value]).is_ok());
        }
    }
    assert!(read > 500);
}

#[test]
fn values_pass_through_json() {
    let dialect = dialect(false);
    for (literal, ..) in VALUES
        .into_iter()
        .filter(|(literal, ..)| !literal.contains('$') && !literal.contains("Inf"))
    {
        let value = dialect.parse(literal, None).unwrap();
        assert_eq!(Value::from_json(&value.to_json(), &value.kind()), Ok(value));
    }
    assert!(Value::from_json(&300.into(), &dialect.parse_type("USINT").unwrap()).is_err());
}
