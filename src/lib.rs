//! Which k routes serve the most trips?
