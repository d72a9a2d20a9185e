use crate::{load, load_with, run, try_load};
use onehelm_lustre::{Machine, Settings, State};
use onehelm_source::Source;

/// The first ticks of an expression of that type, where `n` counts from 0 and `odd` is true at its odd values.
#[track_caller]
fn ticks(kind: &str, expression: &str, count: usize) -> String {
    let text = format!(
        "node Count() returns (n: int); let n = 0 -> pre n + 1; tel
         function Twice(x: int) returns (y: int); let y = 2 * x; tel
         node main() returns (y: {kind}); var n: int; odd: bool; let n = Count(); odd = n mod 2 = 1; y = {expression}; tel"
    );
    run(&text, &format!("tick{}", "|0".repeat(count)))
}

#[test]
fn table_3_1_of_the_paper() {
    let text = "include \"quasi.lus\"
        const v = -1;
        node main(u: int; c: bool; u2: int when c) returns (delayed: int; sampled: int when c; held: int);
        let delayed = v fby u; sampled = u when c; held = Hold(v, c, u2); tel";
    assert_eq!(run(text, "u,c,u2|10,f,|11,t,20|12,f,|13,t,21"), "-1,,-1|10,11,20|11,,20|12,13,21");
}

#[test]
fn the_tables_of_section_5_3_on_two_rates() {
    let text = "include \"quasi.lus\"
        node main(c: bool; x: int) returns (at_once, delayed: int);
        var z: int when c;
        let z = (x when c) * 10; at_once = Hold(-1, c, z); delayed = Hold(-1, c, -1 fby z); tel";
    assert_eq!(run(text, "c,x|t,0|f,1|t,2|f,3|t,4"), "0,-1|0,-1|20,0|20,0|40,20");
}

#[test]
fn operators_have_their_precedence_and_meaning() {
    for (kind, expression, wanted) in [
        ("int", "1 + 2 * 3 - 4 - 1", "2|2|2"),
        ("int", "(n - 7) div 2", "-4|-3|-3"),
        ("int", "(n - 7) mod -2", "1|0|1"),
        ("int", "if odd then 1 else 2 -> 3", "2|1|3"),
        ("int", "0 fby 1 fby n", "0|1|0"),
        ("int", "0 fby n + 1", "1|1|2"),
        ("int", "-1 fby n", "-1|0|1"),
        ("int", "n + 5 -> pre n", "5|0|1"),
        ("bool", "false => false => false", "true|true|true"),
        ("bool", "true or true and false xor odd", "true|false|true"),
        ("bool", "not odd = odd", "false|false|false"),
        ("bool", "#(odd, n > 0, false)", "true|false|true"),
        ("bool", "nor(odd, n = 2)", "true|false|false"),
        ("bool", "(n, odd) = (1, true)", "false|true|false"),
        ("real", "real(n) / 2. + 1.5e1", "15.0|15.5|16.0"),
        ("int", "floor(real(n) - 1.5) * 10 + int(real(n) - 1.5)", "-21|-10|0"),
    ] {
        assert_eq!(ticks(kind, expression, 3), wanted, "{expression}");
    }
}

#[test]
fn nil_spreads_except_where_it_cannot_matter() {
    for (kind, expression, wanted) in [
        ("int", "pre n + 1", "nil|1"),
        ("bool", "pre odd and odd", "false|false"),
        ("bool", "pre odd or not odd", "true|false"),
        ("bool", "pre odd => true", "true|true"),
        ("bool", "pre odd or odd", "nil|true"),
        ("int", "if odd then pre n else 7", "7|0"),
        ("int", "if pre odd then 1 else 1", "nil|1"),
        ("int", "if n = 0 then 0 else 6 div n", "0|6"),
        ("int", "6 div n", "nil|6"),
        ("int", "9223372036854775807 + n", "9223372036854775807|nil"),
        ("int", "[4][n]", "4|nil"),
    ] {
        assert_eq!(ticks(kind, expression, 2), wanted, "{expression}");
    }
}

#[test]
fn sampled_streams_and_calls_advance_only_on_their_clock() {
    for (expression, wanted) in [
        ("current (n when odd)", "nil|1|1|3|3|5"),
        ("current (n when not odd)", "0|0|2|2|4|4"),
        ("current (pre (n when odd))", "nil|nil|nil|1|1|3"),
        ("current (9 -> n when odd)", "nil|9|9|3|3|5"),
        ("current (Count() + n when odd)", "nil|1|1|4|4|7"),
        ("current (Count() when odd)", "nil|1|1|3|3|5"),
        ("current current ((n when odd) when ((n > 2) when odd))", "nil|nil|nil|3|3|5"),
        ("condact(odd, Count(), -1)", "-1|0|0|1|1|2"),
        ("condact(odd, Twice(pre n), n - 8)", "-8|0|0|4|4|8"),
    ] {
        assert_eq!(ticks("int", expression, 6), wanted, "{expression}");
    }
}

