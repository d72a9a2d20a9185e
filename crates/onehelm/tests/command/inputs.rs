//! Every kind of text file as people save it, and what is past the limits.

use crate::*;
use onehelm_rig::repository;
use std::fs;

type Saving = fn(&str) -> Vec<u8>;

const SAVINGS: [Saving; 5] = [
    |text| format!("\u{feff}{}", text.replace('\n', "\r\n")).into(),
    |text| text.replace('\n', "\r").into(),
    |text| {
        format!("\u{feff}{}", text.replace('\n', "\r\n"))
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect()
    },
    |text| text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
    |text| text.chars().map(|letter| u8::try_from(letter).unwrap_or(b'?')).collect(),
];

fn example(path: &str) -> String {
    fs::read_to_string(repository("examples").join(path)).unwrap()
}

/// Runs a command on files in a directory with a space in its name. It names them by their extensions.
fn run(files: &[(&str, Vec<u8>)], line: &str) -> (Option<i32>, String) {
    let dir = tempfile::TempDir::with_prefix("my plant ").unwrap();
    let path = |extension: &str| dir.path().join(format!("the file.{extension}"));
    files.iter().for_each(|(extension, bytes)| fs::write(path(extension), bytes).unwrap());
    let word = |word: &str| {
        files
            .iter()
            .find(|(own, _)| own.eq_ignore_ascii_case(word))
            .map_or(word.into(), |(own, _)| path(own))
    };
    let output = Command::new(ONEHELM).args(line.split(' ').map(word)).output().unwrap();
    (output.status.code(), String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into())
}

#[test]
fn any_encoding_line_end_and_extension_gives_the_clean_files_result() {
    let jobs = [
        (
            vec![
                ("toml", example("bus.toml").replace("200us", "200 µs")),
                ("scenario", "0.5s crash m1 # ±\n".into()),
            ],
            "sim toml --scenario scenario",
        ),
        (
            vec![
                ("rebeca", example("rebeca/mutex.rebeca")),
                ("property", example("rebeca/mutex.property")),
            ],
            "check rebeca",
        ),
        (
            vec![
                (
                    "lus",
                    "-- °C\nnode N(x: real) returns (y: real);\nlet y = x + (0.0 -> pre y); tel\n"
                        .into(),
                ),
                ("csv", "Füllstand\n\nx;\n1,5;\n\n2;\n".into()),
            ],
            "sim lus --inputs csv",
        ),
    ];
    // The last line of a search has its time.
    let result = |files: &[(&str, Vec<u8>)], line| {
        Some(run(files, line)).map(|(status, text)| {
            (status, text.split(" transitions in").next().unwrap().to_owned())
        })
    };
    for (files, line) in &jobs {
        let clean = result(
            &Vec::from_iter(
                files.iter().map(|(extension, text)| (*extension, text.clone().into())),
            ),
            line,
        );
        assert_eq!(clean.as_ref().unwrap().0, Some(0), "{clean:?}");
        let upper: Vec<_> = files.iter().map(|(extension, _)| extension.to_uppercase()).collect();
        for save in SAVINGS {
            let saved: Vec<_> = upper
                .iter()
                .zip(files)
                .map(|(extension, (_, text))| (&**extension, save(text)))
                .collect();
            assert_eq!(result(&saved, line), clean, "{line}");
        }
    }
}

#[test]
fn what_is_too_large_or_too_deep_gets_a_short_refusal() {
    let nested =
        |open: &str, close: &str| format!("{}1{}", open.repeat(100_000), close.repeat(100_000));
    let slaves: String = (0..65)
        .map(|n| format!("x{n}.address = {{ m1 = '10.1.1.{n}', m2 = '10.2.1.{n}' }}\n"))
        .collect();
    let cases = [
        ("toml", "#".repeat(2 << 20), "larger than the limit of 1024 KiB"),
        ("rebeca", " ".repeat(5 << 20), "larger than the limit of 4096 KiB"),
        ("lus", " ".repeat(5 << 20), "larger than the limit of 4096 KiB"),
        ("toml", format!("x = {}", nested("[", "]")), "not valid TOML"),
        ("rebeca", format!("env int x = {};", nested("(", ")")), "nest"),
        ("lus", format!("const x = {};", nested("(", ")")), "nest"),
        (
            "toml",
            example("bus.toml").replace("[slave]\n", &format!("[slave]\n{slaves}")),
            "1 to 64 slaves",
        ),
    ];
    for (extension, text, cause) in cases {
        let (status, said) = run(&[(extension, text.into())], &format!("check {extension}"));
        assert!(
            status == Some(2) && said.contains(cause) && said.len() < 1_500,
            "{extension}: {said:.2000}"
        );
    }
}

#[test]
fn no_damaged_result_makes_merge_panic() {
    for job in [
        "sim pair.toml --duration 1s",
        "sim bus.toml --duration 1s",
        "sweep pair.toml --vary faults.max=0..0",
    ] {
        let whole = EXAMPLES.json(&format!("{job} --shard 1/1"), 0).to_string();
        let digits: Vec<_> = whole
            .match_indices(':')
            .map(|(at, _)| at + 1)
            .filter(|&at| whole.as_bytes()[at].is_ascii_digit())
            .collect();
        for (at, number) in digits
            .into_iter()
            .flat_map(|at| ["0", "18446744073709551615"].map(|number| (at, number)))
        {
            let rest = whole[at..]
                .trim_start_matches(|letter: char| letter.is_ascii_digit() || letter == '.');
            let (status, said) =
                run(&[("json", format!("{}{number}{rest}", &whole[..at]).into())], "merge json");
            assert!(matches!(status, Some(0..=3)), "{job} at {at}: {said}");
        }
    }
}
