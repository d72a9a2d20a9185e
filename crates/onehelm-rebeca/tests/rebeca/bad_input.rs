//! Mistakes get a message, and nothing hangs or panics.

use crate::*;
use onehelm_check::Kind;

fn error(model: &str, properties: &str) -> String {
    read(model, properties, &Settings::default())
        .err()
        .unwrap_or_else(|| panic!("accepted: {model:.300}"))
}

#[test]
fn a_mistake_gets_its_line_an_excerpt_and_a_suggestion() {
    let mistakes = [
        ("cuont = 1;", "did you mean `count`"),
        ("count = true;", "expected `int`, but this is `boolean`"),
        ("if (count) count = 0;", "expected `boolean`"),
        ("self.idel();", "did you mean `idle`"),
        ("self.idle(1);", "takes 0 arguments, not 1"),
        ("sender.idle();", "cast it"),
        ("count[0] = 1;", "not an array"),
        ("int n; int n;", "declared twice"),
        ("break;", "no loop"),
        ("count = 1", "expected `;`"),
        ("count = 99999999999;", "does not fit"),
        ("int[2000000000] huge;", "use a"),
        ("int[60000][60000] huge;", "use a"),
    ];
    for (statement, cause) in mistakes {
        let text = error(&program("statevars { int count; }", statement), "");
        assert_has(&text, &["test.rebeca:2:", statement, cause, "help: "]);
    }
    let model = program("statevars { int count; }", "");
    assert_has(
        &error(&model, "Assertion { P: a.cuont > 0; }"),
        &["test.property:1:", "did you mean `count`"],
    );
    assert_has(&error(&model, "LTL { P: AG(a.count > 0); }"), &["no operator here called `AG`"]);
}

#[test]
fn other_dialects_are_refused_by_name() {
    let dialects = [
        (program("", "int n = ?(0.3: 1, 0.7: 2);"), "Probabilistic Rebeca"),
        (program("", "pAlt { prob(0.5): { } prob(0.5): { } }"), "Probabilistic Rebeca"),
        (
            "physicalclass Tank { statevars { real level; } mode Fill { } } main { }".into(),
            "Hybrid Rebeca",
        ),
        ("softwareclass Controller { } main { }".into(), "Hybrid Rebeca"),
    ];
    dialects.iter().for_each(|(model, name)| assert_has(&error(model, ""), &[name]));
}

#[test]
fn a_step_that_cannot_be_carried_out_is_a_runtime_error_with_a_trace() {
    let members =
        "statevars { int zero; int[2] pair; A nobody; } int deep(int n) { return deep(n + 1); }";
    let failures = [
        ("zero = 1 / zero;", "by zero"),
        ("zero = 1 % zero;", "by zero"),
        ("pair[zero + 2] = 1;", "index"),
        ("zero = pair[zero - 1];", "index"),
        ("nobody.idle();", "null"),
        ("self.idle() after(zero - 1);", "negative"),
        ("while (true) zero++;", "endless loop"),
        ("while (?(true, false)) zero++;", "endless loop"),
        ("zero = deep(0);", "recursion"),
    ];
    for (statement, cause) in failures {
        let outcome = outcome(&program(members, statement), "", &Settings::default());
        let first = outcome
            .violations
            .iter()
            .find(|found| found.fault.kind == Kind::RuntimeError)
            .expect(statement);
        let line = if cause == "recursion" { "line 1" } else { "line 2" };
        assert_has(&format!("{} {}", first.fault.name, first.fault.detail), &[cause, line]);
        assert_eq!(first.trace.steps.last().unwrap().action.label, "go()");
    }
}

#[test]
fn deep_nesting_is_refused() {
    let nests = [
        ["int n = ", "(", "1", ")", ";"],
        ["int n = ", "- ", "1", "", ";"],
        ["int n = ", "1 + ", "1", "", ";"],
        ["int n; ", "n = ", "1", "", ";"],
        ["int[1] n; n[0] = ", "n[", "0", "]", ";"],
        ["", "{", "", "}", ""],
        ["", "if (true) ", ";", "", ""],
        ["", "if (true) { } else ", "{ }", "", ""],
        ["self", "", "", ".go()", ";"],
    ];
    // The tests' own threads have small stacks.
    let on_a_main_threads_stack = std::thread::Builder::new().stack_size(8 << 20);
    let refuse_all = move || {
        for [start, open, middle, close, end] in nests {
            let statement =
                [start, &open.repeat(50_000), middle, &close.repeat(50_000), end].concat();
            let text = error(&program("", &statement), "");
            assert!(text.contains("split it") && text.len() < 2_000, "{open}: {text:.500}");
        }
    };
    on_a_main_threads_stack.spawn(refuse_all).unwrap().join().unwrap();
}

