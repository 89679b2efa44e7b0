//! Caps on work. Most of these analyses are exponential at worst, so each counts its steps. Steps, unlike
//! seconds, give the same answer on every machine.

#[derive(Debug)]
pub struct Budget {
    steps_left: u64,
}

/// The work ran past its cap, or a number past its range.
#[derive(Debug, Clone, Copy)]
pub struct Exhausted;

impl Budget {
    pub fn new(steps: u64) -> Self {
        Self { steps_left: steps }
    }

    pub fn spend(&mut self, steps: usize) -> Result<(), Exhausted> {
        let left = self.steps_left.checked_sub(steps as u64);
        self.steps_left = left.unwrap_or(0);
        left.map(drop).ok_or(Exhausted)
    }

    /// Runs `work` on a quarter of what is left, so that one hard case does not starve those after it.
    pub fn with_share<T>(&mut self, work: impl FnOnce(&mut Budget) -> T) -> T {
        let mut share = Budget::new(self.steps_left / 4);
        self.steps_left -= share.steps_left;
        let result = work(&mut share);
        self.steps_left += share.steps_left;
        result
    }
}
