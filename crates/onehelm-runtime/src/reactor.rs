//! Waits for a deadline, or for any of some descriptors.

use crate::clock::Alarm;
use onehelm_core::Instant;
use rustix::event::epoll::{self, CreateFlags, EventData, EventFlags};
use rustix::io::Errno;
use std::io;
use std::mem::MaybeUninit;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};

const MOST_READY: usize = 32;
/// No source has this place.
const ALARM: u64 = u64::MAX;

pub(crate) struct Reactor<S> {
    poller: OwnedFd,
    alarm: Alarm,
    sources: Vec<S>,
}

impl<S: Copy> Reactor<S> {
    /// Each descriptor comes with what the caller knows it by.
    pub(crate) fn new<'a>(
        watched: impl IntoIterator<Item = (S, BorrowedFd<'a>)>,
    ) -> io::Result<Self> {
        let (poller, alarm, mut sources) =
            (epoll::create(CreateFlags::CLOEXEC)?, Alarm::new()?, Vec::new());
        epoll::add(&poller, alarm.as_fd(), EventData::new_u64(ALARM), EventFlags::IN)?;
        for (place, (source, descriptor)) in (0..).zip(watched) {
            epoll::add(&poller, descriptor, EventData::new_u64(place), EventFlags::IN)?;
            sources.push(source);
        }
        Ok(Self { poller, alarm, sources })
    }

    /// The sources that are readable. The caller attends to them before its timers: after a stall,
    /// what has arrived meanwhile may call those off.
    pub(crate) fn wait(&mut self, deadline: Instant) -> io::Result<heapless::Vec<S, MOST_READY>> {
        self.alarm.set(deadline)?;
        let mut slots = [MaybeUninit::uninit(); MOST_READY];
        loop {
            match epoll::wait(&self.poller, &mut slots, None) {
                Ok((ready, _)) => {
                    let source = |event: &epoll::Event| {
                        self.sources.get(usize::try_from(event.data.u64()).ok()?).copied()
                    };
                    return Ok(ready.iter().filter_map(source).collect());
                }
                Err(Errno::INTR) => {}
                Err(error) => return Err(error.into()),
            }
        }
    }
}
