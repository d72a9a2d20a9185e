//! A participant's sockets. None of them ever blocks.

use super::icmp::Echo;
use crate::Result;
use onehelm_core::link::{Channel, Header};
use onehelm_core::{BootId, NetworkId, ParticipantId, Route};
use onehelm_source::Diagnostic;
use onehelm_system::Roster;
use socket2::{Domain, SockRef, Socket, Type};
use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::os::fd::{AsFd, BorrowedFd};

#[derive(Default)]
pub(super) struct Sockets {
    inlets: Vec<Inlet>,
    /// One for each route. Datagrams for a dead host wait for ARP and fill their socket's buffer,
    /// which would silence every other route that shared it.
    outlets: Vec<Outlet>,
}

struct Inlet {
    socket: UdpSocket,
    /// None for a lab, which carries all networks.
    network: Option<NetworkId>,
    echo: Option<Echo>,
}

struct Outlet {
    route: Route,
    socket: UdpSocket,
    to: SocketAddr,
    echo: Option<Echo>,
}

pub(super) struct Arrival<'a> {
    pub network: NetworkId,
    pub datagram: &'a [u8],
    source: IpAddr,
}

impl Sockets {
    /// Sockets at the addresses of the system file. An address need not exist yet.
    pub(super) fn direct(
        system: &dyn Roster,
        channel: Channel,
        me: ParticipantId,
        boot: BootId,
        warn: impl Fn(&Diagnostic),
    ) -> Result<Self> {
        let mut sockets = Self::default();
        for network in (0..system.network_names().len() as u8).map(NetworkId) {
            let Some(local) = system.address(channel, Route { peer: me, network }) else {
                continue;
            };
            if !is_local(local) {
                let cause = format!("this host has no address {} yet", local.ip());
                let fix =
                    format!("network `{}` is unusable until it has", system.network_name(network));
                warn(&Diagnostic::warning(cause).fix(fix));
            }
            let socket = udp(local).map_err(|error| {
                Diagnostic::error(format!("cannot listen on {local}: {error}"))
                    .fix("end whatever uses that port, or give the address another")
            })?;
            sockets.inlets.push(Inlet { socket, network: Some(network), echo: None });
        }

        for (index, route) in (0..).zip(system.routes_from(channel, me)) {
            let ends = system
                .address(channel, Route { peer: me, ..route })
                .zip(system.address(channel, route));
            let Some((mut local, to)) = ends else { continue };
            local.set_port(0);
            if system.has_process(route.peer) {
                let socket = udp(local).map_err(|error| cannot_open(local, &error))?;
                sockets.outlets.push(Outlet { route, socket, to, echo: None });
            } else {
                sockets.add_echo(route, local, to, (boot.0 as u16).wrapping_add(index))?;
            }
        }
        Ok(sockets)
    }

    fn add_echo(
        &mut self,
        route: Route,
        local: SocketAddr,
        to: SocketAddr,
        identifier: u16,
    ) -> Result<()> {
        let (echo, socket) = Echo::open(to.ip(), identifier).map_err(|error| {
            Diagnostic::error(format!("cannot open an ICMP socket to ping the NRP: {error}"))
                .fix("grant CAP_NET_RAW, or add this user's group to the sysctl `net.ipv4.ping_group_range`")
        })?;
        let socket = bind(socket, local).map_err(|error| cannot_open(local, &error))?;
        let inlet = socket.try_clone().map_err(|error| cannot_open(local, &error))?;
        self.inlets.push(Inlet { socket: inlet, network: Some(route.network), echo: Some(echo) });
        self.outlets.push(Outlet { route, socket, to, echo: Some(echo) });
        Ok(())
    }

    /// One socket, over which emulated switches at `lab` carry every route.
    pub(super) fn through_lab(lab: SocketAddr, routes: &[Route]) -> Result<Self> {
        let any: IpAddr =
            if lab.is_ipv4() { Ipv4Addr::UNSPECIFIED.into() } else { Ipv6Addr::UNSPECIFIED.into() };
        let local = SocketAddr::new(if lab.ip().is_loopback() { lab.ip() } else { any }, 0);
        let open = || {
            let socket = udp(local)?;
            let outlet =
                |&route| Ok(Outlet { route, socket: socket.try_clone()?, to: lab, echo: None });
            let outlets = routes.iter().map(outlet).collect::<io::Result<_>>()?;
            Ok(Self { inlets: vec![Inlet { socket, network: None, echo: None }], outlets })
        };
        open().map_err(|error| cannot_open(local, &error))
    }

