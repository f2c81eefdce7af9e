//! Reservations from the session's memory pool.

use std::sync::Arc;

use datafusion::common::human_readable_size;
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::TaskContext;
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryLimit, MemoryReservation};
use datafusion::prelude::SessionConfig;

use crate::message::{Message, Syntax, memory_limit};
use crate::text;

/// A value, with the reservation that counts its memory for as long as it lives.
#[derive(Debug)]
pub struct Reserved<T> {
    value: T,
    reservation: MemoryReservation,
}

impl<T> Reserved<T> {
    /// Ties `reservation` to `value`.
    pub fn new(value: T, reservation: MemoryReservation) -> Self {
        Self { value, reservation }
    }

    /// The bytes that are reserved for the value.
    pub fn reserved_bytes(&self) -> usize {
        self.reservation.size()
    }
}

impl<T> std::ops::Deref for Reserved<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.value
    }
}

/// A `SessionConfig` extension that frees one thing which the session merely caches, and tells
/// whether there was one.
pub struct Evictor(Box<dyn Fn() -> bool + Send + Sync>);

impl Evictor {
    /// Lets the session's reservations call `evict`, once its earlier caches have nothing to free.
    pub fn add(config: &mut SessionConfig, evict: impl Fn() -> bool + Send + Sync + 'static) {
        let earlier = config.get_extension::<Self>();
        let both = move || earlier.as_ref().is_some_and(|earlier| earlier.0()) || evict();
        config.set_extension(Arc::new(Self(Box::new(both))));
    }
}

/// The session's memory limit, if it has one.
pub fn limit(context: &TaskContext) -> Option<usize> {
    match context.memory_pool().memory_limit() {
        MemoryLimit::Finite(bytes) => Some(bytes),
        MemoryLimit::Infinite | MemoryLimit::Unknown => None,
    }
}

/// An empty reservation. `name` completes "not enough memory for".
pub fn reservation(context: &TaskContext, name: &str) -> MemoryReservation {
    MemoryConsumer::new(name).register(context.memory_pool())
}

/// Grows `reservation` by `bytes`, and drops cached values that no query uses if that is what it
/// takes.
pub fn reserve(context: &TaskContext, reservation: &MemoryReservation, bytes: usize) -> Result<()> {
    loop {
        let Err(refusal) = reservation.try_grow(bytes) else {
            return Ok(());
        };
        if context
            .session_config()
            .get_extension::<Evictor>()
            .is_some_and(|evictor| evictor.0())
        {
            continue;
        }
        let Some(limit) = limit(context) else {
            return Err(refusal);
        };
        let message = Message::new(format!(
            "not enough memory for {}: it needs {} more, and {} of the memory limit of {} is in use.",
            reservation.consumer().name(),
            human_readable_size(bytes),
            human_readable_size(context.memory_pool().reserved()),
            human_readable_size(limit),
        ));
        let message = message.remedy(text!("Raise {}.", memory_limit()));
        let words = Syntax::of(context.session_config()).word(&message);
        return Err(DataFusionError::ResourcesExhausted(words));
    }
}

/// Grows `reservation` to `bytes`, if it is smaller.
pub fn reserve_at_least(
    context: &TaskContext,
    reservation: &MemoryReservation,
    bytes: usize,
) -> Result<()> {
    match bytes.saturating_sub(reservation.size()) {
        0 => Ok(()),
        more => reserve(context, reservation, more),
    }
}
