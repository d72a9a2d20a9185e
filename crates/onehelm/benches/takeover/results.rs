//! What was measured, as a Markdown table.

use onehelm_rig::{Usage, quantile};
use std::time::Duration;

#[derive(Default)]
pub(crate) struct Results {
    pub name: &'static str,
    pub takeovers_ms: Vec<f64>,
    pub set_aside: usize,
    /// New primaries during `quiet`, in which nothing was done to the pair.
    pub needless: usize,
    pub quiet: Duration,
    pub usage: Vec<Usage>,
    pub overlap: Duration,
    pub unaccounted: usize,
}

impl Results {
    fn takeover_ms(&self, share: f64) -> f64 {
        quantile(self.takeovers_ms.iter().copied(), share)
    }

    /// The median round, and the worst.
    fn spread(&self, figure: impl Fn(&Usage) -> f64) -> String {
        let [median, worst] =
            [0.5, 1.0].map(|share| quantile(self.usage.iter().map(&figure), share));
        format!("{median:.1} ({worst:.1})")
    }
}

/// The first column is the one that the others are held against.
pub(crate) fn print(columns: &[Results]) {
    let row = |title: &str, cell: &dyn Fn(&Results) -> String| {
        println!("| {title} | {} |", columns.iter().map(cell).collect::<Vec<_>>().join(" | "));
    };
    row("", &|r| r.name.into());
    row("---", &|_| "---".into());
    row("Overlap of authority, whole run (ms)", &|r| {
        r.overlap.as_nanos().div_ceil(1_000_000).to_string()
    });
    row("Primaries killed just after a needless takeover", &|r| r.unaccounted.to_string());
    row("Takeover after a crash, median (ms)", &|r| format!("{:.1}", r.takeover_ms(0.5)));
    row("Median against keepalived's", &|r| {
        format!("{:.2}", r.takeover_ms(0.5) / columns[0].takeover_ms(0.5))
    });
    row("Takeover, p95 (ms)", &|r| format!("{:.1}", r.takeover_ms(0.95)));
    row("Takeover, maximum (ms)", &|r| format!("{:.1}", r.takeover_ms(1.0)));
    row("Crashes timed (set aside)", &|r| format!("{} ({})", r.takeovers_ms.len(), r.set_aside));
    row("Needless takeovers per minute", &|r| {
        format!("{:.1}", r.needless as f64 * 60.0 / r.quiet.as_secs_f64())
    });
    for (index, role) in ["Primary", "Backup"].into_iter().enumerate() {
        row(&format!("{role}'s CPU (% of a core)"), &|r| {
            r.spread(|usage| usage.cpu_percent[index])
        });
        row(&format!("{role}'s resident memory (MiB)"), &|r| {
            r.spread(|usage| usage.resident_mib[index])
        });
    }
    row("Stolen by the hypervisor (% of a core)", &|r| r.spread(|usage| usage.stolen_percent));
}
