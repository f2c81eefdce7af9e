//! The trajectory quadtree.