#[test]
fn no_mangled_example_causes_a_panic() {
    let examples = [
        include_str!("../../../../examples/rebeca/mutex.rebeca"),
        include_str!("../../../../examples/rebeca/nrp-fd-leasing.rebeca"),
    ];
    let mut options = Options::default();
    (options.max_states, options.threads) = (Some(300), 1.try_into().ok());
    let (rng, mut accepted) = (&mut fastrand::Rng::with_seed(1), 0);
    for example in examples.into_iter().cycle().take(4_000) {
        let mut words: Vec<_> = example.split_inclusive(|c: char| !c.is_alphanumeric()).collect();
        let (here, there) = (rng.usize(..words.len()), rng.usize(..words.len()));
        match rng.u8(..4) {
            0 => _ = words.remove(here),
            1 => words.insert(here, words[there]),
            2 => words[here] = words[there],
            _ => words.insert(
                here,
                rng.choice(["-", "0*", "2147483647+", "é", "null", "1.5*", "?(0,1)+"]).unwrap(),
            ),
        }
        if let Ok((model, _)) = read(&words.concat(), "", &Settings::default()) {
            check(&model, &options);
            accepted += 1;
        }
    }
    assert!((400..3_600).contains(&accepted), "{accepted} are too lopsided to tell");
}

#[test]
fn chains_within_chains_count_together() {
    let sum = |levels| {
        let chains = format!("{})", "+1".repeat(100)).repeat(levels);
        program("", &format!("assertion({}0{chains} == {levels}00);", "(".repeat(levels)))
    };
    assert_eq!(verdict(&sum(2), "", &Settings::default()), "satisfied");
    assert_has(&error(&sum(100), ""), &["split it"]);
}

#[test]
fn what_a_class_cannot_inherit_is_refused() {
    for (above, link, cause) in [
        ("interface P { statevars { int x; } }", "implements", "an interface has no variables"),
        ("interface P { msgsrv m() { } }", "implements", "no bodies"),
        ("abstract reactiveclass P { P(); }", "extends", "constructor has no body"),
    ] {
        let model = format!("{above}\nreactiveclass A {link} P(2) {{ }} main {{ A a():(); }}");
        assert_has(&error(&model, ""), &["test.rebeca:1:", cause]);
    }
}

#[test]
fn a_time_bound_may_be_defined_but_cannot_read_the_state() {
    let model = program("statevars { int count; }", "");
    let bounded = |by| format!("define {{ d = {by}; e = d; }} TCTL {{ P: AF(time <= e, true); }}");
    assert_eq!(verdict(&model, &bounded("3"), &Settings::default()), "satisfied");
    assert_has(&error(&model, &bounded("a.count")), &["`e` reads a state variable"]);
}

#[test]
fn a_flood_of_messages_arrives_in_order_or_overflows() {
    let model = |capacity, condition| {
        format!(
            "reactiveclass B({capacity}) {{ statevars {{ int next; }} msgsrv m(int n) {{ assertion(n == next++); }} }}
             reactiveclass A(1) {{ knownrebecs {{ B b; }} A() {{ self.go(); }}
               msgsrv go() {{ for (int n = 0; {condition}; n++) b.m(n); }} }}
             main {{ A a(b):(); B b():(); }}"
        )
    };
    let served = outcome(&model(1_100, "n < 1100"), "", &Settings::default());
    assert_eq!((served.violations[0].fault.kind, served.states), (Kind::Deadlock, 1_102));
    assert_eq!(verdict(&model(30_000, "true"), "", &Settings::default()), "queue-overflow");
}

#[test]
fn a_long_step_is_not_taken_for_the_endless_one() {
    let model = "reactiveclass A(2) { A(boolean spins) { if (spins) self.spin(1000000); else self.first(); }
          msgsrv spin(int n) { for (int i = 0; i != n; i++) { } self.spin(-1); }
          msgsrv first() { self.crunch(); } msgsrv crunch() { for (int i = 0; i < 1000000; i++) { } } }
        main { A a():(true); A b():(false); }";
    let violation = &outcome(model, "", &Settings::default()).violations[0];
    assert_has(&violation.fault.detail, &["does not end", "A.spin"]);
    assert_eq!(violation.trace.steps[0].action.sent[0].label, "spin(-1)");
}

#[test]
fn an_empty_property_file_gets_a_warning() {
    let (model, empty) = (Source::new("m", &program("", "")), Source::new("m.property", "\n"));
    let (_, warnings) = load(&model, Some(&empty), &Settings::default()).unwrap();
    assert_has(warnings[0].cause(), &["m.property is empty"]);
}
