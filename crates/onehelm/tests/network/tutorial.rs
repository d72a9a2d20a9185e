//! Types the commands of `docs/tutorial.md` into a shell on each host, and looks for the output that it shows.

use crate::*;
use onehelm_rig::{eventually, repository};
use std::collections::HashMap;
use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, ChildStdout, Command, Stdio};

/// Every host's home is a directory beside the others', which is all that `scp` needs here.
const PRELUDE: &str = r#"
trap 'kill -9 $(jobs -p) 2>/dev/null' EXIT
scp() { local to=~/../${*: -1}; mkdir -p "${to%:}" && cp -p "${@:1:$#-1}" "${to%:}"; }
"#;

struct Shell(Child, BufReader<ChildStdout>);

impl Shell {
    fn open(mut bash: Command, home: &Path) -> Self {
        std::fs::create_dir_all(home).unwrap();
        let path = format!(
            "{}:{}",
            Path::new(ONEHELM).parent().unwrap().display(),
            std::env::var("PATH").unwrap()
        );
        bash.current_dir(home).env("HOME", home).env("PATH", path);
        let mut child = bash.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let output = BufReader::new(child.stdout.take().unwrap());
        child.stdin.as_ref().unwrap().write_all(PRELUDE.as_bytes()).unwrap();
        Self(child, output)
    }

    /// Gives whether it has succeeded, and its words.
    fn run(&mut self, line: &str) -> (bool, String) {
        writeln!(self.0.stdin.as_ref().unwrap(), "{{ {line}\n}} 2>&1 </dev/null; echo \"@@$?\"")
            .unwrap();
        let mut text = String::new();
        while !text.contains("@@") {
            assert!(self.1.read_line(&mut text).unwrap() > 0, "the shell has ended: {text}");
        }
        (text.ends_with("@@0\n"), words(&text))
    }
}

impl Drop for Shell {
    fn drop(&mut self) {
        drop(self.0.stdin.take());
        let _ = self.0.wait();
    }
}

fn words(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

#[test]
fn the_tutorial_works_as_it_is_written() {
    let page = std::fs::read_to_string(repository("docs/tutorial.md")).unwrap();
    let mut steps = Vec::<(&str, &str, Vec<String>)>::new();
    for line in page
        .split("```console\n")
        .skip(1)
        .flat_map(|rest| rest.split("```").next().unwrap().lines())
    {
        match line.split_once("$ ").filter(|(host, _)| !host.contains(' ')) {
            Some((host, command)) => steps.push((host, command, Vec::new())),
            None => steps.last_mut().unwrap().2.extend(line.split('…').map(words)),
        }
    }
    assert!(steps.len() > 15);

    let (homes, bridges) = (tempfile::tempdir().unwrap(), Bridges::build());
    let mut shells = HashMap::new();
    for (host, command, shown) in steps {
        let bash =
            || if host == "desk" { Command::new("bash") } else { bridges.command(host, "bash") };
        let shell =
            shells.entry(host).or_insert_with(|| Shell::open(bash(), &homes.path().join(host)));
        let mut said = String::new();
        let mut works = || {
            let succeeds;
            (succeeds, said) = shell.run(command);
            if shown.is_empty() { succeeds } else { shown.iter().all(|part| said.contains(part)) }
        };
        // A reader takes longer to type the next line than a pair does to settle.
        let worked = if command.contains("status") {
            eventually(|| works().then_some(())).is_some()
        } else {
            works()
        };
        assert!(worked, "{host}$ {command}\n{said}");
    }
}
