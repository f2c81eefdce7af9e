//! What a reader must know before trusting a plan's figure.

use trajcover_sources::message::Message;
use trajcover_sources::notice::{Warning, WarningKind};
use trajcover_sources::store::without_secrets;
use trajcover_udfs::internal::MANY_SHORT;

use super::facts::Findings;
use super::names::RouteNames;
use crate::words::{amount, name, percent, sentence};

impl Findings<'_> {
    /// What the routes serve if nobody changes, where changes are allowed and the two shares
    /// read differently.
    pub fn without_changes(&self) -> Option<f64> {
        let own = &self.grid.contrasts;
        let shown = |service| percent(self.share(service));
        (!self.per_region && shown(own.direct) != shown(own.served)).then_some(own.direct)
    }

    fn changes(&self, names: &RouteNames) -> Option<String> {
        let direct = percent(self.share(self.without_changes()?));
        let own = &self.grid.contrasts;
        let Some(((pairs, two), one_change)) = own.apart.zip(own.one_change) else {
            return Some(format!(
                "The figure counts riders who change between routes. Without changes, the same routes \
                 serve {direct}."
            ));
        };
        let [one, other] = two.map(|step| names.short(self.steps[step as usize]));
        let which = match pairs {
            1 => format!("although routes {one} and {other} never meet"),
            _ => format!("although {pairs} pairs never meet, such as routes {one} and {other}"),
        };
        Some(format!(
            "The figure assumes that riders can change between any two routes, {which}. With one \
             change between stops up to {} m apart, they serve {}. Without changes, they serve \
             {direct}.",
            self.setting("transfer_radius"),
            percent(self.share(one_change))
        ))
    }

    /// The difference that the streets make. Under `per_region`, the routes do not run together.
    fn straight_lines(&self) -> Option<String> {
        let straight = self.grid.contrasts.straight.filter(|_| !self.per_region)?;
        Some(format!(
            "Measured in straight lines, the same {}s would seem to serve {}.",
            self.noun(),
            percent(self.share(straight))
        ))
    }

    /// Says so if many of the served trips are too short for anybody to ride.
    fn short_trips(&self) -> Option<String> {
        let own = &self.grid.contrasts;
        let share = own.short / own.served;
        let radius = self.plan.radius;
        (self.setting("model") == "endpoints" && share >= MANY_SHORT).then(|| {
            format!(
                "Of the served trips, {} end less than {} m from where they start, and nobody \
                 would ride those. {} leaves them out.",
                percent(share),
                amount(radius),
                (self.plan.notation).setting("min_distance", &(2.0 * radius).into())
            )
        })
    }

    fn without_drawn(&self) -> Option<String> {
        let service = self.drawing.as_ref()?.rival_service()?;
        Some(format!(
            "The best plan from the given routes alone serves {}.",
            percent(self.share(service))
        ))
    }

    /// What the figure rests on, where another rule would change it.
    pub fn cautions(&self, names: &RouteNames) -> Vec<String> {
        let all = [
            self.without_drawn(),
            self.changes(names),
            self.straight_lines(),
            self.short_trips(),
        ];
        all.into_iter().flatten().collect()
    }

    /// Each warning, without the function that gave it and the folders of whoever ran the plan.
    pub fn doubts(&self) -> Vec<String> {
        self.warnings_as(|message| message)
    }

    /// The doubts without their remedies.
    pub fn doubt_causes(&self) -> Vec<String> {
        self.warnings_as(Message::without_remedy)
    }

    fn warnings_as(&self, cut: fn(Message) -> Message) -> Vec<String> {
        let syntax = self.plan.syntax();
        let paths = self.sources.iter().flat_map(|source| &source.paths);
        let mut folders: Vec<_> = paths.map(|path| folder_above(path)).collect();
        // One may lie inside the other.
        folders.sort_by_key(|folder| std::cmp::Reverse(folder.len()));
        let shorten =
            |message: String, folder: &String| message.replace(&format!("'{folder}"), "'");
        let doubt = |warning: &Warning| {
            let own = syntax.word(&cut(warning.parts().clone().without_function()));
            let own = folders
                .iter()
                .fold(own.trim_end_matches('.').to_owned(), shorten);
            sentence(&name(&own, 600))
        };
        // Short trips are left out on request.
        let unasked = |warning: &&Warning| warning.kind != WarningKind::TooShort;
        self.warnings.iter().filter(unasked).map(doubt).collect()
    }
}

/// The start of a path, up to the slash before its last part or before its first pattern.
fn folder_above(path: &str) -> String {
    let path = without_secrets(path);
    let literal = &path[..path
        .find(['*', '?', '['])
        .unwrap_or(path.trim_end_matches('/').len())];
    literal[..literal.rfind('/').map_or(0, |slash| slash + 1)].to_owned()
}
