//! Serves the control socket. Clients wait for the real-time thread, never the other way round.

use super::{
    PATIENCE, Request, Response, Snapshot, read_line, socket_path, with_socket_path, write_line,
};
use crate::host;
use crate::queue::{Receiver, Sender, queue};
use onehelm_core::ParticipantId;
use onehelm_core::pair::{Command, Refusal};
use onehelm_system::System;
use std::fs::{self, Permissions};
use std::io;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::Duration;

const MAX_CLIENTS: usize = 32;

/// One end of an exchange in which each question has one answer.
pub(crate) struct Exchange<Out, In> {
    pub outgoing: Sender<Out>,
    pub incoming: Receiver<In>,
}

/// The end that clients take turns at.
type Asker<Q, A> = Mutex<Exchange<Q, A>>;

fn exchange<Q, A>() -> io::Result<(Asker<Q, A>, Exchange<A, Q>)> {
    let ((ask, asked), (answer, answered)) = (queue(1)?, queue(1)?);
    let asker = Exchange { outgoing: ask, incoming: answered };
    Ok((Mutex::new(asker), Exchange { outgoing: answer, incoming: asked }))
}

/// Gives `None` once the real-time thread has ended.
fn consult<Q, A>(exchange: &Asker<Q, A>, question: Q) -> Option<A> {
    let mut exchange = exchange.lock().ok()?;
    exchange.outgoing.send(question);
    exchange.incoming.wait()
}

/// The real-time thread's end of the control socket. Dropping it removes the socket.
pub(crate) struct Desk {
    /// Apart from the commands, so that `status` answers while a promotion is being decided.
    pub snapshots: Exchange<Snapshot, ()>,
    pub commands: Exchange<Result<(), Refusal>, Command>,
    socket: PathBuf,
}

impl Drop for Desk {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.socket);
    }
}

struct Server {
    system: Arc<System>,
    me: ParticipantId,
    snapshots: Asker<(), Snapshot>,
    commands: Asker<Command, Result<(), Refusal>>,
}

/// The caller must hold the participant's lock, since any socket of the same name is replaced.
pub(crate) fn serve(system: &Arc<System>, me: ParticipantId) -> io::Result<Desk> {
    let (dir, name) = (&system.state_dir, system.name(me));
    let socket = socket_path(dir, name);
    let _ = fs::remove_file(&socket);
    let listener = with_socket_path(dir, name, |path| UnixListener::bind(path))?;
    fs::set_permissions(&socket, Permissions::from_mode(0o600))?;

    let ((snapshots, snapshot_desk), (commands, command_desk)) = (exchange()?, exchange()?);
    let server = Arc::new(Server { system: system.clone(), me, snapshots, commands });
    host::spawn("control", move || accept_all(&listener, &server))?;
    Ok(Desk { snapshots: snapshot_desk, commands: command_desk, socket })
}

fn accept_all(listener: &UnixListener, server: &Arc<Server>) {
    for client in listener.incoming() {
        match client {
            // Each client's thread holds one reference.
            Ok(client) if is_owner(&client) && Arc::strong_count(server) <= MAX_CLIENTS => {
                let server = server.clone();
                let _ = host::spawn("client", move || drop(server.attend(&client)));
            }
            Ok(_) => {}
            // Out of descriptors, most likely. Spinning would not help.
            Err(_) => std::thread::sleep(Duration::from_millis(100)),
        }
    }
}

/// The socket's mode says the same, but only from a moment after it appears, and anyone who owns
/// the directory could change it.
fn is_owner(client: &UnixStream) -> bool {
    let peer = rustix::net::sockopt::socket_peercred(client);
    peer.is_ok_and(|peer| peer.uid == rustix::process::geteuid() || peer.uid.is_root())
}

impl Server {
    fn attend(&self, client: &UnixStream) -> io::Result<()> {
        client.set_read_timeout(Some(PATIENCE))?;
        client.set_write_timeout(Some(PATIENCE))?;
        let refusal = |why: String| Response { refused: Some(why), status: None };
        let response = match read_line(client) {
            Ok(request) => self.answer(request).unwrap_or_else(|| refusal("it is stopping".into())),
            Err(error) => refusal(format!("the request is not understood: {error}")),
        };
        write_line(client, &response)
    }

    fn answer(&self, request: Request) -> Option<Response> {
        let outcome = match request {
            Request::Status => Ok(()),
            Request::Acknowledge => consult(&self.commands, Command::Acknowledge)?,
            Request::Promote { force } => consult(&self.commands, Command::Promote { force })?,
        };
        let status = consult(&self.snapshots, ())?.status(&self.system, self.me);
        Some(Response {
            refused: outcome.err().map(|refusal| refusal.to_string()),
            status: Some(status),
        })
    }
}
