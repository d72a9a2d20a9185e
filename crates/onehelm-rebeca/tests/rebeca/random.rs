//! Seeded random models, on which the tuned search must agree with a naive one.

use crate::{naive, read};
use fastrand::Rng;
use onehelm_check::{Kind, Options, check};
use onehelm_rebeca::{Dialect, Semantics, Settings};
use std::collections::BTreeMap;

const SERVERS: usize = 2;

/// Each rebec has a class of its own, with one variable `v`. Each server takes one argument `x`.
pub(crate) struct Plan {
    pub rebecs: Vec<Rebec>,
    /// The property file asserts that the variables never add up to this.
    pub forbidden_sum: i32,
}

pub(crate) struct Rebec {
    pub capacity: usize,
    pub priority: Option<i32>,
    pub first_messages: Vec<Send>,
    pub servers: Vec<Server>,
}

pub(crate) struct Server {
    pub priority: Option<i32>,
    pub body: Vec<Statement>,
}

/// Its argument is `v`.
#[derive(Clone, Copy)]
pub(crate) struct Send {
    pub to: usize,
    pub server: usize,
    pub after: i32,
    pub deadline: Option<i32>,
}

pub(crate) enum Statement {
    /// `v = (v + x + n) % 3`
    Add(i32),
    /// `v = ?(a, b)`
    Choose(i32, i32),
    /// `delay(n + v % 2)`
    Delay(i32),
    /// `if (v == n)` the first, if there is one, `else` the second.
    Send(i32, Option<Send>, Send),
}

fn random_plan(rng: &mut Rng, timed: bool) -> Plan {
    let count = rng.usize(2..=3);
    let priority = |rng: &mut Rng| (timed && rng.u8(..4) == 0).then(|| rng.i32(1..3));
    let send = |rng: &mut Rng, to| Send {
        to,
        server: rng.usize(..SERVERS),
        after: if timed { rng.i32(0..3) } else { 0 },
        deadline: (timed && rng.u8(..8) == 0).then(|| rng.i32(2..7)),
    };
    let server = |rng: &mut Rng| {
        let statement = |_| match rng.u8(..if timed { 4 } else { 3 }) {
            0 | 1 => Statement::Add(rng.i32(0..3)),
            2 => Statement::Choose(rng.i32(0..3), rng.i32(0..3)),
            _ => Statement::Delay(rng.i32(0..3)),
        };
        let mut body: Vec<_> = (0..2).map(statement).collect();
        let [first, second] = [(); 2].map(|()| {
            let to = rng.usize(..count);
            send(rng, to)
        });
        let sending = Statement::Send(rng.i32(0..3), (rng.u8(..20) > 0).then_some(first), second);
        body.insert(rng.usize(..=2), sending);
        Server { priority: priority(rng), body }
    };
    let rebec = |me| Rebec {
        capacity: rng.usize(3..=8),
        priority: priority(rng),
        first_messages: (0..rng.usize(usize::from(me == 0)..=if me == 0 { 2 } else { 1 }))
            .map(|_| send(rng, me))
            .collect(),
        servers: (0..SERVERS).map(|_| server(rng)).collect(),
    };
    Plan { rebecs: (0..count).map(rebec).collect(), forbidden_sum: rng.i32(4..14) }
}

