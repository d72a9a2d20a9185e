//! What a process and its children use of the machine.

use std::fs;
use std::time::{Duration, Instant};

/// Of the primary, then of the backup.
pub struct Usage {
    /// The share of a core.
    pub cpu_percent: [f64; 2],
    /// The memory at the end.
    pub resident_mib: [f64; 2],
    /// The share of a core that a hypervisor took from this machine meanwhile.
    pub stolen_percent: f64,
}

impl Usage {
    /// Watches two processes for some time.
    pub fn over(span: Duration, processes: [u32; 2]) -> Self {
        let (began, used, stolen) = (Instant::now(), processes.map(cpu_seconds), stolen_seconds());
        std::thread::sleep(span);
        let percent = |seconds: f64| seconds / began.elapsed().as_secs_f64() * 100.0;
        Self {
            cpu_percent: [0, 1].map(|index| percent(cpu_seconds(processes[index]) - used[index])),
            resident_mib: processes.map(resident_mib),
            stolen_percent: percent(stolen_seconds() - stolen),
        }
    }
}

fn stolen_seconds() -> f64 {
    let stat = fs::read_to_string("/proc/stat").unwrap();
    first_number(stat.split_whitespace().nth(8).unwrap()) / 100.0
}

/// The text of one file of each of a process's threads.
fn of_threads(process: u32, file: &str) -> Vec<String> {
    let threads = fs::read_dir(format!("/proc/{process}/task")).unwrap().flatten();
    threads.filter_map(|thread| fs::read_to_string(thread.path().join(file)).ok()).collect()
}

fn children(process: u32) -> Vec<u32> {
    let parent_of = |pid: &u32| {
        let stat = fs::read_to_string(format!("/proc/{pid}/stat")).ok()?;
        stat.rsplit_once(") ")?.1.split(' ').nth(1)?.parse().ok()
    };
    let pids = fs::read_dir("/proc")
        .unwrap()
        .filter_map(|entry| entry.ok()?.file_name().to_str()?.parse().ok());
    pids.filter(|pid| parent_of(pid) == Some(process)).collect()
}

fn first_number(text: &str) -> f64 {
    text.split_whitespace().find_map(|word| word.parse().ok()).unwrap()
}

fn cpu_seconds(process: u32) -> f64 {
    let own_ns: f64 = of_threads(process, "schedstat").iter().map(|stat| first_number(stat)).sum();
    own_ns / 1e9 + children(process).into_iter().map(cpu_seconds).sum::<f64>()
}

/// The resident memory of a process and its children.
pub fn resident_mib(process: u32) -> f64 {
    let status = fs::read_to_string(format!("/proc/{process}/status")).unwrap();
    let own_kib = first_number(status.split_once("VmRSS:").unwrap().1);
    own_kib / 1024.0 + children(process).into_iter().map(resident_mib).sum::<f64>()
}
