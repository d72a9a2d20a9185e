//! Keeps a search within its limits, and reports its progress.

use crate::Limit;
use crate::memory::Memory;
use rayon::ThreadPoolBuilder;
use std::num::NonZeroUsize;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::thread;
use std::time::{Duration, Instant};

const MAX_THREADS: usize = 128;
/// As much as a main thread has, so that a model which works on one thread works on many.
const STACK_BYTES: usize = 8 << 20;
const POLL: Duration = Duration::from_millis(5);
const PROGRESS_INTERVAL: Duration = Duration::from_millis(250);

/// How to search. Start from [`Options::default`], and set the fields that are to differ.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// By default, one for each core.
    pub threads: Option<NonZeroUsize>,
    /// Stop at about this many states.
    pub max_states: Option<u64>,
    /// The limit on states if [`Options::max_states`] gives none. Unlike that, a violation lowers it.
    #[doc(hidden)]
    pub usual_states: Option<u64>,
    /// Stop before the process has this many bytes resident. In any case it stops before it has
    /// three quarters of what the machine or its control group can give.
    pub max_memory: Option<u64>,
    /// Stop after this long.
    pub timeout: Option<Duration>,
    /// Leave out temporal formulas and the search for Zeno cycles.
    pub safety_only: bool,
    /// Stop once this is set.
    pub interrupt: Arc<AtomicBool>,
    /// Called a few times a second, from another thread.
    pub progress: Option<fn(Progress)>,
}

impl Options {
    /// Runs `work` in a pool, and tells it the number of threads. If the system has none to spare,
    /// one will do.
    pub(crate) fn on_threads<T: Send>(&self, work: impl FnOnce(usize) -> T + Send) -> T {
        let wanted = self.threads.or(thread::available_parallelism().ok());
        let threads = wanted.map_or(1, usize::from).min(MAX_THREADS);
        let pool = ThreadPoolBuilder::new().num_threads(threads).stack_size(STACK_BYTES);
        match (threads > 1).then(|| pool.build()) {
            Some(Ok(pool)) => pool.install(|| work(threads)),
            _ => work(1),
        }
    }
}

/// How far a search has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// The states found in the current pass.
    pub states: u64,
    /// Those among them whose successors are still to be found.
    pub waiting: u64,
    /// The bytes that the process has resident.
    pub memory: u64,
    /// The time since the start.
    pub elapsed: Duration,
}

pub(crate) struct Governor {
    reached: OnceLock<Limit>,
    allowed: Memory,
    max_states: AtomicU64,
    states: AtomicU64,
    waiting: AtomicU64,
}

/// Lets the watching thread go even if the search panics.
struct Dismissal<'a>(&'a AtomicBool, thread::Thread);

impl Drop for Dismissal<'_> {
    fn drop(&mut self) {
        self.0.store(true, Relaxed);
        self.1.unpark();
    }
}

impl Governor {
    /// Runs `search` while another thread watches the clock, the memory and the user.
    pub(crate) fn over<T>(options: &Options, search: impl FnOnce(&Self) -> T) -> T {
        let mut allowed = Memory::allowed();
        // The margin is for what is allocated between two looks.
        allowed.resident =
            options.max_memory.map_or(u64::MAX, |max| max - max / 8).min(allowed.resident);
        let max_states = options.max_states.or(options.usual_states).unwrap_or(u64::MAX).into();
        let governor = Self {
            reached: OnceLock::new(),
            allowed,
            max_states,
            states: 0.into(),
            waiting: 0.into(),
        };
        let done = AtomicBool::new(false);
        thread::scope(|scope| {
            let watcher = scope.spawn(|| governor.watch(options, &done));
            let _dismissal = Dismissal(&done, watcher.thread().clone());
            search(&governor)
        })
    }

    fn watch(&self, options: &Options, done: &AtomicBool) {
        let started = Instant::now();
        let mut next_report = PROGRESS_INTERVAL;
        while !done.load(Relaxed) {
            let (elapsed, memory) = (started.elapsed(), Memory::in_use());
            if options.interrupt.load(Relaxed) {
                self.stop(Limit::Interrupt);
            } else if options.timeout.is_some_and(|timeout| timeout <= elapsed) {
                self.stop(Limit::Time);
            } else if !self.fits(memory, 0) {
                self.stop(Limit::Memory);
            }
            if let Some(report) = options.progress.filter(|_| next_report <= elapsed) {
                let (states, waiting) = (self.states.load(Relaxed), self.waiting.load(Relaxed));
                report(Progress { states, waiting, memory: memory.resident, elapsed });
                next_report = elapsed + PROGRESS_INTERVAL;
            }
            thread::park_timeout(POLL);
        }
    }

    fn fits(&self, used: Memory, more: u64) -> bool {
        used.resident + more <= self.allowed.resident && used.mapped + more <= self.allowed.mapped
    }

    pub(crate) fn stop(&self, limit: Limit) -> Limit {
        *self.reached.get_or_init(|| limit)
    }

    /// Fails once any limit has been reached. It is cheap enough to ask for every state.
    #[inline]
    pub(crate) fn proceed(&self) -> Result<(), Limit> {
        self.reached.get().map_or(Ok(()), |limit| Err(*limit))
    }

    /// To be asked before taking this many bytes at once.
    pub(crate) fn afford(&self, bytes: usize) -> Result<(), Limit> {
        if bytes >= 1 << 20 && !self.fits(Memory::in_use(), bytes as u64) {
            self.stop(Limit::Memory);
        }
        self.proceed()
    }

    pub(crate) fn max_states(&self) -> u64 {
        self.max_states.load(Relaxed)
    }

    pub(crate) fn set_max_states(&self, max_states: u64) {
        self.max_states.store(max_states, Relaxed);
    }

    /// Notes the progress of a pass that has work left, and fails if it has too many states.
    pub(crate) fn count(&self, states: u64, waiting: u64) -> Result<(), Limit> {
        self.states.store(states, Relaxed);
        self.waiting.store(waiting, Relaxed);
        if states > self.max_states() {
            self.stop(Limit::States);
        }
        self.proceed()
    }
}
