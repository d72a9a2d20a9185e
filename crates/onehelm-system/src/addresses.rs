//! The addresses of participants, checked against each other.

use crate::document::{Item, Result};
use onehelm_core::NetworkId;
use onehelm_core::pair::Arbitration;
use onehelm_source::Diagnostic;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};

const DEFAULT_PORT: u16 = 7461;

/// Every address that has been read so far.
pub(crate) struct AddressBook<'a> {
    arbitration: Arbitration,
    warnings: &'a mut Vec<Diagnostic>,
    entries: Vec<Entry>,
}

struct Entry {
    owner: String,
    network: NetworkId,
    address: SocketAddr,
}

impl<'a> AddressBook<'a> {
    pub(crate) fn new(arbitration: Arbitration, warnings: &'a mut Vec<Diagnostic>) -> Self {
        Self { arbitration, warnings, entries: Vec::new() }
    }

    pub(crate) fn add(
        &mut self,
        item: &Item,
        owner: &str,
        network: NetworkId,
    ) -> Result<SocketAddr> {
        let address = parse(item)?;
        let ip = address.ip();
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
                // A ping knows no ports, so it would be answered by the wrong one.
                if self.arbitration != Arbitration::Lease {
                    return Err(item.place.error(cause, fix));
                }
                self.warnings.push(item.place.warning(cause, fix));
            }
        }
        self.entries.push(Entry { owner: owner.into(), network, address });
        Ok(address)
    }
}

fn parse(item: &Item) -> Result<SocketAddr> {
    let text = item.text()?.trim();
    let with_default_port = |ip: IpAddr| SocketAddr::new(ip, DEFAULT_PORT);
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