fn source(plan: &Plan, timed: bool) -> String {
    let priority =
        |priority: Option<i32>| priority.map_or(String::new(), |n| format!("@priority({n}) "));
    let send = |send: &Send, to: &str| {
        let after = if timed { format!(" after({})", send.after) } else { String::new() };
        let deadline = send.deadline.map_or(String::new(), |n| format!(" deadline({n})"));
        format!("{to}.m{}(v){after}{deadline};", send.server)
    };
    let to_known = |one: &Send| send(one, &format!("r{}", one.to));
    let statement = |statement: &Statement| match statement {
        Statement::Add(n) => format!("v = (v + x + {n}) % 3;"),
        Statement::Choose(a, b) => format!("v = ?({a}, {b});"),
        Statement::Delay(n) => format!("delay({n} + v % 2);"),
        Statement::Send(n, first, second) => {
            format!(
                "if (v == {n}) {{ {} }} else {}",
                first.iter().map(to_known).collect::<String>(),
                to_known(second)
            )
        }
    };

    let all = 0..plan.rebecs.len();
    let known: String = all.clone().map(|other| format!("C{other} r{other}; ")).collect();
    let names = all.map(|other| format!("r{other}")).collect::<Vec<_>>().join(", ");
    let (mut classes, mut main) = (String::new(), String::new());
    for (me, rebec) in plan.rebecs.iter().enumerate() {
        let first: String = rebec.first_messages.iter().map(|one| send(one, "self")).collect();
        classes += &format!(
            "reactiveclass C{me}({}) {{ knownrebecs {{ {known}}} statevars {{ int v; }}\n",
            rebec.capacity
        );
        classes += &format!("  C{me}() {{ {first} }}\n");
        for (number, server) in rebec.servers.iter().enumerate() {
            let body: String = server.body.iter().map(statement).collect();
            classes +=
                &format!("  {}msgsrv m{number}(int x) {{ {body} }}\n", priority(server.priority));
        }
        classes += "}\n";
        main += &format!("{}C{me} r{me}({names}):();\n", priority(rebec.priority));
    }
    format!("{classes}main {{\n{main}}}")
}

/// Returns how often each verdict came up.
fn compare(semantics: Option<Semantics>) -> BTreeMap<Option<Kind>, usize> {
    let timed = semantics.is_some();
    let settings = Settings {
        dialect: Some(if timed { Dialect::Timed } else { Dialect::Core }),
        semantics: semantics.unwrap_or_default(),
        ..Settings::default()
    };
    let mut tally = BTreeMap::new();
    for seed in 0..300 {
        let plan = random_plan(&mut Rng::with_seed(seed), timed);
        let Some(wanted) = naive::search(&plan, semantics) else { continue };
        let sum: String = (0..plan.rebecs.len()).map(|rebec| format!("r{rebec}.v + ")).collect();
        let property = format!("Assertion {{ Sum: {sum} 0 != {}; }}", plan.forbidden_sum);
        let text = source(&plan, timed);
        let (model, _) =
            read(&text, &property, &settings).unwrap_or_else(|error| panic!("{error}"));

        let mut options = Options::default();
        (options.threads, options.safety_only) = ((1 + seed as usize % 3).try_into().ok(), true);
        let outcome = check(&model, &options);
        let first =
            outcome.violations.first().map(|first| (first.fault.kind, first.trace.steps.len()));
        match wanted {
            Ok(counts) => assert_eq!(
                (first, (outcome.states, outcome.transitions)),
                (None, counts),
                "seed {seed}\n{text}"
            ),
            Err(nearest) => assert!(
                first.is_some_and(|first| nearest.contains(&first)),
                "seed {seed}: {first:?}, not {nearest:?}\n{text}"
            ),
        }
        *tally.entry(first.map(|(kind, _)| kind)).or_default() += 1;
    }
    tally
}

#[track_caller]
fn assert_varied(tally: &BTreeMap<Option<Kind>, usize>, kinds: usize) {
    assert!(
        tally[&None] >= 50 && tally.len() == kinds + 1,
        "the models test too little: {tally:?}"
    );
}

#[test]
fn core_agrees_with_a_naive_search() {
    assert_varied(&compare(None), 3);
}

#[test]
fn tts_agrees_with_a_naive_search() {
    assert_varied(&compare(Some(Semantics::Tts)), 4);
}

#[test]
fn ftts_agrees_with_a_naive_search() {
    assert_varied(&compare(Some(Semantics::Ftts)), 4);
}
