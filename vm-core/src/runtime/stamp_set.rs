//! A set of small numbers that is emptied in constant time.

/// A number is a member if its stamp is the present one, so emptying the set only changes that.
#[derive(Default)]
pub(crate) struct StampSet {
    stamps: Vec<u32>,
    emptied: u32,
}

impl StampSet {
    #[inline(always)]
    pub(crate) fn contains(&self, number: usize) -> bool {
        self.stamps.get(number) == Some(&!self.emptied)
    }

    /// Adds a number that is below the set's size, and tells whether it was new.
    #[inline(always)]
    pub(crate) fn try_insert(&mut self, number: usize) -> Option<bool> {
        self.stamps
            .get_mut(number)
            .map(|stamp| std::mem::replace(stamp, !self.emptied) != !self.emptied)
    }

    /// Adds a number, and tells whether it was new.
    #[inline]
    pub(crate) fn insert(&mut self, number: usize) -> bool {
        if number >= self.stamps.len() {
            self.stamps.resize(2 * number + 64, 0);
        }
        self.try_insert(number) == Some(true)
    }

    /// Each number that was ever a member, with how often the set has been emptied since.
    pub(crate) fn ages(&self) -> impl Iterator<Item = (usize, u32)> {
        let stamped = self
            .stamps
            .iter()
            .enumerate()
            .filter(|(_, stamp)| **stamp != 0);
        stamped.map(|(number, stamp)| (number, self.emptied - !stamp))
    }

    #[inline]
    pub(crate) fn clear(&mut self) {
        self.emptied += 1;
        if self.emptied == u32::MAX {
            *self = Self::default();
        }
    }
}