#[test]
fn arrays_are_built_taken_apart_and_worked_on_whole() {
    for (kind, expression, wanted) in [
        ("int^3", "[n, 5] | 7^1", "0,5,7|1,5,7"),
        ("int[2]", "[1, 2, 3][2..1] + n^2", "3,2|4,3"),
        ("int^2", "Twice([n, 4])", "0,8|2,8"),
        ("int^2", "[8, 9][n := 0]", "0,9|8,0"),
        ("int^2", "[8, 9] -> pre [n, n + 1]", "8,9|0,1"),
        ("int[2][1]", "[[1], [n]]", "1,0|1,1"),
        ("int^1^2", "[[1], [n]]", "1,0|1,1"),
        ("bool", "[[1, 2], [3, 4]][n] = [3, 4]", "false|true"),
    ] {
        assert_eq!(ticks(kind, expression, 2), wanted, "{expression}");
    }
    let sums =
        "node main(x: int^3) returns (s: int^3); let s[0] = x[0]; s[1..2] = s[0..1] + x[1..2]; tel";
    assert_eq!(run(sums, "x[0],x[1],x[2]|1,2,3"), "1,3,6");
}

#[test]
fn declarations_come_in_any_order_and_in_each_dialect() {
    let text = "(* block *) /* comments */ -- %PROPERTY false;
        node main(main: light; check: bool;) returns (next: light; both: int); const LOCAL = N + 1;
        var a, b: int;
        let --%MAIN;
          next = if main = Red then Green else Red;
          (a, b) = pair(LOCAL);
          both = Sum(N, [a, b]);
          () = nothing();
        tel.
        const N = M div 2; M: small = 4;
        type light = enum { Red, Green }; small = subrange [-M2, M2] of int;
        const M2 = 9;
        function pair(x: int) returns (a, b: int) let a, b = (x, -1); tel;
        node nothing() returns (); let tel
        function Sum(const n: int; x: int^n) returns (s: int);
        let s = with n = 1 then x[0] else x[0] + Sum(n - 1, x[1..n - 1]); tel";
    assert_eq!(run(text, "main,check|Red,1|green,0"), "Green,2|Red,2");
    assert_eq!(try_load(text, Some("pair"), &[]).unwrap().0.name, "pair");
}

#[test]
fn constants_can_be_set_from_outside() {
    let text = "const N = 1; GAIN = 0.5; OPEN: bool; node main() returns (y: real^N; z: bool); let y = GAIN^N; z = OPEN; tel";
    let program = load_with(text, &["N=2", "GAIN=3", "OPEN=true"]);
    let mut machine = Machine::new(program.clone());
    machine.evaluate();
    let shown: Vec<_> = program
        .outputs()
        .iter()
        .map(|output| output.sort.show(machine.value(output).unwrap()).to_string())
        .collect();
    assert_eq!(shown, ["3.0", "3.0", "true"]);
    for (overrides, cause) in [
        (&["N=2"][..], "`OPEN` has no value"),
        (&["M=2"], "no constant `M`"),
        (&["N=true"], "type mismatch"),
        (&["N"], "has no value"),
    ] {
        assert!(
            try_load(text, None, overrides).unwrap_err().cause().contains(cause),
            "{overrides:?}"
        );
    }
}

#[test]
fn each_file_is_included_once_relative_to_the_one_that_names_it() {
    let dir = tempfile::tempdir().unwrap();
    std::fs::create_dir(dir.path().join("my lib")).unwrap();
    for (name, text) in [
        (
            "main.lus",
            "include \"my lib/a.lus\" include \"my lib/b.lus\"; node main() returns (y: int); let y = A + B; tel",
        ),
        (
            "my lib/a.lus",
            "include \"b.lus\" const A = B + 1; node last() returns (); let --%MAIN\n tel",
        ),
        ("my lib/b.lus", "include \"../main.lus\" const B = 1;"),
    ] {
        std::fs::write(dir.path().join(name), text).unwrap();
    }
    let source = Source::read(&dir.path().join("main.lus"), 1000).unwrap();
    let (program, _) = onehelm_lustre::load(&source, dir.path(), &Settings::default()).unwrap();
    assert_eq!((&*program.name, program.texts.len()), ("main", 3));
}

#[test]
fn a_state_is_written_and_read_back_and_nothing_else_is() {
    let program = load(
        "type t = enum { A, B }; node main() returns (n: int; e: t); let n = -2 -> pre n * 3; e = A fby B; tel",
    );
    let (mut machine, mut bytes) = (Machine::new(program.clone()), Vec::new());
    machine.evaluate();
    machine.advance();
    machine.state().write(&mut bytes);
    assert_eq!(State::read(&program, &bytes), Some(machine.state()));
    assert_eq!(bytes[..9], [0, 255, 255, 255, 255, 255, 255, 255, 254]);
    assert_eq!(State::read(&program, &bytes[9..]), None);
    bytes[17] = 2;
    assert_eq!(State::read(&program, &bytes), None);
}
