use crate::{load, run};
use onehelm_lustre::Inputs;
use onehelm_source::Source;

const ECHO: &str = "type mode = enum { Off, On };
    node main(a: bool; n: subrange [-5, 5] of int; r: real; m: mode) returns (b: bool; k: int; s: real; o: mode);
    let b, k, s, o = (a, n, r, m); assert n <> 4; tel";

#[test]
fn a_table_is_read_as_spreadsheets_save_it() {
    for table in [
        "a,n,r,m|true,-3,1.5,On|false,2,2.0,Off",
        "Trial 7||time;M;R;N;A|0;on;1,5;-3;TRUE||1;OFF;2;2,0;FALSE|;;;;",
        "a\tn\tr\tm\tnote|1\t-3\t15e-1\tOn\tx|0\t+2\t2\tOff",
        "a,n,r,m,note|1,-3.000,1.500,On,\"two|lines\"|0,2,2,Off,\"two|lines\"",
        "\"a\", n , r,m|T, -3,\"1.5\",On|no,2,2,Off",
    ] {
        assert_eq!(run(ECHO, table), "true,-3,1.5,On|false,2,2.0,Off", "{table}");
    }
    assert_eq!(run("node main(x, X: int) returns (y: int); let y = x - X; tel", "X,x|1,5"), "4");
}

#[test]
fn what_is_wrong_with_a_table_is_named_by_row_and_column() {
    for (table, cause) in [
        ("a,n,m|1,1,On", "row 1: the column `r` is missing"),
        ("title|a,n,r,m,n|1,1,1,On,1", "row 2: the column `n` stands twice"),
        ("x,y|1,1", "row 1: the column `a` is missing"),
        ("a,n,r,m|1,1,1,On||2,1,1,On", "row 4, column `a`: `2` is not true or false"),
        ("a,n,r,m|1,6,1,On", "row 2, column `n`: `6` is not a whole number from -5 to 5"),
        ("a,n,r,m|1,1.5,1,On", "row 2, column `n`: `1.5` is not a whole number"),
        ("a,n,r,m|1,1,one,On", "row 2, column `r`: `one` is not a number"),
        ("a,n,r,m|1,1,1,Auto", "row 2, column `m`: `Auto` is not one of Off, On"),
        ("a,n,r,m|1,1,1", "row 2, column `m`: there is no value"),
        ("a,n,r,m|1,1,1,5,On", "row 2: it has more cells"),
        ("a,n,r,m|1,4,1,On", "row 2: these inputs break `assert n <> 4`"),
        ("a,n,r,m|1,1,1e999,On", "row 2, column `r`: `1e999` is not a number"),
        ("a,n,r,m,note|1,1,1,On,\"x|0,2,2,Off,y|", "row 2: a quote is never closed"),
        ("", "is empty"),
    ] {
        let error =
            Inputs::read(&Source::new("inputs.csv", &table.replace('|', "\n")), &load(ECHO))
                .unwrap_err();
        assert!(error.cause().contains(cause), "{table}\n{error}");
    }
}

#[test]
fn a_separator_of_thousands_is_not_taken_for_a_decimal_mark() {
    let echo = "node main(n: int; r: real) returns (k: int; s: real); let k, s = (n, r); tel";
    assert_eq!(run(echo, "n;r|1000;1,500|2,0;0,25"), "1000,1.5|2,0.25");
    for (table, cause) in [
        ("n\tr|1,000\t1", "row 2, column `n`: `1,000` can mean 1 or 1000"),
        ("n;r|-25.000;1", "row 2, column `n`: `-25.000` can mean -25 or -25000"),
        ("n;r|1;1.500|1;2,5", "row 2, column `r`: `1.500` can mean 1.5 or 1500"),
        ("n\tr|1\t2.5|1\t1,500", "row 3, column `r`: `1,500` can mean 1.5 or 1500"),
    ] {
        let source = Source::new("inputs.csv", &table.replace('|', "\n"));
        assert_eq!(Inputs::read(&source, &load(echo)).unwrap_err().cause(), cause);
    }
}
