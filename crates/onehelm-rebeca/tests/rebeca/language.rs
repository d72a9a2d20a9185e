//! Expressions, statements and classes.

use crate::*;

/// The claim holds after the statements, and its opposite does not.
#[track_caller]
fn assert_after(members: &str, statements: &str, claim: &str) {
    for (sign, wanted) in [("", "satisfied"), ("!", "assertion")] {
        let model = program(members, &format!("{statements} assertion({sign}({claim}));"));
        assert_eq!(
            verdict(&model, "", &Settings::default()),
            wanted,
            "{statements} {sign}({claim})"
        );
    }
}

#[test]
fn arithmetic_is_that_of_32_bits_and_stores_wrap() {
    let cases = [
        ("byte b = 127; b++;", "b == -128"),
        ("short s = 32767; s += 2;", "s == -32767"),
        ("int i = 2147483647; i = i + 1;", "i < 0"),
        ("byte b = 100;", "b + b == 200"),
        ("int i = 100;", "((byte) i + i) == -56"),
        ("int i = -7;", "i / 2 == -3 && i % 2 == -1"),
        ("int i = -2147483647 - 1;", "i / -1 == i && i % -1 == 0"),
        (
            "int i = 6;",
            "(i & 3) == 2 && (i | 1) == 7 && (i ^ 2) == 4 && i << 2 == 24 && -i >> 1 == -3 && ~i == -7",
        ),
        ("double d = 7; d /= 2;", "d == 3.5 && ((int) d) == 3"),
        ("", "pow(2, 10) == 1024 && sqrt(81) == 9"),
        ("int i = 0;", "i == 0 || 1 / i == 0"),
        ("int i = 1; int j = i++; int k = ++i;", "j == 1 && k == 3"),
    ];
    cases.into_iter().for_each(|(statements, claim)| assert_after("", statements, claim));
}

#[test]
fn statements_go_where_they_do_in_java() {
    let cases = [
        (
            "int n = 0; for (int i = 0; i < 9; i++) { if (i == 2) continue; if (i == 5) break; n += i; }",
            "n == 8",
        ),
        ("int n = 1; while (n < 100) n *= 3;", "n == 243"),
        (
            "int n = 0; switch (2) { case 1: n += 1; case 2: n += 2; case 3: n += 4; break; default: n += 8; }",
            "n == 6",
        ),
        ("int n = 0; switch (7) { case 1: n = 1; break; default: n = 2; }", "n == 2"),
        ("int[2][3] m; m[1][2] = 5; int[3] row = {1, 2, 3};", "m[1][2] + m[0][2] + row[1] == 7"),
    ];
    cases.into_iter().for_each(|(statements, claim)| assert_after("", statements, claim));
    assert_after("int f(int n) { return n < 2 ? 1 : n * f(n - 1); }", "", "f(5) == 120");
}

#[test]
fn a_choice_in_a_loop_is_made_anew_each_time() {
    let sum = |claim| {
        program(
            "",
            &format!(
                "int n = 0; for (int i = 0; i < 3; i++) n = n * 2 + ?(0, 1); assertion({claim});"
            ),
        )
    };
    assert_eq!(verdict(&sum("n != 5"), "", &Settings::default()), "assertion");
    assert_eq!(outcome(&sum("n < 8"), "", &Settings::default()).transitions, 1 + 8 + 1);
}

#[test]
fn a_message_reaches_the_server_of_the_class_that_the_receiver_has() {
    let model = "
        interface Shape { msgsrv measure(); }
        abstract reactiveclass Base implements Shape(3) {
            statevars { int sides; boolean asked; }
            abstract int count();
            msgsrv measure() { sides = count(); asked = sender instanceof Judge; ((Judge) sender).next(self); }
        }
        reactiveclass Square extends Base(3) { int count() { return 4; } }
        reactiveclass Triangle extends Base(3) { int count() { return 3; } }
        reactiveclass Judge(3) {
            knownrebecs { Shape a, b; }
            Judge() { self.next(null); }
            msgsrv next(Shape last) { if (((Square) last) == null) a.measure(); else b.measure(); }
        }
        main { Square s():(); Triangle t():(); Judge j(s, t):(); }";
    let settles =
        |sides| format!("LTL {{ Settles: F(G(s.sides == 4 && t.sides == {sides} && t.asked)); }}");
    assert_eq!(verdict(model, &settles(3), &Settings::default()), "satisfied");
    assert_eq!(verdict(model, &settles(4), &Settings::default()), "liveness");
}

#[test]
fn a_core_2_0_model_starts_with_its_initial_servers() {
    let model = "reactiveclass A(2) { statevars { int n; } msgsrv initial(int first) { n = first; self.idle(); }
                 msgsrv idle() { self.idle(); } } main { A a():(7); }";
    let outcome = outcome(model, "Assertion { Unset: a.n != 7; }", &Settings::default());
    assert_eq!(outcome.violations[0].trace.steps[0].action.label, "initial(7)");
}

#[test]
fn env_and_features_can_be_set_from_outside() {
    let model = format!(
        "featurevar Strict; env int low = 1; env int high = low + 1; {}",
        program("", "@feature(Strict) assertion(high < 3);")
    );
    let with = |overrides: &[&str]| Settings {
        overrides: overrides.iter().map(ToString::to_string).collect(),
        ..Settings::default()
    };
    assert_eq!(verdict(&model, "", &with(&["low=2"])), "assertion");
    assert_eq!(verdict(&model, "", &with(&[])), "satisfied");
    assert_eq!(verdict(&model, "", &with(&["Strict=false", "low=2"])), "satisfied");
    assert_has(&read(&model, "", &with(&["lo=2"])).err().unwrap(), &["`lo`", "did you mean"]);
}

#[test]
fn a_variable_is_zero_in_a_case_that_skips_its_declaration() {
    for label in ["case 1", "default"] {
        let statements = format!(
            "int before = 1000 + 1000 + 1000 + 1000;
             switch (1) {{ case 0: int m = 5, n = 6; A other = self; {label}: assertion(m == 0 && n == 0 && other == null); }}"
        );
        assert_eq!(verdict(&program("", &statements), "", &Settings::default()), "satisfied");
    }
}
