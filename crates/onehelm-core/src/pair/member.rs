//! Either kind of participant, for drivers that treat them alike.

use super::{Config, Effects, Input, Node, Side, Witness};
use crate::{Actor, BootId, Instant, Labels, ParticipantId, Relabel, StoredTerms};

/// A node or a witness.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
#[expect(clippy::large_enum_variant, reason = "there is no heap to put the node on")]
pub enum Member {
    /// A controller.
    Node(Node),
    /// An NRP that grants leases.
    Witness(Witness),
}

impl Member {
    /// Starts whichever of the two `participant` is.
    pub fn start(
        config: &Config,
        now: Instant,
        participant: ParticipantId,
        boot: BootId,
        stored: StoredTerms,
    ) -> (Self, Effects) {
        match Side::of(participant) {
            Some(side) => {
                let (node, effects) = Node::start(config, now, side, boot, stored);
                (Self::Node(node), effects)
            }
            None => (Self::Witness(Witness::new(boot, stored)), Effects::new()),
        }
    }
}

impl Actor for Member {
    type Config = Config;
    type Input<'a> = Input;
    type Effects<'a> = Effects;

    fn handle_into(&mut self, config: &Config, now: Instant, input: Input, effects: &mut Effects) {
        match self {
            Self::Node(node) => node.handle_into(config, now, input, effects),
            Self::Witness(witness) => witness.handle_into(config, now, input, effects),
        }
    }

    fn deadline(&self) -> Option<Instant> {
        match self {
            Self::Node(node) => node.deadline(),
            Self::Witness(witness) => witness.deadline(),
        }
    }
}

impl Relabel for Member {
    fn relabel(&mut self, labels: &mut impl Labels) {
        match self {
            Self::Node(node) => node.relabel(labels),
            Self::Witness(witness) => witness.relabel(labels),
        }
    }
}
