//! What can go wrong when trips are indexed or queried.

/// A refusal, or a cancelled computation.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// [`CancelToken::cancel`](crate::CancelToken::cancel) was called.
    #[error("the query was cancelled")]
    Cancelled,
    /// A radius is zero, negative or not finite.
    #[error("the radius must be a positive, finite number of metres, not {0}")]
    Radius(f64),
    /// A weight is negative, NaN or above [`MAX_WEIGHT`](crate::MAX_WEIGHT).
    #[error("a weight must be a number from 0 to 1e12, not {0}")]
    Weight(f64),
    /// A point is not [usable](crate::Point::is_usable).
    #[error("longitude {0} and latitude {1} are not a usable point")]
    Point(f64, f64),
    /// A trip has no point.
    #[error("a trip needs at least one point")]
    EmptyTrip,
    /// The duration model met a trip without a time for each point.
    #[error("the duration model needs a time for every point of every trip")]
    MissingTimes,
    /// A trip's times decrease.
    #[error("time runs backwards along a trip")]
    TimeRunsBackwards,
    /// One collection would hold 2³¹ points or more.
    #[error("one region holds more than 2,147,483,647 points; split the trips into more regions")]
    TooManyPoints,
    /// Links were asked for among too many routes.
    #[error("a matrix of transfers takes at most 50,000 routes, not {0}")]
    TooManyLinks(usize),
    /// Other routes were given to a reach whose walks do not know all their stops.
    #[error("no walks were searched for a stop of these routes")]
    NewStop,
    /// Stop order was asked for under a model that has no origin and destination.
    #[error("only the endpoints model can be directed")]
    Directed,
    /// A polygon's edges, times those that a parallel meets, are too many.
    #[error("its outline has too many edges side by side")]
    IntricateZone,
}
