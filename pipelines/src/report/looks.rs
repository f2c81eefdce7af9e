//! How each chosen route is drawn: in its own colour if it has one, and told from others by more
//! than that.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::findings::{Area, Rgb, RouteNames, SelectedRoute};

/// Dark enough to stand on the demand's tints, and apart from their orange.
const PALETTE: [u32; 10] = [
    0x1d3f8f, 0xb3123f, 0x6a2c91, 0x1f6b2d, 0x111827, 0xd6269b, 0x2b7de9, 0x7a4a12, 0x7c7a00,
    0x8b5cf6,
];
const KEPT: Rgb = [0x5b, 0x64, 0x72];
/// In line widths, for the second and later routes of one colour.
const DASHES: [&[f64]; 6] = [
    &[],
    &[3.0, 1.5],
    &[0.8, 0.8],
    &[6.0, 1.2],
    &[4.0, 1.0, 0.8, 1.0],
    &[1.6, 3.0],
];

#[derive(Clone, Serialize)]
pub(super) struct Look {
    pub colour: String,
    /// For text on that colour.
    ink: &'static str,
    dashes: &'static [f64],
}

impl Look {
    fn new(colour: Rgb, earlier: usize) -> Self {
        // Relative luminance, of which black and white text stand out equally at 0.18.
        let shares = colour.into_iter().zip([0.2126, 0.7152, 0.0722]);
        let light: f64 = shares
            .map(|(part, share)| share * (f64::from(part) / 255.0).powf(2.2))
            .sum();
        let [red, green, blue] = colour;
        Self {
            colour: format!("#{red:02x}{green:02x}{blue:02x}"),
            ink: if light > 0.25 { "#111" } else { "#fff" },
            dashes: DASHES[earlier % DASHES.len()],
        }
    }

    fn of_kept() -> Self {
        Self::new(KEPT, 0)
    }
}

/// The chosen routes in the order that the map holds them, with the kept ones last. Regions that
/// choose the same route share its entry.
pub(super) struct Drawn {
    pub routes: Vec<u32>,
    pub looks: Vec<Look>,
    pub places: BTreeMap<u32, usize>,
}

impl Drawn {
    pub(super) fn new(areas: &[&Area], names: &RouteNames) -> Self {
        let mut drawn = Self {
            routes: Vec::new(),
            looks: Vec::new(),
            places: BTreeMap::new(),
        };
        let mut palette = PALETTE.into_iter().cycle().map(|colour| {
            let [_, colour @ ..] = colour.to_be_bytes();
            colour
        });
        let mut users = BTreeMap::<Rgb, usize>::new();
        let mut picks: Vec<&SelectedRoute> = areas.iter().flat_map(|area| &area.picks).collect();
        picks.sort_by_key(|pick| pick.is_kept());
        for pick in picks {
            if drawn.places.contains_key(&pick.route) {
                continue;
            }
            drawn.places.insert(pick.route, drawn.routes.len());
            drawn.routes.push(pick.route);
            let colour = names.colour(pick.route).or_else(|| palette.next());
            drawn.looks.push(match colour.filter(|_| !pick.is_kept()) {
                Some(colour) => Look::new(
                    colour,
                    *users.entry(colour).and_modify(|n| *n += 1).or_default(),
                ),
                None => Look::of_kept(),
            });
        }
        drawn
    }

    pub(super) fn look(&self, route: u32) -> Option<&Look> {
        self.places.get(&route).map(|&place| &self.looks[place])
    }
}
