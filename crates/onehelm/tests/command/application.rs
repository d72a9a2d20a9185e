//! An application on a node's control socket, which does only what a test tells it.

use onehelm_rig::{NODES, Plant};
use serde_json::{Value, json};
use std::io::{BufRead, BufReader, Read, Write};
use std::os::unix::net::UnixStream;
use std::time::Duration;

pub(crate) struct Application(BufReader<UnixStream>);

impl Application {
    /// Also gives the node's greeting, or its refusal.
    pub(crate) fn attach(plant: &Plant, node: &str, versions: [u32; 2]) -> (Self, Value) {
        let stream = plant.wait_for("the socket", || UnixStream::connect(plant.socket(node)).ok());
        stream.set_read_timeout(Some(Duration::from_secs(30))).unwrap();
        let mut application = Self(BufReader::new(stream));
        let [oldest, newest] = versions;
        let attach = json!({"command": "attach", "oldest_version": oldest, "version": newest});
        let greeting = application.call(&attach, &[]);
        (application, greeting)
    }

    /// Starts the witnesses and the nodes, with an application on each.
    pub(crate) fn on_both(plant: &mut Plant, versions: [[u32; 2]; 2]) -> [Self; 2] {
        plant.start_witnesses();
        [0, 1].map(|side| {
            plant.start(NODES[side]);
            Self::attach(plant, NODES[side], versions[side]).0
        })
    }

    pub(crate) fn call(&mut self, request: &Value, state: &[u8]) -> Value {
        let mut line = String::new();
        self.0.get_ref().write_all(&[format!("{request}\n").as_bytes(), state].concat()).unwrap();
        self.0.read_line(&mut line).unwrap();
        serde_json::from_str(&line).unwrap()
    }

    /// Waits for a cycle as primary, and gives the state that comes with it.
    pub(crate) fn cycle(&mut self) -> (Value, Vec<u8>) {
        let mut replies = (0..3_000).map(|_| self.call(&json!({"command": "next"}), &[]));
        let cycle = replies.find(|reply| reply["inputs"].is_object()).expect("no cycle begins");
        let mut state = vec![0; cycle["state_bytes"].as_u64().unwrap() as usize];
        self.0.read_exact(&mut state).unwrap();
        (cycle, state)
    }

    pub(crate) fn save(&mut self, state: &[u8], outputs: Value) -> Value {
        self.call(
            &json!({"command": "save", "state_bytes": state.len(), "outputs": outputs}),
            state,
        )
    }
}
