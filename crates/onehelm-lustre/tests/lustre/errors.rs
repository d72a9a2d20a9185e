use crate::try_load;

#[test]
fn each_mistake_is_pointed_at() {
    let helpers = "node Id(x: int) returns (y: int); let y = x; tel\n";
    for (body, cause) in [
        ("y = c;", "this is `bool`, where `int` is needed"),
        ("y = x + 1.0;", "this is `real`, where `int` is needed"),
        ("y = if x then 1 else 2;", "where `bool` is needed"),
        ("y = Id(x, x);", "`Id` has 1 inputs, and this gives 2"),
        ("y = (x, x);", "this has 2 values"),
        ("y = x and x;", "does not take `int`"),
        ("y = x[0];", "where an array is needed"),
        ("y = [1, 2][2];", "has no element 2"),
        ("y = (1^x)[0];", "must be a constant"),
        ("y = xx;", "no variable or constant `xx`"),
        ("y = Idd(x);", "no node `Idd`"),
        ("y = 1; y = 2;", "`y` has two equations"),
        ("y = 1; x = 2;", "`x` cannot be defined here"),
        ("y = x when c;", "this is on the clock `when c`, where the node's own clock is needed"),
        ("y = current x;", "`current` needs a stream that is sampled"),
        ("y = current (x when c + x);", "clock mismatch"),
        ("y = current (x when c + x when d);", "sampled by another condition"),
        ("y = current Id(x when c) + Id(x when c);", "clock mismatch"),
        ("y = condact(c, Id(x));", "1 outputs, and there are 0 defaults"),
        ("y = main(x, c, d);", "calls itself without end"),
        ("y = 99999999999999999999;", "does not fit 64 bits"),
        ("y = x\n", "expected `;`"),
        ("y = x § 2;", "has no meaning"),
        ("y = (* 1;", "never ends"),
    ] {
        let error = try_load(
            &format!("{helpers}node main(x: int; c, d: bool) returns (y: int); let\n{body}\ntel"),
            None,
            &[],
        )
        .unwrap_err();
        assert!(error.cause().contains(cause) && error.line() == Some(3), "{body}\n{error}");
    }
}

#[test]
fn a_cycle_is_named_even_through_a_call_and_in_a_node_that_nothing_calls() {
    let cyclic = "node Id(x: int) returns (y: int); let y = x; tel
        node A(x: int) returns (a: int);
        var b: int;
        let a = b + x; b = Id(a); tel";
    for text in [cyclic.into(), format!("{cyclic} node main() returns (); let tel")] {
        let error = try_load(&text, None, &[]).unwrap_err();
        assert!(
            error
                .cause()
                .ends_with("`a` depends on itself within one tick, by the cycle a → b → Id.y → a"),
            "{error}"
        );
        assert_eq!(error.line(), Some(2));
    }
    assert!(try_load(&cyclic.replace("y = x", "y = 0 -> pre x"), None, &[]).is_ok());
}

#[test]
fn mistakes_in_declarations_are_pointed_at() {
    for (text, cause) in [
        ("node a() returns (y: int); let tel", "`y` has no equation"),
        ("node a(x, x: int) returns (); let tel", "`x` is declared twice"),
        ("node a(x: itn) returns (); let tel", "no type `itn`"),
        (
            "function a(x: int) returns (y: int); let y = pre x; tel",
            "a function cannot depend on earlier ticks",
        ),
        ("const A = B; B = A; node a() returns (); let tel", "defined by itself"),
        ("type t = t^2; node a() returns (); let tel", "defined by itself"),
        ("const A = 1 div 0; node a() returns (); let tel", "divided by zero"),
        ("const A: subrange [0, 1] of int = 2; node a() returns (); let tel", "from 0 to 1"),
        ("node a(x: subrange [2, 1] of int) returns (); let tel", "empty"),
        ("node a(x: int^0) returns (); let tel", "cannot have 0 elements"),
        ("node a(x: int when x) returns (); let tel", "`bool` is needed"),
        ("node a(c: bool when c) returns (); let tel", "clock mismatch"),
        ("type p = struct { x: int };", "records are not supported"),
        ("include \"missing.lus\"", "cannot read"),
        ("node a(const n: int) returns (); let tel", "a main node can have no `const` input"),
    ] {
        let error = try_load(text, None, &[]).unwrap_err();
        assert!(error.cause().contains(cause) && error.line() == Some(1), "{text}\n{error}");
    }
}

