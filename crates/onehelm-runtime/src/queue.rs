//! A queue between two threads whose sender never waits and never allocates.

use rustix::event::{EventfdFlags, PollFd, PollFlags, Timespec, eventfd, poll};
use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

struct Bell {
    counter: OwnedFd,
    sender_gone: AtomicBool,
}

impl Bell {
    fn ring(&self) {
        // This fails only if the counter is full, and then it is ringing already.
        let _ = rustix::io::write(&self.counter, &1u64.to_ne_bytes());
    }
}

pub(crate) struct Sender<T> {
    ring: rtrb::Producer<T>,
    bell: Arc<Bell>,
}

/// Its descriptor is readable when there may be something to take.
pub(crate) struct Receiver<T> {
    ring: rtrb::Consumer<T>,
    bell: Arc<Bell>,
}

pub(crate) fn queue<T>(capacity: usize) -> io::Result<(Sender<T>, Receiver<T>)> {
    let counter = eventfd(0, EventfdFlags::CLOEXEC | EventfdFlags::NONBLOCK)?;
    let bell = Arc::new(Bell { counter, sender_gone: AtomicBool::new(false) });
    let (producer, consumer) = rtrb::RingBuffer::new(capacity);
    Ok((Sender { ring: producer, bell: bell.clone() }, Receiver { ring: consumer, bell }))
}

impl<T> Sender<T> {
    /// Says whether there was room.
    pub(crate) fn send(&mut self, value: T) -> bool {
        let sent = self.ring.push(value).is_ok();
        if sent {
            self.bell.ring();
        }
        sent
    }
}

impl<T> Drop for Sender<T> {
    fn drop(&mut self) {
        self.bell.sender_gone.store(true, Ordering::Release);
        self.bell.ring();
    }
}

impl<T> Receiver<T> {
    /// Takes the next value. Once it has given `None`, the descriptor is quiet until there is more.
    pub(crate) fn take(&mut self) -> Option<T> {
        self.ring.pop().ok().or_else(|| {
            let _ = rustix::io::read(&self.bell.counter, &mut [0; 8]);
            self.ring.pop().ok()
        })
    }

    /// Waits for the next value, for as long as there is a sender.
    pub(crate) fn wait(&mut self) -> Option<T> {
        self.wait_at_most(None)
    }

    /// Like [`Receiver::wait`], but also gives `None` after `timeout`.
    pub(crate) fn wait_at_most(&mut self, timeout: Option<Duration>) -> Option<T> {
        let timeout = timeout.and_then(|timeout| Timespec::try_from(timeout).ok());
        loop {
            if let Some(value) = self.take() {
                return Some(value);
            }
            let bell = &mut [PollFd::new(&self.bell.counter, PollFlags::IN)];
            if self.is_closed() || poll(bell, timeout.as_ref()) == Ok(0) {
                return self.take();
            }
        }
    }

    pub(crate) fn is_closed(&self) -> bool {
        self.bell.sender_gone.load(Ordering::Acquire)
    }
}

impl<T> AsFd for Receiver<T> {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.bell.counter.as_fd()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn everything_sent_arrives_in_order_before_the_end() {
        let (mut sender, mut receiver) = queue(4).unwrap();
        std::thread::spawn(move || {
            for number in 0..20_000 {
                while !sender.send(number) {
                    std::thread::yield_now();
                }
            }
        });
        assert!(std::iter::from_fn(|| receiver.wait()).eq(0..20_000));
    }
}
