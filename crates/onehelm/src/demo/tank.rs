//! A tank with a leak and an inlet valve, as a Modbus TCP device. `examples/tank.toml` maps its registers.

use onehelm_lab::monotonic_ns;
use rmodbus::ModbusProto;
use rmodbus::server::ModbusFrame;
use rmodbus::server::context::ModbusContext;
use rmodbus::server::storage::ModbusStorage;
use serde::Serialize;
use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, SocketAddr, TcpListener, TcpStream};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;

/// Percent of the height in a second, with the valve wide open.
const INFLOW: f64 = 45.0;
/// The share of the level that leaks in a second.
const LEAK: f64 = 0.35;
/// The operator keeps changing between these, so that takeovers also fall on a moving level.
const SETPOINTS: [f64; 2] = [65.0, 40.0];
const SECONDS_A_SETPOINT: u64 = 7;
const COUNTS_A_PERCENT: f64 = 100.0;

/// What the tank has seen of its controllers.
#[derive(Clone, Copy, Default, Serialize)]
pub(super) struct Writes {
    pub count: u64,
    pub of_older_terms: u64,
    pub steps_back: u64,
    pub longest_gap_ms: f64,
}

#[derive(Default)]
struct State {
    registers: ModbusStorage<0, 0, 2, 5>,
    level: f64,
    started_ns: u64,
    now_ns: u64,
    /// The last write's time, counter and term.
    last: Option<(u64, u32, u32)>,
    writes: Writes,
}

#[derive(Clone)]
pub(super) struct Tank {
    pub address: SocketAddr,
    state: Arc<Mutex<State>>,
}

impl Tank {
    pub(super) fn start() -> io::Result<Self> {
        let (listener, now_ns) = (TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?, monotonic_ns());
        let state = Arc::new(Mutex::new(State { started_ns: now_ns, now_ns, ..State::default() }));
        let tank = Self { address: listener.local_addr()?, state };
        let served = tank.clone();
        thread::Builder::new().spawn(move || {
            listener.incoming().flatten().for_each(|client| drop(served.serve(client)));
        })?;
        Ok(tank)
    }

    pub(super) fn writes(&self) -> Writes {
        self.as_of_now().writes
    }

    /// The term of the last write, then the level, the valve and the setpoint.
    pub(super) fn sample(&self) -> [f64; 4] {
        let state = self.as_of_now();
        [
            state.last.map_or(0, |(.., term)| term).into(),
            state.level,
            state.valve(),
            state.setpoint(),
        ]
    }

    fn as_of_now(&self) -> MutexGuard<'_, State> {
        let mut state = self.state.lock().unwrap_or_else(PoisonError::into_inner);
        state.flow_until(monotonic_ns());
        state
    }

    fn serve(&self, mut client: TcpStream) -> io::Result<()> {
        client.set_nodelay(true)?;
        loop {
            let mut request = [0; 6 + 255];
            client.read_exact(&mut request[..6])?;
            let length = usize::from(request[5]);
            client.read_exact(&mut request[6..6 + length])?;
            let reply = self.as_of_now().answer(&request);
            client.write_all(&reply.map_err(|error| io::Error::other(error.to_string()))?)?;
        }
    }
}

impl State {
    fn valve(&self) -> f64 {
        f64::from(self.registers.holdings[0]) / COUNTS_A_PERCENT
    }

    fn setpoint(&self) -> f64 {
        SETPOINTS
            [((self.now_ns - self.started_ns) / 1_000_000_000 / SECONDS_A_SETPOINT % 2) as usize]
    }

    fn flow_until(&mut self, now_ns: u64) {
        let seconds = (now_ns - std::mem::replace(&mut self.now_ns, now_ns)) as f64 / 1e9;
        let change = INFLOW * self.valve() / 100.0 - LEAK * self.level;
        self.level = (self.level + change * seconds).clamp(0.0, 100.0);
        self.registers.inputs =
            [self.level, self.setpoint()].map(|percent| (percent * COUNTS_A_PERCENT) as u16);
    }

    fn answer(&mut self, request: &[u8]) -> Result<Vec<u8>, rmodbus::ErrorKind> {
        let mut reply = Vec::new();
        let mut frame = ModbusFrame::new(1, request, ModbusProto::TcpUdp, &mut reply);
        frame.parse()?;
        if frame.processing_required && frame.readonly {
            frame.process_read(&self.registers)?;
        } else if frame.processing_required {
            frame.process_write(&mut self.registers)?;
            // The gate's safe values are for the valve alone.
            if frame.count > 1 {
                self.note(
                    self.registers.get_holdings_as_u32(1)?,
                    self.registers.get_holdings_as_u32(3)?,
                );
            }
        }
        frame.finalize_response()?;
        Ok(reply)
    }

    fn note(&mut self, counter: u32, term: u32) {
        let writes = &mut self.writes;
        writes.count += 1;
        if let Some((then_ns, last_counter, last_term)) =
            self.last.replace((self.now_ns, counter, term))
        {
            writes.of_older_terms += u64::from(term < last_term);
            writes.steps_back += u64::from(counter <= last_counter);
            writes.longest_gap_ms = writes.longest_gap_ms.max((self.now_ns - then_ns) as f64 / 1e6);
        }
    }
}
