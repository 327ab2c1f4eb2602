//! The increments of the paper's table 1. Each has a mean of one.

use veriq::calendar::NotNan;

pub type Time = NotNan<f64>;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Distribution {
    Exponential,
    Uniform,
    Triangular,
    NegativeTriangular,
    /// The paper gives no parameters. Here two humps, at 0.5 and 1.5, hold 80% of
    /// the mass in 20% of (0, 2), and the rest is uniform.
    Camel,
    Pareto,
}

impl Distribution {
    pub const ALL: [Self; 6] = [
        Self::Exponential,
        Self::Uniform,
        Self::Triangular,
        Self::NegativeTriangular,
        Self::Camel,
        Self::Pareto,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Exponential => "exponential",
            Self::Uniform => "uniform",
            Self::Triangular => "triangular",
            Self::NegativeTriangular => "negative-triangular",
            Self::Camel => "camel",
            Self::Pareto => "pareto",
        }
    }

    /// A random time after `now`.
    pub fn after(self, now: Time, rng: &mut fastrand::Rng) -> Time {
        Time::new(*now + self.draw(rng)).expect("increments are finite")
    }

    fn draw(self, rng: &mut fastrand::Rng) -> f64 {
        let unit = 1.0 - rng.f64();
        match self {
            Self::Exponential => -unit.ln(),
            Self::Uniform => 2.0 * unit,
            Self::Triangular => 1.5 * unit.sqrt(),
            Self::NegativeTriangular => 3.0 * (1.0 - unit.sqrt()),
            Self::Camel => match rng.u8(..5) {
                0 | 1 => 0.4 + 0.2 * unit,
                2 | 3 => 1.4 + 0.2 * unit,
                _ => 2.0 * unit,
            },
            Self::Pareto => 0.75 / unit.sqrt().sqrt(),
        }
    }
}
