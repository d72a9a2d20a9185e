//! Once it has started, the real-time thread never allocates.
//!
//! This test has a process to itself, since it replaces the allocator and sends itself SIGTERM.

use onehelm_runtime::control::{Request, Status, ask};
use onehelm_runtime::{Options, run};
use onehelm_system::System;
use std::alloc::{GlobalAlloc, Layout};
use std::cell::Cell;
use std::net::UdpSocket;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

static ALLOCATIONS: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    static IS_WATCHED: Cell<bool> = const { Cell::new(false) };
}

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[expect(unsafe_code, reason = "an allocator cannot be written without it")]
// SAFETY: every call is passed on unchanged to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATIONS.fetch_add(IS_WATCHED.get().into(), Ordering::Relaxed);
        // SAFETY: the caller keeps to the same contract.
        unsafe { std::alloc::System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: the caller keeps to the same contract.
        unsafe { std::alloc::System.dealloc(pointer, layout) }
    }
}

fn await_status(system: &System, name: &str, condition: impl Fn(&Status) -> bool) {
    let limit = Instant::now() + Duration::from_secs(30);
    let status = || ask(system, system.find(name).unwrap(), Request::Status).ok()?.status;
    while !status().as_ref().is_some_and(&condition) {
        assert!(Instant::now() < limit, "{:#?}", status());
        std::thread::sleep(Duration::from_millis(10));
    }
}

#[test]
fn the_real_time_thread_does_not_allocate() {
    let dir = tempfile::tempdir().unwrap();
    let [x, y] = (std::process::id() as u16).to_be_bytes();
    let text = include_str!("../../../examples/pair.toml")
        .replace("10.1.0.", &format!("127.{x}.{y}."))
        .replace("10.2.0.", &format!("127.{}.{y}.", x ^ 1));
    std::fs::write(dir.path().join("pair.toml"), text).unwrap();
    std::fs::write(dir.path().join("plant.key"), [7; 32]).unwrap();
    let system = System::load(&dir.path().join("pair.toml"), &[]).unwrap();
    let start = |name: &str, watched: bool| {
        let (system, me) = (system.clone(), system.find(name).unwrap());
        let record = Some((dir.path().join(format!("{name}.recording")), 1 << 20));
        let options =
            Options { events: Some(dir.path().join("events")), record, ..Options::default() };
        std::thread::spawn(move || {
            IS_WATCHED.set(watched);
            run(system, me, &options, |_| {}).unwrap();
        })
    };

    let mut threads = vec![start("dcn1", true), start("a1", true)];
    ["dcn1", "a1"].into_iter().for_each(|name| await_status(&system, name, |_| true));
    let at_start = ALLOCATIONS.load(Ordering::Relaxed);
    assert!(at_start > 0, "the count does not work");

    // A command, an election, stored terms, logs, a backup, junk and a handover.
    ask(&system, system.find("dcn1").unwrap(), Request::Acknowledge).unwrap();
    threads.extend([start("dcn2", false), start("a3", false)]);
    await_status(&system, "dcn1", |status| {
        status.takeover.as_ref().is_some_and(|takeover| takeover.possible)
    });
    let stranger = UdpSocket::bind("127.0.0.1:0").unwrap();
    stranger.send_to(b"junk", system.participants[0].addresses[0].unwrap()).unwrap();
    await_status(&system, "dcn1", |status| status.rejected.foreign == 1);
    signal_hook::low_level::raise(signal_hook::consts::SIGTERM).unwrap();
    threads.into_iter().for_each(|thread| thread.join().unwrap());

    assert_eq!(ALLOCATIONS.load(Ordering::Relaxed), at_start);
}
