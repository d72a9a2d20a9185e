use crate::load;
use onehelm_check::Verdict;
use onehelm_lustre::robust::{Robustness, examine};

fn robustness(outputs: &str, body: &str, together: &[&[&str]]) -> Robustness {
    let together: Vec<Vec<_>> =
        together.iter().map(|names| names.iter().map(|&name| name.into()).collect()).collect();
    examine(
        &load(&format!("node main(a, b: bool) returns ({outputs}); let {body} tel")),
        &together,
        5_000,
    )
    .unwrap()
    .unwrap()
}

/// Stable, order-insensitive, decoupled, confluent and locally confluent; then the whole.
fn answers(found: &Robustness) -> String {
    let findings = [
        &found.stable,
        &found.order_insensitive,
        &found.decoupled,
        &found.confluent,
        &found.locally_confluent,
    ];
    assert!(
        findings
            .iter()
            .all(|finding| (finding.verdict == Verdict::Violated) != finding.witness.is_empty())
    );
    let verdicts =
        findings.map(|finding| finding.verdict).into_iter().chain([found.quasi_combinational()]);
    verdicts.map(|verdict| ['y', 'n', '?'][verdict as usize]).collect()
}

#[test]
fn combinational_programs_and_latches_can_be_distributed() {
    let chain = robustness("x, y, z: bool", "x = a and b; y = x or a; z = not y;", &[]);
    assert_eq!((&*answers(&chain), chain.speed_up, chain.settles_in), ("yyyyyy", 3, Some(1)));
    assert_eq!(
        robustness("x, y, z: bool", "x = a and b; y = x or a; z = not y;", &[&["x", "y"]]).speed_up,
        2
    );
    let latches =
        robustness("x, y: bool", "x = a or (false -> pre x); y = false -> b or pre y;", &[]);
    assert_eq!((&*answers(&latches), latches.speed_up), ("yyyyyy", 1));
}

#[test]
fn what_does_not_settle_is_shown_moving() {
    let toggle = robustness("x: bool", "x = a xor (false -> pre x);", &[]);
    assert_eq!((&answers(&toggle)[..1], toggle.settles_in), ("n", None));
    assert_eq!(
        toggle.stable.witness[..3],
        [
            "in the state (x = false) with the inputs (a = true, b = false)",
            "tick 1 gives (x = true)",
            "tick 2 gives (x = false)"
        ]
    );
    let counter = robustness("n: int", "n = (0 -> pre n) + 1;", &[]);
    assert_eq!(answers(&counter), "n??n?n");
}

#[test]
fn a_pipeline_is_n_stable_and_depends_on_the_order() {
    let found = robustness("x, y, z: bool", "x = a; y = false -> pre x; z = false -> pre y;", &[]);
    assert_eq!((&answers(&found)[..3], found.settles_in, found.speed_up), ("nnn", Some(3), 3));
    assert_eq!(
        found.order_insensitive.witness[1..],
        [
            "a step of all at once gives (y = false)",
            "but after (x = true) has stepped first, it gives (y = true)"
        ]
    );
    assert_eq!(
        found.decoupled.witness[2],
        "but with (x = true) in that state, it gives (y = true)"
    );
}

#[test]
fn a_race_between_inputs_is_not_confluent() {
    let found = robustness("x: bool", "x = a or (not b and (false -> pre x));", &[]);
    assert_eq!(answers(&found), "yyynnn");
    let witness = [
        "in the state (x = true) with the inputs (a = true, b = true)",
        "a change to (a = false, b = false) gives (x = true)",
        "but by way of (a = false, b = true) it gives (x = false)",
    ];
    assert_eq!(found.confluent.witness, witness);
}

#[test]
fn coupled_locations_pass_if_the_order_does_not_matter_and_each_is_confluent() {
    let found = robustness("x, y: bool", "x = a or (false -> pre x); y = x and b;", &[]);
    assert_eq!((&*answers(&found), found.speed_up), ("yynyyy", 2));
    let arbiter = "x = (false -> pre x) or (a and not (false -> pre y)); y = (false -> pre y) or (b and not a and not (false -> pre x));";
    assert_eq!(answers(&robustness("x, y: bool", arbiter, &[])), "yynnnn");
}

#[test]
fn unbounded_inputs_and_unknown_locations_are_named() {
    let program = load("node main(a: int) returns (x: int); let x = a; tel");
    assert!(examine(&program, &[], 10).unwrap().unwrap_err().to_string().contains("subrange"));
    assert!(
        examine(&program, &[vec!["xx".into()]], 10)
            .unwrap_err()
            .to_string()
            .contains("did you mean `x`")
    );
}
