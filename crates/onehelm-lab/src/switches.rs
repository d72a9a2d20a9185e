//! A system's switches, emulated in real time behind one UDP port on loopback.

use onehelm_core::link::{Header, Kind};
use onehelm_core::wire::MAX_DATAGRAM;
use onehelm_core::{ParticipantId, Route};
use onehelm_system::System;
use onehelm_world::{Fabric, Fault};
use std::collections::HashMap;
use std::io;
use std::net::{Ipv4Addr, SocketAddr, UdpSocket};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};
use std::thread;
use std::time::Duration;

/// How soon the relay notices that it is no longer wanted.
const IDLE_CHECK: Duration = Duration::from_millis(100);

/// Relays the datagrams of participants started with `--lab`, as far as the faults allow.
/// It needs no key: it goes by the headers.
pub struct Switches {
    address: SocketAddr,
    fabric: Arc<Mutex<Fabric>>,
}

fn lock(fabric: &Mutex<Fabric>) -> MutexGuard<'_, Fabric> {
    fabric.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Switches {
    /// Starts relaying, with no fault.
    pub fn start(system: &System) -> io::Result<Self> {
        let socket = UdpSocket::bind((Ipv4Addr::LOCALHOST, 0))?;
        socket.set_read_timeout(Some(IDLE_CHECK))?;
        let switches =
            Self { address: socket.local_addr()?, fabric: Arc::new(Fabric::new(system).into()) };
        let fabric = Arc::downgrade(&switches.fabric);
        thread::spawn(move || relay(&socket, &fabric));
        Ok(switches)
    }

    /// What to give `--lab`.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Adds a fault.
    pub fn inject(&self, fault: Fault) {
        lock(&self.fabric).inject(fault);
    }

    /// Mends every fault.
    pub fn heal(&self) {
        lock(&self.fabric).heal();
    }
}

fn relay(socket: &UdpSocket, fabric: &Weak<Mutex<Fabric>>) {
    let mut ports: HashMap<ParticipantId, SocketAddr> = HashMap::new();
    let mut buffer = [0; MAX_DATAGRAM];
    while let Some(fabric) = fabric.upgrade() {
        let Ok((length, source)) = socket.recv_from(&mut buffer) else { continue };
        let Ok((Header { kind, from, to, network, .. }, _)) = Header::peek(&buffer[..length])
        else {
            continue;
        };
        ports.insert(from, source);

        let passes = |from, peer| lock(&fabric).delay(from, Route { peer, network }).is_some();
        // A switch answers a ping itself.
        let receiver = if kind == Kind::Ping { passes(to, from).then_some(from) } else { Some(to) };
        if let Some(port) = receiver.filter(|_| passes(from, to)).and_then(|id| ports.get(&id)) {
            let _ = socket.send_to(&buffer[..length], port);
        }
    }
}
