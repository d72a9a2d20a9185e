//! Adding, removing and announcing an address on a network interface.

use netlink_packet_core::{
    Emitable, NLM_F_ACK, NLM_F_CREATE, NLM_F_REPLACE, NLM_F_REQUEST, NetlinkHeader,
};
use netlink_packet_route::AddressFamily;
use netlink_packet_route::address::{AddressAttribute, AddressMessage, CacheInfo};
use nix::ifaddrs::{InterfaceAddress, getifaddrs};
use nix::sys::socket::{LinkAddr, MsgFlags, sendto};
use socket2::{Domain, Protocol, Socket, Type};
use std::io::{self, Read};
use std::net::Ipv4Addr;
use std::os::fd::AsRawFd;

/// An address, and the length of its prefix.
type Address = (Ipv4Addr, u8);

#[derive(Clone, Copy)]
pub(super) struct Interface(LinkAddr);

impl Interface {
    /// The one of that name, or else the one that has another address on the same subnet.
    pub(super) fn find(name: Option<&str>, (ip, prefix): Address) -> io::Result<Self> {
        let all: Vec<_> = getifaddrs()?.collect();
        let is_neighbour = |entry: &&InterfaceAddress| {
            let own = entry.address.and_then(|address| Some(address.as_sockaddr_in()?.ip()));
            let mask = entry.netmask.and_then(|mask| Some(mask.as_sockaddr_in()?.ip()));
            own.zip(mask).is_some_and(|(own, mask)| own != ip && own & mask == ip & mask)
        };
        // An address's label may be `eth0:1`.
        let name = name
            .or_else(|| all.iter().find(is_neighbour)?.interface_name.split(':').next())
            .ok_or_else(|| {
                io::Error::other(format!(
                    "no interface is on the subnet of {ip}/{prefix}; set `virtual_ip.interface`"
                ))
            })?;
        let mut links = all
            .iter()
            .filter(|entry| entry.interface_name == name)
            .filter_map(|entry| entry.address?.as_link_addr().copied());
        links
            .next()
            .map(Self)
            .ok_or_else(|| io::Error::other(format!("there is no interface `{name}`")))
    }

    pub(super) fn index(&self) -> u32 {
        self.0.ifindex() as u32
    }
}

pub(super) struct Kernel {
    routing: Socket,
    frames: Socket,
}

impl Kernel {
    pub(super) fn open() -> io::Result<Self> {
        let routing = Socket::new(
            Domain::from(libc::AF_NETLINK),
            Type::RAW,
            Some(Protocol::from(libc::NETLINK_ROUTE)),
        )?;
        // With no protocol, it receives nothing.
        let frames = Socket::new(Domain::PACKET, Type::RAW, None)?;
        frames.set_nonblocking(true)?;
        Ok(Self { routing, frames })
    }

    /// Adds the address, or renews its lifetime.
    pub(super) fn add(&self, interface: u32, address: Address, lifetime_s: u32) -> io::Result<()> {
        let (mut message, mut lifetime) = (message(interface, address), CacheInfo::default());
        (lifetime.ifa_valid, lifetime.ifa_preferred) = (lifetime_s, lifetime_s);
        message.attributes.push(AddressAttribute::CacheInfo(lifetime));
        self.request(libc::RTM_NEWADDR, NLM_F_CREATE | NLM_F_REPLACE, &message)
    }

    /// It is no error if the address or the interface is not there.
    pub(super) fn remove(&self, interface: u32, address: Address) -> io::Result<()> {
        match self.request(libc::RTM_DELADDR, 0, &message(interface, address)) {
            Err(error)
                if matches!(error.raw_os_error(), Some(libc::EADDRNOTAVAIL | libc::ENODEV)) =>
            {
                Ok(())
            }
            outcome => outcome,
        }
    }

    fn request(&self, kind: u16, flags: u16, message: &AddressMessage) -> io::Result<()> {
        let mut header = NetlinkHeader::default();
        let (start, length) = (header.buffer_len(), header.buffer_len() + message.buffer_len());
        (header.length, header.message_type, header.flags) =
            (length as u32, kind, NLM_F_REQUEST | NLM_F_ACK | flags);
        let (mut request, mut reply) = (vec![0; length], [0; 256]);
        header.emit(&mut request);
        message.emit(&mut request[start..]);
        self.routing.send(&request)?;
        // The acknowledgement is there by the time that the call returns: a header, then a negative error number.
        let length = (&self.routing).read(&mut reply)?;
        match reply[..length]
            .get(start..)
            .and_then(<[u8]>::first_chunk)
            .map(|&code| i32::from_ne_bytes(code))
        {
            Some(0) => Ok(()),
            Some(code) => Err(io::Error::from_raw_os_error(code.saturating_neg())),
            None => Err(io::ErrorKind::UnexpectedEof.into()),
        }
    }

    /// Sends a gratuitous ARP request and a reply, since some hosts heed only one of the two.
    pub(super) fn announce(&self, interface: &Interface, ip: Ipv4Addr) -> io::Result<()> {
        let Some(mac) = interface.0.addr().filter(|_| interface.0.hatype() == libc::ARPHRD_ETHER)
        else {
            return Ok(());
        };
        let (everybody, arp, ipv4_over_ethernet, ip) =
            ([0xff; 6], [0x08, 0x06], [0, 1, 0x08, 0, 6, 4], ip.octets());
        for (operation, target) in [(1, [0; 6]), (2, mac)] {
            let frame = [
                &everybody[..],
                &mac,
                &arp,
                &ipv4_over_ethernet,
                &[0, operation],
                &mac,
                &ip,
                &target,
                &ip,
            ]
            .concat();
            sendto(self.frames.as_raw_fd(), &frame, &interface.0, MsgFlags::empty())?;
        }
        Ok(())
    }
}

fn message(interface: u32, (ip, prefix): Address) -> AddressMessage {
    let mut message = AddressMessage::default();
    (message.header.family, message.header.prefix_len, message.header.index) =
        (AddressFamily::Inet, prefix, interface);
    message.attributes =
        vec![AddressAttribute::Local(ip.into()), AddressAttribute::Address(ip.into())];
    message
}
