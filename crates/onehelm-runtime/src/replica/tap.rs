//! The socket of one stream. The kernel says when each datagram arrived, so a stall makes none late.

use crate::{Result, clock, multicast};
use nix::sys::socket::sockopt::{ReceiveTimestampns, RxqOvfl};
use nix::sys::socket::{ControlMessageOwned, MsgFlags, SockaddrIn, recvmsg, setsockopt};
use nix::sys::time::TimeSpec;
use onehelm_core::{Instant, ParticipantId};
use onehelm_source::Diagnostic;
use onehelm_system::Replicas;
use std::io::{self, IoSliceMut};
use std::net::{Ipv4Addr, SocketAddrV4, UdpSocket};
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};

pub(crate) struct Tap {
    pub(super) stream: u8,
    socket: UdpSocket,
    id: SocketAddrV4,
    interface: Ipv4Addr,
    pub(super) has_joined: bool,
    /// Each source with its address. Those that may be anywhere come last.
    sources: Vec<(Option<Ipv4Addr>, u8)>,
    /// How many the kernel has dropped so far.
    dropped: u32,
    control: Vec<u8>,
}

pub(super) struct Arrival<'a> {
    /// None if the sender is not allowed.
    pub source: Option<u8>,
    pub at: Instant,
    pub datagram: &'a [u8],
    /// How many before it found no room in the kernel.
    pub overflow: u32,
}

impl Tap {
    pub(crate) fn open(
        system: &Replicas,
        me: ParticipantId,
        stream: u8,
        warn: impl Fn(&Diagnostic),
    ) -> Result<Self> {
        let (id, interface) = (
            system.streams[usize::from(stream)].id,
            system.host(me).unwrap_or(Ipv4Addr::UNSPECIFIED),
        );
        let open = || {
            let socket = multicast::listen(id, interface)?;
            setsockopt(&socket, ReceiveTimestampns, &true)?;
            setsockopt(&socket, RxqOvfl, &1)?;
            socket.set_nonblocking(true).map(|()| socket)
        };
        let socket = open().map_err(|error: io::Error| {
            Diagnostic::error(format!("cannot listen for {id}: {error}"))
                .fix("end whatever uses that port, or give the stream another")
        })?;
        let sources = system.config.streams[usize::from(stream)].sources.clone();
        let mut sources: Vec<_> = sources
            .map(|source| (system.host(system.sources[usize::from(source)]), source))
            .collect();
        sources.sort_by_key(|(host, _)| host.is_none());
        let control = nix::cmsg_space!(TimeSpec, u32);
        let mut tap =
            Self { stream, socket, id, interface, has_joined: false, sources, dropped: 0, control };
        if let Err(error) = tap.join() {
            let cause = format!("cannot join the group {} at {interface}: {error}", id.ip());
            warn(&Diagnostic::warning(cause).fix("it keeps trying; give this host that address"));
        }
        Ok(tap)
    }

    pub(super) fn join(&mut self) -> io::Result<()> {
        if !self.has_joined {
            multicast::join(&self.socket, self.id, self.interface)?;
            self.has_joined = true;
        }
        Ok(())
    }

    pub(super) fn receive<'a>(&mut self, buffer: &'a mut [u8]) -> Option<Arrival<'a>> {
        let mut parts = [IoSliceMut::new(buffer)];
        let message = recvmsg::<SockaddrIn>(
            self.socket.as_raw_fd(),
            &mut parts,
            Some(&mut self.control),
            MsgFlags::empty(),
        )
        .ok()?;
        let (mut at, mut overflow) = (None, 0);
        for control in message.cmsgs().into_iter().flatten() {
            match control {
                ControlMessageOwned::ScmTimestampns(time) => {
                    at = Some(clock::instant(time.tv_sec(), time.tv_nsec()))
                }
                ControlMessageOwned::RxqOvfl(dropped) => {
                    overflow = dropped.wrapping_sub(std::mem::replace(&mut self.dropped, dropped))
                }
                _ => {}
            }
        }
        let (from, length) = (message.address.map(|address| address.ip()), message.bytes);
        let source = self
            .sources
            .iter()
            .find(|(host, _)| host.is_none() || *host == from)
            .map(|(_, source)| *source);
        Some(Arrival {
            source,
            at: at.unwrap_or_else(clock::wall),
            datagram: &buffer[..length],
            overflow,
        })
    }
}

impl AsFd for Tap {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.socket.as_fd()
    }
}
