//! How many shares of the secret each validator gets for its stake.
//!
//! Stakes are rounded to small whole weights, as in <https://eprint.iacr.org/2024/198>. Every node
//! must reach the same weights, so the order of the fixed-point operations is part of the protocol.

use super::fixed::Fixed;

/// Fractions of the total stake, each as the bits of the framework's `FixedPoint64`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Thresholds {
    /// Validators with no more than this cannot learn the secret.
    pub secrecy: u128,
    /// Validators with more than this can.
    pub reconstruction: u128,
    /// The secrecy threshold of the fast path. No shares are checked against it, but it bears on
    /// the weights.
    pub fast_secrecy: Option<u128>,
}

impl Default for Thresholds {
    /// One half and two thirds.
    fn default() -> Self {
        Self {
            secrecy: Fixed::HALF.0,
            reconstruction: Fixed::whole(2).0 / 3,
            fast_secrecy: None,
        }
    }
}

/// The shares of a secret, by validator.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Weights {
    /// How many shares each validator gets. Some may get none.
    pub shares: Vec<u64>,
    /// How many shares give the secret: at least one, and at most all.
    pub threshold: u64,
}

/// Weights, and how much rounding has blurred the line between secrecy and reconstruction.
struct Rounding {
    weights: Weights,
    /// As a fraction of the total stake.
    error: Fixed,
}

impl Weights {
    /// Rounds `stakes`. There is no answer without any stake, or if the arithmetic overflows.
    pub fn new(stakes: &[u64], thresholds: Thresholds) -> Option<Self> {
        let total = stakes
            .iter()
            .try_fold(0_u64, |sum, &stake| sum.checked_add(stake))?;
        let secrecy = Fixed(thresholds.secrecy);
        let problem = Problem {
            stakes,
            total: Fixed::whole(total),
            secrecy,
            reconstruction: Fixed(thresholds.reconstruction).max(secrecy.plus(Fixed::EPSILON)?),
            fast_secrecy: thresholds.fast_secrecy.map(Fixed),
        };
        let weights = match problem.search()? {
            Search::Found(weights) => weights,
            Search::Failed => problem.finest()?,
        };
        (weights.threshold > 0).then_some(weights)
    }

    /// The number of all shares.
    pub fn total(&self) -> u64 {
        self.shares.iter().sum()
    }
}

enum Search {
    Found(Weights),
    Failed,
}

#[derive(Clone, Copy)]
struct Problem<'a> {
    stakes: &'a [u64],
    total: Fixed,
    secrecy: Fixed,
    reconstruction: Fixed,
    fast_secrecy: Option<Fixed>,
}

impl Problem<'_> {
    /// Bisects for a small total weight whose rounding error the thresholds leave room for.
    fn search(&self) -> Option<Search> {
        let three = Fixed::whole(3);
        if self.secrecy.times(three)? <= Fixed::ONE
            || self.reconstruction.times(three)? > Fixed::whole(2)
        {
            return Some(Search::Failed);
        }
        let mut low = self.stakes.len() as u64;
        let mut high = self.sufficient_total()?;
        if let found @ Search::Found(_) = self.try_total(low)? {
            return Some(found);
        }
        let mut best = Search::Failed;
        while low <= high {
            let middle = low.midpoint(high);
            match self.try_total(middle)? {
                Search::Failed => low = middle.checked_add(1)?,
                found => {
                    best = found;
                    high = middle - 1;
                }
            }
        }
        Some(best)
    }

    fn try_total(&self, total_weight: u64) -> Option<Search> {
        let stake_per_share = self.total.over(Fixed::whole(total_weight))?;
        let Rounding { weights, error } = self.round(stake_per_share.max(Fixed::ONE))?;
        let fast_fits = match self.fast_secrecy {
            Some(fast_secrecy) => fast_secrecy.plus(error)? <= Fixed::ONE,
            None => true,
        };
        if fast_fits && self.secrecy.plus(error)? <= self.reconstruction {
            Some(Search::Found(weights))
        } else {
            Some(Search::Failed)
        }
    }

    /// The weights for a total that is enough whatever the stakes are.
    fn finest(&self) -> Option<Weights> {
        let clamped = Self {
            secrecy: self.secrecy.min(Fixed::ONE),
            reconstruction: self.reconstruction.min(Fixed::ONE),
            ..*self
        };
        let stake_per_share = self.total.over(Fixed::whole(clamped.sufficient_total()?))?;
        Some(clamped.round(stake_per_share)?.weights)
    }

    /// Each validator is off by at most half a share, and the threshold by at most two.
    fn sufficient_total(&self) -> Option<u64> {
        let validators = Fixed::whole(self.stakes.len() as u64);
        let worst_error = validators.times(Fixed::HALF)?.plus(Fixed::whole(2))?;
        worst_error
            .over(self.reconstruction.distance(self.secrecy))?
            .ceil()
    }

    fn round(&self, stake_per_share: Fixed) -> Option<Rounding> {
        let mut shares = Vec::with_capacity(self.stakes.len());
        let mut total_shares = 0_u64;
        let mut gained = Fixed::ZERO;
        let mut moved = Fixed::ZERO;
        for &stake in self.stakes {
            let exact = Fixed::whole(stake).over(stake_per_share)?;
            let nearest = exact.plus(Fixed::HALF)?.floor();
            let change = exact.distance(Fixed::whole(nearest));
            if Fixed::whole(nearest) > exact {
                gained = gained.plus(change)?;
            }
            moved = moved.plus(change)?;
            total_shares = total_shares.checked_add(nearest)?;
            shares.push(nearest);
        }
        let secret_below = self.secrecy.times(self.total)?.over(stake_per_share)?;
        let threshold = secret_below.plus(gained)?.ceil()?.checked_add(1)?;
        Some(Rounding {
            weights: Weights {
                shares,
                threshold: threshold.min(total_shares),
            },
            error: stake_per_share.times(moved)?.over(self.total)?,
        })
    }
}
