use crate::{check, doubts, load};
use onehelm_check::{Kind, Verdict};
use onehelm_lustre::{Inputs, Machine};
use onehelm_source::Source;

#[test]
fn each_property_has_its_verdict_and_the_shortest_counterexample_replays() {
    let program = load(
        "node Below(n, limit: int) returns (); let --%PROPERTY n < limit;\n tel
         node main(up: bool; free: int; idle: subrange [3, 4] of int) returns (n: int);
         var flip: bool;
         let
           n = (0 -> pre n) + (if up then 1 else 0);
           flip = true -> not pre flip;
           () = Below(n, 100); () = Below(n, 3);
           --%PROPERTY \"Alternates\" true -> flip <> pre flip;
           --%PROPERTY n >= 0;
           check free + 1 > free;
         tel",
    );
    let checked = check(&program);
    assert_eq!(
        doubts(&checked),
        ["Below.n < limit violated", "n >= 0 incomplete", "free + 1 > free incomplete"]
    );
    assert_eq!(
        checked.outcome.violations[0].fault.detail,
        "Below.n < limit in Below#2 is false at tick 2"
    );
    assert_eq!(checked.outcome.growing[0].variable, "n");
    let warning = checked.warnings[0].to_string();
    assert!(
        warning.contains("`free` is unbounded") && warning.contains("free: subrange ["),
        "{warning}"
    );

    let csv = checked.counterexample.unwrap().0.to_csv(&program);
    assert_eq!(csv, "tick,up,free,idle\n0,true,0,3\n1,true,0,3\n2,true,0,3\n");
    let (inputs, mut machine) =
        (Inputs::read(&Source::new("saved.csv", &csv), &program).unwrap(), Machine::new(program));
    let sound = (0..3).map(|tick| {
        inputs.feed(tick, &mut machine);
        (machine.is_sound(), machine.advance()).0
    });
    assert_eq!(Vec::from_iter(sound), [true, true, false]);
}

#[test]
fn assertions_hold_up_to_the_failing_tick_and_no_further() {
    let verdict = |body: &str| {
        check(&load(&format!("node main(x: subrange [0, 9] of int) returns (); let {body}\n tel")))
            .outcome
            .verdict
    };
    assert_eq!(verdict("assert x < 5; check x < 5;"), Verdict::Satisfied);
    assert_eq!(verdict("assert x < 5; check x < 4;"), Verdict::Violated);
    assert_eq!(verdict("assert true -> pre x < 5; check x < 5;"), Verdict::Violated);
    assert_eq!(verdict("assert x > pre x; check true -> x > 0;"), Verdict::Satisfied);
    let vacuous =
        check(&load("node main(x: bool) returns (); let assert x and not x; check false; tel"));
    assert!(vacuous.warnings[0].cause().contains("anything holds"));
}

#[test]
fn a_property_is_only_judged_at_the_ticks_of_its_clock() {
    let text = "node Holds(x: bool) returns (); let check x; tel node main(c, d: bool) returns (); let () = condact(c, Holds(c)); tel";
    assert_eq!(doubts(&check(&load(text))), [""; 0]);
    assert_eq!(doubts(&check(&load(&text.replace("Holds(c)", "Holds(d)")))), ["Holds.x violated"]);
}

#[test]
fn errors_and_nil_are_told_apart_from_what_is_false() {
    for (body, kind, detail) in [
        ("y = 0; check pre x = 0;", Kind::Assertion, "is nil, since a `pre`"),
        ("y = 0; check 6 div x < 9;", Kind::RuntimeError, "divided by zero"),
        (
            "y = (0 -> pre y) + x; check y >= 0;",
            Kind::RuntimeError,
            "y is 4, and its subrange has it be a whole number from 0 to 3 at tick 1",
        ),
        ("y = [0, 1][x];", Kind::RuntimeError, "outside its array"),
    ] {
        let checked = check(&load(&format!(
            "node main(x: subrange [0, 2] of int) returns (y: subrange [0, 3] of int); let {body} tel"
        )));
        let fault = &checked.outcome.violations[0].fault;
        assert!(fault.kind == kind && fault.detail.contains(detail), "{body}: {fault:?}");
    }
}

#[test]
fn wide_inputs_are_searched_and_too_wide_ones_are_named() {
    let text = |high: u32| {
        format!(
            "node main(a, b: subrange [0, {high}] of int) returns (); let check a * b <> 391 or (true -> pre a < 99); tel"
        )
    };
    let checked = check(&load(&text(99)));
    assert_eq!(checked.counterexample.unwrap().0.ticks(), 2);
    let checked = check(&load(&text(99_999)));
    assert_eq!(checked.outcome.verdict, Verdict::Incomplete);
    assert!(checked.warnings[0].cause().contains("combinations"));
}
