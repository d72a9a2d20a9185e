//! The protocol's clock and timer.
//!
//! Both use `CLOCK_BOOTTIME`. Unlike `CLOCK_MONOTONIC` it counts through a suspend, so a host that
//! wakes up knows that its authority is over. Unlike the wall clock it never steps.

use onehelm_core::{Instant, Span};
use rustix::time::{
    ClockId, Itimerspec, TimerfdClockId, TimerfdFlags, TimerfdTimerFlags, Timespec, clock_gettime,
    timerfd_create, timerfd_settime,
};
use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};

const NANOS_PER_SECOND: u64 = 1_000_000_000;

fn read(clock: ClockId) -> Instant {
    let time = clock_gettime(clock);
    instant(time.tv_sec, time.tv_nsec)
}

pub(crate) fn instant(seconds: impl TryInto<u64>, nanos: impl TryInto<u64>) -> Instant {
    let seconds = Span::from_nanos(NANOS_PER_SECOND) * seconds.try_into().unwrap_or(0);
    Instant::from_nanos(nanos.try_into().unwrap_or(0)) + seconds
}

/// The wall clock, which timed messages are stamped by.
pub fn wall() -> Instant {
    read(ClockId::Realtime)
}

pub(crate) fn now() -> Instant {
    read(ClockId::Boottime)
}

/// How far the protocol's clock is ahead of `CLOCK_MONOTONIC`, which the event log uses.
pub(crate) fn time_suspended() -> Span {
    // Each try falls short by the time between its two readings. The best of several is within
    // nanoseconds, and exact on a host that has never been suspended.
    (0..4).map(|_| now() - read(ClockId::Monotonic)).max().unwrap_or_default()
}

/// A timer for absolute deadlines, so that being late to set it does not make it late.
pub(crate) struct Alarm {
    timer: OwnedFd,
    deadline: Option<Instant>,
}

impl Alarm {
    pub(crate) fn new() -> io::Result<Self> {
        let flags = TimerfdFlags::NONBLOCK | TimerfdFlags::CLOEXEC;
        Ok(Self { timer: timerfd_create(TimerfdClockId::Boottime, flags)?, deadline: None })
    }

    /// Makes the timer readable from `deadline` on, until another deadline is set.
    pub(crate) fn set(&mut self, deadline: Instant) -> io::Result<()> {
        if self.deadline.replace(deadline) == Some(deadline) {
            return Ok(());
        }
        // Zero would disarm it.
        let nanos = deadline.nanos().max(1);
        let (seconds, nanos) = (nanos / NANOS_PER_SECOND, nanos % NANOS_PER_SECOND);
        let it_value = Timespec { tv_sec: seconds as _, tv_nsec: nanos as _ };
        let setting = Itimerspec { it_interval: Timespec::default(), it_value };
        timerfd_settime(&self.timer, TimerfdTimerFlags::ABSTIME, &setting)?;
        Ok(())
    }
}

impl AsFd for Alarm {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.timer.as_fd()
    }
}
