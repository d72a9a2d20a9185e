//! keepalived at its fastest: VRRPv3 with 10 ms adverts, an instance for each network in one group.

use crate::contestant::Contestant;
use onehelm_lab::{Record, monotonic_ns};
use onehelm_rig::{Bridges, DCN1, DCN2, NODES, Plant, require};
use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::Stdio;

/// How long roles must have stood before the pair counts as settled. keepalived has no way to ask.
const CALM_NS: u64 = 200_000_000;

pub(crate) struct Keepalived;

fn configuration(node: &str, fifo: &Path) -> String {
    let priority = if node == DCN1 { 250 } else { 240 };
    let instances = (1..).zip(Bridges::ports(node)).map(|(network, (port, _))| {
        format!(
            "vrrp_instance network{network} {{
                state BACKUP
                nopreempt
                interface {port}
                virtual_router_id {network}
                priority {priority}
                advert_int 0.01
                virtual_ipaddress {{
                    10.{network}.0.200/32
                }}
            }}\n"
        )
    });
    format!(
        "global_defs {{
            vrrp_version 3
            vrrp_rt_priority 50
            vrrp_rlimit_rttime 1000000
            vrrp_no_swap
            vrrp_notify_fifo {}
        }}
        vrrp_sync_group pair {{
            group {{
                network1
                network2
            }}
        }}\n{}",
        fifo.display(),
        instances.collect::<String>()
    )
}

impl Contestant for Keepalived {
    fn start(&self, plant: &mut Plant, node: &str) {
        require("keepalived", "keepalived");
        let file = |extension| plant.dir().join(node).with_extension(extension);
        let (fifo, config, pids) = (file("fifo"), file("conf"), [file("pid"), file("vrrp")]);
        // What a killed keepalived leaves behind.
        let leftovers = format!(
            "rm -f {0}/{node}.*; mkfifo {0}/{node}.fifo; ip address flush to 10.1.0.200; ip address flush to 10.2.0.200",
            plant.dir().display()
        );
        plant.bridges().shell(node, &leftovers);
        fs::write(&config, configuration(node, &fifo)).unwrap();

        let (log, name) = (plant.processes.log().clone(), node.to_owned());
        std::thread::spawn(move || {
            for line in BufReader::new(File::open(fifo).unwrap()).lines().map_while(Result::ok) {
                if line.starts_with("GROUP") {
                    let role = if line.contains("MASTER") { "primary" } else { "backup" };
                    log.push(Record { role: Some(role.into()), ..Record::observed(&name, "role") });
                }
            }
        });
        let mut command = plant.bridges().command(node, "keepalived");
        command.args(["--dont-fork", "--vrrp", "--no-syslog", "--use-file"]).arg(config);
        command.arg("--pid").arg(&pids[0]).arg("--vrrp_pid").arg(&pids[1]);
        plant.processes.start(node, command.stderr(Stdio::null())).unwrap();
    }

    fn settle(&self, plant: &Plant) -> [&'static str; 2] {
        let began = monotonic_ns();
        plant.wait_for("keepalived to settle", || {
            let records = plant.processes.log().records();
            let role = |node| records.iter().rfind(|record| record.name == node)?.role.as_deref();
            let is_calm = records.last()?.mono_ns.max(began) + CALM_NS < monotonic_ns();
            match NODES.map(role) {
                [Some("primary"), Some("backup")] if is_calm => Some([DCN1, DCN2]),
                [Some("backup"), Some("primary")] if is_calm => Some([DCN2, DCN1]),
                _ => None,
            }
        })
    }
}