    /// The kernel may grant less, which at worst costs a retry.
    pub(super) fn make_room_for_bursts(&self) {
        const BYTES: usize = 1 << 20;
        self.inlets
            .iter()
            .for_each(|inlet| _ = SockRef::from(&inlet.socket).set_recv_buffer_size(BYTES));
        self.outlets
            .iter()
            .for_each(|outlet| _ = SockRef::from(&outlet.socket).set_send_buffer_size(BYTES));
    }

    /// The sockets to wait on, in the order in which [`Sockets::receive`] numbers them.
    pub(super) fn inlets(&self) -> impl Iterator<Item = BorrowedFd<'_>> {
        self.inlets.iter().map(|inlet| inlet.socket.as_fd())
    }

    pub(super) fn send(&self, route: Route, datagram: &[u8]) -> io::Result<usize> {
        let outlet = self.outlets.iter().find(|outlet| outlet.route == route);
        let Outlet { socket, to, echo, .. } = outlet.ok_or(io::ErrorKind::NotConnected)?;
        match echo {
            Some(echo) => echo.request(socket, *to, datagram),
            None => socket.send_to(datagram, to),
        }
    }

    /// Sends datagrams of that length which lie back to back.
    pub(super) fn send_all(&self, route: Route, length: usize, bytes: &[u8]) -> io::Result<()> {
        let outlet = self.outlets.iter().find(|outlet| outlet.route == route);
        let Outlet { socket, to, .. } = outlet.ok_or(io::ErrorKind::NotConnected)?;
        super::send_segments(socket, *to, length, bytes)
    }

    /// Reads one packet. `None` is ICMP traffic of some other program.
    pub(super) fn receive<'a>(
        &self,
        inlet: usize,
        buffer: &'a mut [u8],
    ) -> io::Result<Option<Arrival<'a>>> {
        let Inlet { socket, network, echo } = &self.inlets[inlet];
        let (length, source) = socket.recv_from(buffer)?;
        let (packet, source) = (&buffer[..length], source.ip());
        let datagram = echo.map_or(Some(packet), |echo| echo.reply(source, packet));
        let stated = || Header::peek(packet).map_or(NetworkId(0), |(header, _)| header.network);
        Ok(datagram.map(|datagram| Arrival {
            network: network.unwrap_or_else(stated),
            datagram,
            source,
        }))
    }

    /// The route whose far end has the address that a datagram came from. If several share it,
    /// the one that the datagram names.
    pub(super) fn sender(&self, arrival: &Arrival, named: Option<ParticipantId>) -> Option<Route> {
        let at_source = |outlet: &&Outlet| {
            outlet.route.network == arrival.network && outlet.to.ip() == arrival.source
        };
        let routes = self.outlets.iter().filter(at_source).map(|outlet| outlet.route);
        let only = routes.clone().next().filter(|_| routes.clone().count() == 1);
        only.or_else(|| routes.clone().find(|route| Some(route.peer) == named))
    }
}

fn cannot_open(local: SocketAddr, error: &io::Error) -> Diagnostic {
    Diagnostic::error(format!("cannot open a socket at {}: {error}", local.ip()))
}

fn is_local(mut address: SocketAddr) -> bool {
    address.set_port(0);
    UdpSocket::bind(address).is_ok()
}

fn udp(local: SocketAddr) -> io::Result<UdpSocket> {
    bind(Socket::new(Domain::for_address(local), Type::DGRAM, None)?, local)
}

/// Binds even to an address that is missing, so that the socket works whenever the address does.
fn bind(socket: Socket, local: SocketAddr) -> io::Result<UdpSocket> {
    if local.is_ipv4() { socket.set_freebind_v4(true) } else { socket.set_freebind_v6(true) }?;
    socket.set_nonblocking(true)?;
    socket.bind(&local.into())?;
    Ok(socket.into())
}
