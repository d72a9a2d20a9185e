//! The thread on which a replica's controller runs.

use crate::host;
use crate::journal::Scribe;
use crate::queue::{Receiver, Sender, queue};
use onehelm_controller::Responder;
use onehelm_core::Instant;
use onehelm_core::replica::{Delivery, MAX_DATA};
use onehelm_system::Replicas;
use std::io;
use std::time::Duration;

/// Deliveries that can wait for the controller.
const BACKLOG: usize = 2048;

type Data = heapless::Vec<u8, MAX_DATA>;

/// One tray for a state goes to and fro, so the real-time end never allocates.
#[expect(clippy::large_enum_variant, reason = "the real-time end cannot box")]
enum Job {
    Respond(Delivery<'static>, Data),
    Save(Instant, Vec<u8>),
    Restore(Vec<u8>),
}

#[expect(clippy::large_enum_variant, reason = "the real-time end cannot free a box")]
pub(super) enum Done {
    /// The stream, the stamp and the data.
    Publish(u8, Instant, Data),
    Saved(Instant, Vec<u8>),
    /// The tray, with nothing to tell.
    Returned(Vec<u8>),
    /// The tray, with a state that cannot be read.
    Broken(Vec<u8>),
}

/// The real-time thread's end. Each request says whether there was room for it.
pub(crate) struct Worker {
    jobs: Sender<Job>,
    pub(super) results: Receiver<Done>,
    pub(super) tray: Option<Vec<u8>>,
}

impl Worker {
    pub(crate) fn start(
        system: &Replicas,
        responder: Responder,
        scribe: Scribe,
    ) -> io::Result<Self> {
        let ((jobs, incoming), (outgoing, results)) = (queue(BACKLOG)?, queue(BACKLOG / 4)?);
        host::spawn_controller(system.site.scheduling, move || {
            serve(responder, incoming, outgoing, &scribe)
        })?;
        Ok(Self { jobs, results, tray: Some(Vec::with_capacity(system.config.max_state)) })
    }

    pub(super) fn respond(&mut self, delivery: Delivery) -> bool {
        Data::from_slice(delivery.data)
            .is_ok_and(|data| self.jobs.send(Job::Respond(delivery.with(&[]), data)))
    }

    fn send_tray(&mut self, job: impl FnOnce(Vec<u8>) -> Job) -> bool {
        self.tray.take_if(|_| !self.jobs.is_full()).is_some_and(|tray| self.jobs.send(job(tray)))
    }

    pub(super) fn save(&mut self, mark: Instant) -> bool {
        self.send_tray(|tray| Job::Save(mark, tray))
    }

    pub(super) fn restore(&mut self, state: &[u8]) -> bool {
        self.send_tray(|mut tray| {
            state.clone_into(&mut tray);
            Job::Restore(tray)
        })
    }
}

fn serve(
    mut responder: Responder,
    mut jobs: Receiver<Job>,
    mut results: Sender<Done>,
    scribe: &Scribe,
) {
    let mut report = scribe.troubles();
    // After a state that it cannot read, what was delivered behind that state must not be worked on.
    let mut is_broken = false;
    while let Some(job) = jobs.wait() {
        let outcome = match job {
            Job::Respond(..) if is_broken => continue,
            Job::Respond(delivery, data) => responder
                .respond(&delivery.with(&data))
                .map_err(|trouble| (trouble, None))
                .map(|publications| {
                    let publish = |(stream, data): (u8, Vec<u8>)| {
                        Done::Publish(stream, delivery.turn, data.into_iter().collect())
                    };
                    publications.into_iter().map(publish).collect()
                }),
            Job::Save(_, tray) if is_broken => {
                results.send(Done::Returned(tray));
                continue;
            }
            Job::Save(mark, mut tray) => match responder.save() {
                Ok(state) => {
                    state.as_slice().clone_into(&mut tray);
                    Ok(vec![Done::Saved(mark, tray)])
                }
                // It can go on, though no peer can join it.
                Err(trouble) => Err((trouble, Some(Done::Returned(tray)))),
            },
            Job::Restore(tray) => match responder.restore(&tray) {
                Ok(()) => Ok(vec![Done::Returned(tray)]),
                Err(trouble) => Err((trouble, Some(Done::Broken(tray)))),
            },
        };
        let (trouble, done) = outcome.map_or_else(
            |(trouble, done)| (Some(trouble), Vec::from_iter(done)),
            |done| (None, done),
        );
        is_broken = matches!(done[..], [Done::Broken(_)]);
        report(trouble);
        for result in done {
            while results.is_full() && !jobs.is_closed() {
                std::thread::sleep(Duration::from_micros(100));
            }
            results.send(result);
        }
    }
}
