//! The `[hooks]` and `[virtual_ip]` tables: what follows the role for programs that know nothing of it.

use crate::document::{Item, Result};
use onehelm_core::Span;
use std::net::Ipv4Addr;
use std::path::{Path, PathBuf};

const MOST_ADDRESSES: usize = 16;

/// A program to run on each change of role.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Hook {
    /// A path, or a bare name to look up in `PATH`.
    pub program: PathBuf,
    /// What comes before the role and the term.
    pub arguments: Vec<String>,
    /// It is killed after this long.
    pub timeout: Span,
}

/// Addresses that the primary has.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct VirtualIp {
    /// Each with the length of its prefix.
    pub addresses: Vec<(Ipv4Addr, u8)>,
    /// With none, each goes to the interface that is on its subnet.
    pub interface: Option<String>,
}

pub(crate) fn read_hook(item: &Item, base: &Path) -> Result<Hook> {
    let table = item.table(&["on_role", "timeout"])?;
    let command = table.require("on_role", "on_role = [\"./on-role.sh\"]")?;
    let words = command.list()?.iter().map(Item::text).collect::<Result<Vec<_>>>()?;
    let (program, arguments) =
        words.split_first().filter(|(program, _)| !program.is_empty()).ok_or_else(|| {
            command.place.error(
                "`hooks.on_role` names no program",
                "list the program, then each of its arguments",
            )
        })?;
    Ok(Hook {
        program: if program.contains('/') { base.join(program) } else { program.into() },
        arguments: arguments.iter().map(ToString::to_string).collect(),
        timeout: table.or("timeout", Span::from_millis(60_000), |item| {
            item.span(Span::from_millis(1)..=Span::from_millis(3_600_000))
        })?,
    })
}

pub(crate) fn read_virtual_ip(item: &Item, taken: &[std::net::IpAddr]) -> Result<VirtualIp> {
    let table = item.table(&["addresses", "interface"])?;
    let list = table.require("addresses", "addresses = [\"10.1.0.100/24\"]")?;
    if !(1..=MOST_ADDRESSES).contains(&list.list()?.len()) {
        return Err(list.place.error(
            format!("there must be 1 to {MOST_ADDRESSES} addresses"),
            "write `[\"10.1.0.100/24\"]`",
        ));
    }
    let address = |item: &Item| {
        let text = item.text()?.trim();
        let parsed = text
            .split_once('/')
            .and_then(|(ip, prefix)| Some((ip.parse::<Ipv4Addr>().ok()?, prefix.parse().ok()?)));
        match parsed.filter(|(ip, prefix)| {
            (1..=32).contains(prefix)
                && !(ip.is_unspecified() || ip.is_multicast() || ip.is_broadcast())
        }) {
            Some((ip, _)) if taken.contains(&ip.into()) => Err(item.place.error(
                format!("{ip} belongs to a participant"),
                "choose an address that no host has",
            )),
            Some(address) => Ok(address),
            None => Err(item.place.error(
                format!("`{text}` is not an IPv4 address with a prefix"),
                "write it like \"10.1.0.100/24\"; a virtual IP cannot be IPv6",
            )),
        }
    };
    Ok(VirtualIp {
        addresses: list.list()?.iter().map(address).collect::<Result<_>>()?,
        interface: table.get("interface").map(Item::text).transpose()?.map(Into::into),
    })
}
