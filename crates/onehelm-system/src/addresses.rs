//! The addresses of participants, checked against each other.

use crate::document::{Item, Result};
use crate::pair::Pair;
use onehelm_core::NetworkId;
use onehelm_core::pair::Side;
use onehelm_source::Diagnostic;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};

const DEFAULT_PORT: u16 = 7461;

/// Every address that has been read so far.
pub(crate) struct AddressBook<'a> {
    /// NRPs answer pings, which know no ports.
    pub is_pinged: bool,
    pub warnings: &'a mut Vec<Diagnostic>,
    entries: Vec<Entry>,
}

struct Entry {
    owner: String,
    network: NetworkId,
    address: SocketAddr,
}

impl<'a> AddressBook<'a> {
    pub(crate) fn new(warnings: &'a mut Vec<Diagnostic>) -> Self {
        Self { is_pinged: false, warnings, entries: Vec::new() }
    }

    pub(crate) fn warn(&mut self, warning: Diagnostic) {
        self.warnings.push(warning);
    }

    pub(crate) fn hosts(&self) -> Vec<IpAddr> {
        self.entries.iter().map(|entry| entry.address.ip()).collect()
    }

    /// Takes the port after each of a node's for its states, inputs and outputs.
    pub(crate) fn reserve_state_ports(&mut self, root: &Item, pair: &Pair) -> Result<()> {
        for node in &pair.participants[..Side::BOTH.len()] {
            let place =
                &root.get("node").and_then(|nodes| nodes.get(&node.name)).unwrap_or(root).key_place;
            for (network, own) in
                pair.config.network_ids().zip(node.addresses.into_iter().flatten())
            {
                let is_free =
                    |next: &SocketAddr| self.entries.iter().all(|other| other.address != *next);
                let address = state_port(own).filter(is_free).ok_or_else(|| {
                    let cause = format!(
                        "with an application, `{}` also needs the port after {own}",
                        node.name
                    );
                    place.error(cause, "choose ports that are at least two apart, and below 65535")
                })?;
                self.entries.push(Entry { owner: node.name.clone(), network, address });
            }
        }
        Ok(())
    }

    pub(crate) fn add(
        &mut self,
        item: &Item,
        owner: &str,
        network: NetworkId,
    ) -> Result<SocketAddr> {
        let address = parse(item, DEFAULT_PORT)?;
        let ip = address.ip();
        let mut is_warned = false;
        for other in &self.entries {
            let name = &other.owner;
            if other.address == address {
                let cause = format!("duplicate address: `{name}` already has {address}");
                return Err(item.place.error(cause, "give each its own address, or its own port"));
            }
            if other.network == network && other.address.is_ipv4() != ip.is_ipv4() {
                let cause = format!("`{name}` is on the same network with {}", other.address.ip());
                return Err(item
                    .place
                    .error(cause, "use either IPv4 or IPv6 throughout a network"));
            }
            if other.address.ip() == ip && name != owner && !ip.is_loopback() {
                let cause =
                    format!("`{owner}` and `{name}` are both at {ip}, and so fail together");
                let fix = "give each participant a host of its own";
                if self.is_pinged {
                    return Err(item.place.error(cause, fix));
                }
                if !std::mem::replace(&mut is_warned, true) {
                    self.warnings.push(item.place.warning(cause, fix));
                }
            }
        }
        self.entries.push(Entry { owner: owner.into(), network, address });
        Ok(address)
    }
}

pub(crate) fn state_port(mut node: SocketAddr) -> Option<SocketAddr> {
    node.set_port(node.port().checked_add(1)?);
    Some(node)
}

pub(crate) fn parse(item: &Item, default_port: u16) -> Result<SocketAddr> {
    let text = item.text()?.trim();
    let with_default_port = |ip: IpAddr| SocketAddr::new(ip, default_port);
    let address = text.parse().or_else(|_| text.parse().map(with_default_port)).map_err(|_| {
        let fix = "write it like \"10.1.0.1\", \"10.1.0.1:7461\" or \"[fd00::1]:7461\"; host names are not looked up";
        item.place.error(format!("`{text}` is not an IP address"), fix)
    })?;
    let ip = address.ip();
    if ip.is_unspecified() || ip.is_multicast() || ip == Ipv4Addr::BROADCAST || address.port() == 0
    {
        let cause = format!("{address} is not the address of one participant");
        return Err(item
            .place
            .error(cause, "use the address and port at which the others reach it"));
    }
    Ok(address)
}
