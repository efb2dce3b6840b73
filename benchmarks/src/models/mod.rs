//! Small models of designs that MonoMove does not have, each beside a model of the one it does.
//!
//! They run no Move. Both sides of a model do the same work, and are checked to give the same
//! result before they are timed.

pub mod boxing;
pub mod copy_on_write;
pub mod generic_types;
pub mod handles;
pub mod metering;
pub mod references;

use crate::report::Stopwatch;

const HEAP_WORDS: usize = 1 << 22;

/// Word-addressed memory. Addresses are masked and not checked, which is as near to a raw pointer
/// as safe code comes.
struct WordHeap(Box<[u64; HEAP_WORDS]>);

impl WordHeap {
    fn new() -> Self {
        Self(
            vec![0; HEAP_WORDS]
                .try_into()
                .expect("the lengths are equal"),
        )
    }

    #[inline(always)]
    fn word(&mut self, address: u64) -> &mut u64 {
        &mut self.0[address as usize % HEAP_WORDS]
    }

    /// As in the interpreter, a move of up to four words has code of its own, and only a longer one
    /// makes a call.
    #[inline(always)]
    fn copy(&mut self, from: u64, to: u64, words: u64) {
        let mut copy = |words: usize| {
            self.0
                .copy_within(from as usize..from as usize + words, to as usize)
        };
        match words {
            1 => copy(1),
            2 => copy(2),
            3 => copy(3),
            4 => copy(4),
            _ => copy(words as usize),
        }
    }
}

/// A fixed sequence of well-mixed numbers.
fn mixed(index: u64) -> u64 {
    let product = (index + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    (product ^ product >> 32).wrapping_mul(0xd6e8_feb8_6659_fd93) >> 16
}

/// Nanoseconds an operation with `work(false)` and with `work(true)`, and the second over the
/// first.
fn compare(watch: Stopwatch, operations: u64, mut work: impl FnMut(bool) -> u64) -> [f64; 3] {
    assert_eq!(
        work(false),
        work(true),
        "the sides of a model must compute the same"
    );
    let [first, second] =
        [false, true].map(|side| watch.nanos_each(operations as usize, || work(side)));
    [first, second, second / first]
}
