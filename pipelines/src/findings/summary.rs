//! A few lines for a terminal.

use std::fmt::Write;

use super::facts::{Findings, OSM_CREDIT};
use super::names::RouteNames;
use crate::words::{amount, name, percent};

/// Rows of the table.
const ROWS: usize = 30;
const DOUBTS: usize = 10;

impl Findings<'_> {
    pub fn summary(&self) -> String {
        let names = RouteNames::new(self);
        let walk = match self.is_on_streets() {
            true => " along streets",
            false => "",
        };
        let mut lines = vec![
            format!(
                "{} ({} of {}) within {} m{walk}.",
                self.headline(),
                amount(self.service()),
                amount(self.seen.total),
                amount(self.plan.radius)
            ),
            self.standing(),
        ];
        lines.extend(self.cautions(&names));
        lines.extend(self.seen.on_osm.then(|| format!("Streets: {OSM_CREDIT}")));
        let doubts = self.doubt_causes();
        lines.extend(
            doubts
                .iter()
                .take(DOUBTS)
                .map(|doubt| format!("Doubt: {doubt}")),
        );
        if let more @ 1.. = doubts.len().saturating_sub(DOUBTS) {
            lines.push(format!("manifest.json has {more} more doubts."));
        }
        format!("{}\n\n{}", lines.join("\n"), self.table(&names))
    }

    fn table(&self, names: &RouteNames) -> String {
        let mut rows = vec![["region", "rank", "route", "adds", "together", ""].map(String::from)];
        let picks =
            (self.areas.iter()).flat_map(|area| area.picks.iter().map(move |pick| (area, pick)));
        let kept = picks.clone().filter(|(_, pick)| pick.is_kept()).count();
        let listed = picks
            .clone()
            .filter(|(_, pick)| kept <= ROWS / 2 || !pick.is_kept());
        rows.extend(listed.take(ROWS).map(|(area, pick)| {
            // The id is what --keep takes.
            let id = name(&self.seen.routes.ids()[pick.route as usize], 40);
            let short = Some(names.short(pick.route))
                .filter(|short| !short.starts_with(id.trim_end_matches('…')));
            let public: Vec<_> = short.into_iter().chain(names.long(pick.route)).collect();
            let rank = match pick.is_kept() {
                true => "kept".to_owned(),
                false => pick.rank.to_string(),
            };
            [
                area.name(30),
                rank,
                id,
                amount(pick.gain),
                percent(pick.share),
                public.join(": "),
            ]
        }));
        let [w0, w1, w2, w3, w4] = [0, 1, 2, 3, 4].map(|at| {
            rows.iter()
                .map(|row| row[at].chars().count())
                .max()
                .unwrap_or(0)
        });
        let mut text = String::new();
        for [region, rank, route, gain, share, public] in &rows {
            let region = match self.per_region {
                true => format!("{region:w0$}  "),
                false => String::new(),
            };
            let line =
                format!("  {region}{rank:>w1$}  {route:w2$}  {gain:>w3$}  {share:>w4$}  {public}");
            let _ = writeln!(text, "{}", line.trim_end());
        }
        if let more @ 1.. = picks.count() + 1 - rows.len() {
            let _ = writeln!(text, "  and {more} more");
        }
        text
    }
}
