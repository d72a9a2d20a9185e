//! The queues between a node's two real-time threads.

use crate::followers::Subscription;
use crate::queue::{Receiver, Sender, queue};
use onehelm_core::pair::{Command, Seat};
use onehelm_core::plant::{Input, Yield};
use std::io;

const CAPACITY: usize = 256;

/// From the node to its executive.
#[derive(Clone, Copy)]
pub(crate) enum Word {
    Seat(Seat),
    Excused,
    Yield(Yield),
    Refused,
}

impl From<Seat> for Word {
    fn from(seat: Seat) -> Self {
        Self::Seat(seat)
    }
}

impl From<Word> for Input<'_> {
    fn from(word: Word) -> Self {
        match word {
            Word::Seat(seat) => Self::Seat(seat),
            Word::Excused => Self::Excused,
            Word::Yield(purpose) => Self::Yield(purpose),
            Word::Refused => Self::SwitchoverRefused,
        }
    }
}

pub(crate) struct NodeEnd {
    words: Subscription<Word>,
    pub commands: Receiver<Command>,
    has_lost_a_word: bool,
}

pub(crate) struct ExecutiveEnd {
    pub words: Receiver<Word>,
    pub commands: Sender<Command>,
}

pub(crate) fn liaison() -> io::Result<(NodeEnd, ExecutiveEnd)> {
    let ((say, words), (tell, commands)) = (queue(CAPACITY)?, queue(CAPACITY)?);
    Ok((
        NodeEnd { words: Subscription::new(say), commands, has_lost_a_word: false },
        ExecutiveEnd { words, commands: tell },
    ))
}

impl NodeEnd {
    pub(crate) fn show(&mut self, seat: Seat) {
        self.has_lost_a_word |= !self.words.post(seat);
    }

    pub(crate) fn tell(&mut self, word: Word) {
        self.has_lost_a_word |= !self.words.sender.send(word);
    }

    /// The node must then end, since nothing watches its application any more.
    pub(crate) fn is_broken(&self) -> bool {
        self.has_lost_a_word || self.commands.is_closed()
    }
}