#[test]
fn what_another_dialect_reads_otherwise_gets_a_warning() {
    let warnings = |body: &str| {
        try_load(&format!("node a(x: int) returns (y: int); let {body} tel"), None, &[]).unwrap().1
    };
    assert!(warnings("y = 0 fby y + 1;")[0].cause().contains("`fby`"));
    assert!(warnings("(*@contract assume x > 0; *) y = x;")[0].cause().contains("contracts"));
    assert!(warnings("y = (0 fby y) + (0 fby (x + 1));").is_empty());
}

#[test]
fn programs_without_end_are_refused_and_long_ones_are_not() {
    let node = |body: String| format!("node main(x: int) returns (y: int); let y = {body}; tel");
    let doubling: String = (1..40)
        .map(|level| {
            format!(
                "node n{level}(x: int) returns (y: int); let y = n{0}(x) + n{0}(x); tel\n",
                level - 1
            )
        })
        .collect();
    let names = Vec::from_iter((0..20_000).map(|place| format!("c{place}"))).join(",");
    let ones = ["1"; 20_000].join(",");
    for (text, cause) in [
        (node("(".repeat(100_000)), "nested or chained"),
        (node("x + ".repeat(100_000) + "x"), "nested or chained"),
        (
            node("(".repeat(400) + "x" + &("+x".repeat(1_000) + ")").repeat(400)),
            "nested or chained",
        ),
        (node("pre ".repeat(100_000) + "x"), "nested or chained"),
        (node("(x^60000^60000)[0][0]".into()), "cannot have 60000 elements"),
        (node(format!("x{}", "^1".repeat(17))), "more than 16 dimensions"),
        (format!("const {names} = [{ones}]; {}", node("x".into())), "operations"),
        (format!("node n0(x: int) returns (y: int); let y = x; tel\n{doubling}"), "operations"),
        (
            format!(
                "function f(const n: int) returns (y: int); let y = f(n + 1); tel {}",
                node("f(0)".into())
            ),
            "nested too deeply",
        ),
    ] {
        assert!(try_load(&text, None, &[]).unwrap_err().cause().contains(cause), "{cause}");
    }
    assert!(try_load(&node("(".repeat(990) + "x" + &"+x)".repeat(990)), None, &[]).is_ok());
    let (names, chain): (Vec<_>, String) = (1..50_000)
        .map(|place| (format!("v{place}"), format!("v{} = v{place} + 1;", place - 1)))
        .unzip();
    assert!(
        try_load(
            &format!(
                "node main(x: int) returns (v0: int); var {}: int; let {chain} v49999 = x; tel",
                names.join(",")
            ),
            None,
            &[]
        )
        .is_ok()
    );
}

#[test]
fn three_thousand_levels_of_any_kind_are_read_and_no_more() {
    for (open, close) in [
        ("(", ")"),
        ("f(", ")"),
        ("- ", ""),
        ("x + ", ""),
        ("x -> ", ""),
        ("if b then x else ", ""),
    ] {
        let load = |levels| {
            let text = format!(
                "node f(x: int) returns (y: int); let y = x; tel
                 node main(x: int; b: bool) returns (y: int); let y = {}x{}; tel",
                open.repeat(levels),
                close.repeat(levels)
            );
            try_load(&text, None, &[]).map(drop).map_err(|error| error.cause().to_owned())
        };
        assert_eq!(load(3_000), Ok(()), "{open}");
        assert_eq!(load(3_001), Err("this is nested or chained more than 3000 deep".into()));
    }
}

#[test]
fn no_mutation_of_a_program_causes_a_panic() {
    let texts = [
        include_str!("../../../../examples/lustre/sump.lus"),
        include_str!("../../../../examples/theorems/3.2.1-shared-memory.lus"),
        include_str!("../../../../examples/theorems/6.3.1-byzantine.lus"),
    ];
    let (mut rng, mut loaded) = (fastrand::Rng::with_seed(1), 0);
    for _ in 0..3_000 {
        let mut words: Vec<_> =
            rng.choice(texts).unwrap().split_inclusive([' ', '(', ',', ';', '\n', '[']).collect();
        for _ in 0..rng.usize(1..3) {
            let (place, other) = (rng.usize(..words.len()), words[rng.usize(..words.len())]);
            words[place] = rng
                .choice([
                    other,
                    other,
                    "",
                    " when cw ",
                    "current ",
                    "pre ",
                    "é",
                    "-9223372036854775807 ",
                ])
                .unwrap();
        }
        loaded += usize::from(try_load(&words.concat(), None, &[]).is_ok());
    }
    assert!((100..2_900).contains(&loaded), "{loaded} have loaded");
}
