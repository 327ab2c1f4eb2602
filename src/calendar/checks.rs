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
/// An enqueue skipped a run of equal keys.
pub(super) const FOLLOWED_FINGER: Probe = Probe("followed-finger");
/// An enqueue moved another key's finger to the second place of their pair.
pub(super) const SECOND_FINGER: Probe = Probe("second-finger");
