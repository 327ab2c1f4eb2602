//! The faults that the checkers must catch, and the rare paths that they must reach.

use crate::atomics::hooks::{Fault, Probe};

/// An enqueue leaves `current` alone (lines E15 to E21).
pub(super) const NO_REWIND: Fault = Fault("no-rewind");
/// A dequeue takes a node from a later epoch (line G5).
pub(super) const NO_EPOCH: Fault = Fault("no-epoch");
/// A node is migrated before its successor is frozen (line R19).
pub(super) const NO_BLOCK_NEXT: Fault = Fault("no-block-next");

/// A longer table was published.
pub(super) const GREW: Probe = Probe("grew");
/// A shorter table was published.
pub(super) const SHRANK: Probe = Probe("shrank");
/// A dequeue met a year of empty buckets.
pub(super) const FORCED: Probe = Probe("forced-reshuffle");
/// The number of active threads changed enough to ask for a reshuffle.
pub(super) const ADAPTED: Probe = Probe("adapted");
/// A helper found another helper's copy of the node that it was migrating.
pub(super) const SHARED_MIGRATION: Probe = Probe("two-helpers-one-node");
/// A late helper's copy of an event that had already left was deleted.
pub(super) const STALE_COPY: Probe = Probe("stale-copy");
/// A dequeue met a node that was frozen for migration.
pub(super) const DEQUEUE_MET_MIGRATION: Probe = Probe("dequeue-met-migration");
/// A dequeue met a node from a later epoch.
pub(super) const LATER_EPOCH: Probe = Probe("later-epoch");
/// A dequeue lost a node to another, and went on from there.
pub(super) const CONFLICT: Probe = Probe("dequeue-conflict");
/// A dequeue took an event from the backlog.
pub(super) const FROM_BACKLOG: Probe = Probe("from-backlog");
/// The floor passed an enqueue's node, and the enqueue took it back.
pub(super) const RETRACTED: Probe = Probe("retracted");
/// The floor passed an enqueue's node, and a dequeue or a reshuffle had it already.
pub(super) const NOT_RETRACTED: Probe = Probe("too-late-to-retract");
/// A version of the backlog was replaced or blocked under an operation.
pub(super) const BACKLOG_CONFLICT: Probe = Probe("backlog-conflict");
/// Runs of the backlog were merged.
pub(super) const BACKLOG_MERGED: Probe = Probe("backlog-merged");
/// A table that had been filled in private was published.
pub(super) const REBUILT: Probe = Probe("rebuilt");
/// A table with no use for buckets was proposed.
pub(super) const HEAP: Probe = Probe("heap");
/// A table with a few early events in its backlog was proposed.
pub(super) const EARLY_OUTLIERS: Probe = Probe("early-outliers");
