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
        ("", "is empty"),
    ] {
        let error =
            Inputs::read(&Source::new("inputs.csv", &table.replace('|', "\n")), &load(ECHO))
                .unwrap_err();
        assert!(error.cause().contains(cause), "{table}\n{error}");
    }
}
