//! The choices that a query makes by name.

macro_rules! choice {
    ($(#[$doc:meta])* $name:ident { $($(#[$variant_doc:meta])* $variant:ident = $text:literal,)+ }) => {
        $(#[$doc])*
        #[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum $name {
            $($(#[$variant_doc])* $variant,)+
        }

        impl $name {
            /// Every choice's name in SQL.
            pub const NAMES: &[&str] = &[$($text),+];

            /// The name in SQL.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $text,)+
                }
            }

            /// The choice of this name.
            pub fn from_name(name: &str) -> Option<Self> {
                match name {
                    $($text => Some(Self::$variant),)+
                    _ => None,
                }
            }
        }

        impl serde::Serialize for $name {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.serialize_str(self.name())
            }
        }

        impl<'de> serde::Deserialize<'de> for $name {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                let name = <String as serde::Deserialize>::deserialize(deserializer)?;
                Self::from_name(&name).ok_or_else(|| serde::de::Error::unknown_variant(&name, Self::NAMES))
            }
        }
    };
}
pub(crate) use choice;

choice! {
    /// How much of a trip a route serves, from 0 to 1.
    ///
    /// A trip of zero length or duration scores as under [`Model::Points`].
    Model {
        /// All of it if its first and last points are served (the paper's scenario 1).
        #[default]
        Endpoints = "endpoints",
        /// The share of its points that are served (scenario 2).
        Points = "points",
        /// The share of its length in segments with both ends served (scenario 3).
        Length = "length",
        /// The share of its time in segments with both ends served.
        Duration = "duration",
    }
}

choice! {
    /// How chosen routes combine.
    Transfers {
        /// A point is served if any chosen route serves it.
        #[default]
        Any = "any",
        /// One route must serve both ends of the trip or segment.
        None = "none",
        /// One route, or two with stops close enough to change between.
        One = "one",
    }
}

choice! {
    /// The kind of index. All give the same answers.
    IndexKind {
        /// The fastest one.
        #[default]
        Auto = "auto",
        /// A range query a stop on a k-d tree of points (the paper's BL).
        Baseline = "baseline",
        /// A TQ-tree with a plain list in each q-node (TQ(B)).
        Basic = "tq_basic",
        /// A TQ-tree with z-ordered buckets (TQ(Z)).
        ZOrder = "tq_zorder",
    }
}

choice! {
    /// How a TQ-tree holds a trip of many points. All give the same answers.
    Layout {
        /// The one that suits the trips.
        #[default]
        Auto = "auto",
        /// Whole, in the smallest q-node that contains it (the paper's F-TQ).
        Full = "full",
        /// Each segment in its own q-node (S-TQ).
        Segmented = "segmented",
    }
}

/// What a tree is built for. The radius and the routes are not part of it.
#[derive(
    Debug, Clone, Copy, Default, PartialEq, Eq, Hash, serde::Serialize, serde::Deserialize,
)]
#[non_exhaustive]
pub struct TreeSpec {
    /// The service model.
    pub model: Model,
    /// The kind of index.
    pub index: IndexKind,
    /// The layout of multi-point trips.
    pub layout: Layout,
}

impl TreeSpec {
    /// The specification with these choices.
    pub fn new(model: Model, index: IndexKind, layout: Layout) -> Self {
        Self {
            model,
            index,
            layout,
        }
    }
}
