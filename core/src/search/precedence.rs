//! Which of the threads' operations returned before which were called.
//!
//! Each such pair rules out orders in which the history could be explained. So of two runs that
//! differ in nothing else, the one with all the pairs of the other is the harder test.

/// A set of pairs, with a bit for each.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Precedence(u64);

impl Precedence {
    pub(super) fn includes(self, other: Self) -> bool {
        other.0 & !self.0 == 0
    }

    pub(super) fn to_bits(self) -> u64 {
        self.0
    }

    pub(super) fn from_bits(bits: u64) -> Self {
        Self(bits)
    }
}

/// One thread's place among the bits: each of its calls has one for each operation of the others.
#[derive(Clone, Copy)]
struct Lane {
    operations: usize,
    first_bit: usize,
    returned: usize,
}

/// Builds the [`Precedence`] of one run after another.
pub struct PrecedenceBuilder {
    lanes: Vec<Lane>,
    operations: usize,
    pairs: Precedence,
}

impl PrecedenceBuilder {
    /// For threads of these lengths, unless they have too many pairs.
    pub fn new(lengths: &[usize]) -> Option<Self> {
        let (all, mut bits) = (lengths.iter().sum::<usize>(), 0);
        let lane = |&operations: &usize| {
            let first_bit = bits;
            bits += operations * (all - operations);
            Lane {
                operations,
                first_bit,
                returned: 0,
            }
        };
        let lanes = lengths.iter().map(lane).collect();
        (bits <= u64::BITS as usize).then_some(Self {
            lanes,
            operations: all,
            pairs: Precedence::default(),
        })
    }

    pub fn begin(&mut self) {
        self.pairs = Precedence::default();
        self.lanes.iter_mut().for_each(|lane| lane.returned = 0);
    }

    pub fn call(&mut self, thread: usize) {
        let own = self.lanes[thread];
        let mut bit = own.first_bit + own.returned * (self.operations - own.operations);
        for (_, lane) in (self.lanes.iter().enumerate()).filter(|&(other, _)| other != thread) {
            self.pairs.0 |= ((1 << lane.returned) - 1) << bit;
            bit += lane.operations;
        }
    }

    pub fn finish(&mut self, thread: usize) {
        self.lanes[thread].returned += 1;
    }

    pub fn pairs(&self) -> Precedence {
        self.pairs
    }
}
