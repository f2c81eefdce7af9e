//! The solver's methods, by name.

use crate::model::choice;

choice! {
    /// How routes are chosen.
    Method {
        /// Greedy, improved by a seeded search that changes several routes at once.
        #[default]
        Search = "search",
        /// The route that adds the most, again and again.
        Greedy = "greedy",
        /// Greedy among the routes that serve the most alone (the paper's section V-A).
        TwoStep = "two_step",
        /// The genetic algorithm that the paper compares with.
        Genetic = "genetic",
        /// Branch and bound, until the answer is proved or the time limit passes.
        Exact = "exact",
    }
}
