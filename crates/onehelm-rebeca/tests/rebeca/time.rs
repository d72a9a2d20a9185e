//! What Timed Rebeca adds, beyond what the random models use.

use crate::*;
use onehelm_rebeca::Semantics;

fn both() -> [Settings; 2] {
    [Semantics::Tts, Semantics::Ftts].map(|semantics| Settings { semantics, ..Settings::default() })
}

#[test]
fn a_server_sees_its_clocks_and_keeps_its_locals_through_a_delay() {
    let model = |claim: &str| {
        format!(
            "reactiveclass A(3) {{ statevars {{ Timer t; }}
               A() {{ self.busy(); self.late(1) after(2) deadline(9); }}
               msgsrv busy() {{ startTimer(t); delay(5); }}
               msgsrv late(int n) {{ int waited = currentMessageWaitingTime; n++; delay(1); assertion({claim}); stopTimer(t); self.idle(); }}
               msgsrv idle() {{ self.idle() after(1); }} }}
             main {{ A a():(); }}"
        )
    };
    let claim = "waited == 3 && n == 2 && getTimerValue(t) == 6";
    for settings in both() {
        assert_eq!(verdict(&model(claim), "", &settings), "satisfied");
        assert_eq!(verdict(&model(&format!("!({claim})")), "", &settings), "assertion");
    }
}

#[test]
fn states_that_differ_in_a_clock_that_is_read_stay_apart() {
    let model = "reactiveclass A(2) { A() { self.tick(); } msgsrv tick() { assertion(now < 50); self.tick() after(1); } }
                 main { A a():(); }";
    for settings in both() {
        let outcome = outcome(model, "", &settings);
        assert_eq!(outcome.violations[0].trace.steps.last().unwrap().time, 50);
    }
}

#[test]
fn a_global_priority_orders_rebecs_and_a_misspelt_one_is_pointed_out() {
    let model = |annotation: &str| {
        format!(
            "reactiveclass A(2) {{ statevars {{ boolean done; }} A(boolean is) {{ if (is) self.urgent() after(1); else self.calm() after(1); }}
               @{annotation}(1) msgsrv urgent() {{ done = true; self.urgent() after(1); }}
               msgsrv calm() {{ done = true; }} }}
             main {{ A a():(false); A b():(true); }}"
        )
    };
    let (order, settings) = ("Assertion { Order: b.done || !a.done; }", Settings::default());
    assert_eq!(verdict(&model("globalPriority"), order, &settings), "satisfied");
    assert_eq!(verdict(&model("priority"), order, &settings), "assertion");
    let (_, warnings) = read(&model("Priority"), order, &settings).unwrap();
    assert_has(&warnings, &["test.rebeca:2", "`@Priority` has no effect", "write `@priority`"]);
}

#[test]
fn time_bounds_are_exact() {
    let model = "reactiveclass A(2) { statevars { boolean done; } A() { self.start(); }
                   msgsrv start() { self.end() after(?(3, 7)); } msgsrv end() { done = true; self.end() after(1); } }
                 main { A a():(); }";
    let formulas = [
        ("AF(time <= 7, a.done)", "AF(time < 7, a.done)"),
        ("EF(time <= 3, a.done)", "EF(time <= 2, a.done)"),
        ("AG(time <= 2, !a.done)", "AG(time <= 3, !a.done)"),
        ("EG(time <= 6, !a.done)", "EG(time <= 7, !a.done)"),
        ("AU(time <= 7, !a.done, a.done)", "AU(time <= 7, false, a.done)"),
    ];
    for (holds, fails) in formulas {
        let verdict =
            |formula| verdict(model, &format!("TCTL {{ P: {formula}; }}"), &Settings::default());
        assert_eq!([verdict(holds), verdict(fails)], ["satisfied", "liveness"], "{holds}");
    }
}

#[test]
fn a_cycle_that_takes_no_time_is_shown() {
    let model = |after| {
        format!(
            "reactiveclass A(2) {{ knownrebecs {{ A other; }} A(boolean first) {{ if (first) self.ping() after(4); }}
               msgsrv ping() {{ other.ping() after(?({after}, 2)); }} }} main {{ A a(b):(true); A b(a):(false); }}"
        )
    };
    for settings in both() {
        assert!(outcome(&model(1), "", &settings).zeno.is_none());
        let cycle = outcome(&model(0), "", &settings).zeno.unwrap();
        assert_eq!(cycle.steps.len() - cycle.cycle_from.unwrap(), 2);
    }
}
