//! Which of the tables in a folder or a file are read. None that may be data goes unmentioned.

use std::collections::HashMap;

use datafusion::error::{DataFusionError, Result};

use super::candidate::{Candidate, FoundTable, is_spatial, may_be_data};
use super::naming::{self, LeftOut, Reason};
use crate::error::FileError;
use crate::formats::ReadOptions;
use crate::formats::osm::OsmPbf;
use crate::formats::{FileFormat, Inspection, Likelihood};
use crate::geometry::{GeometryKind, GeometryTags};
use crate::message::{Message, Text, table_call};
use crate::text;

/// The tables that are read, and what is not.
#[derive(Default)]
pub(super) struct Chosen {
    pub tables: Vec<FoundTable>,
    pub left_out: LeftOut,
}

/// A file, and what came of a look at it.
pub(super) type Opened = (Candidate, Result<Chosen>);

/// The remedy for a file with several layers, sheets or members.
pub(super) fn choose_layer() -> Text {
    let call = table_call("read_files", "'…'", &[("layer", "name".into())]);
    text!("Choose one, as in {}.", call)
}

pub(super) fn several<'a>(file: &str, names: impl IntoIterator<Item = &'a str>) -> FileError {
    let cause = format!("several parts of it hold data: {}", naming::some_of(names));
    FileError::new(file, cause, choose_layer())
}

/// The one table of a file that is `wanted`, or else that holds data.
pub(super) fn layer(
    file: &str,
    mut tables: Vec<Inspection>,
    options: &ReadOptions,
) -> Result<Option<Inspection>, FileError> {
    fn name(table: &Inspection) -> &str {
        table.layer.as_deref().unwrap_or_default()
    }
    let wanted = options.layer.as_deref();
    if let Some(wanted) = wanted.filter(|_| tables.iter().any(|table| table.layer.is_some())) {
        let in_any_case = |table| name(table).to_lowercase() == wanted.to_lowercase();
        let exactly = tables.iter().position(|table| name(table) == wanted);
        return match exactly.or_else(|| tables.iter().position(in_any_case)) {
            Some(at) => Ok(Some(tables.swap_remove(at))),
            None => {
                let names = naming::some_of(tables.iter().map(name));
                let cause = format!("it has no layer '{wanted}', but {names}");
                Err(FileError::new(file, cause, choose_layer()))
            }
        };
    }
    let (mut data, mut others): (Vec<_>, Vec<_>) = tables.into_iter().partition(is_spatial);
    if data.is_empty() {
        std::mem::swap(&mut data, &mut others);
    }
    let holds_lines = |table: &Inspection| {
        let mut tags = table.fields.iter().filter_map(GeometryTags::of);
        tags.any(|tags| matches!(tags.content, GeometryKind::Lines | GeometryKind::Unknown))
    };
    if options.wants_lines && data.iter().any(holds_lines) {
        data.retain(holds_lines);
    }
    if data.len() > 1 {
        return Err(several(file, data.iter().map(name)));
    }
    let Some(mut table) = data.pop() else {
        return Ok(None);
    };
    others.retain(|other| may_be_data(other, &table));
    if !others.is_empty() {
        let others = naming::some_of(others.iter().map(name));
        let cause = format!("left out {others} of '{file}', where no coordinates were found.");
        (table.warnings).push(Message::new(cause).remedy(choose_layer()));
    }
    Ok(Some(table))
}

/// The likelihood of the files that say what the data looks like.
fn leading(opened: &[Opened], is_archive: bool, only_format: Option<&str>) -> Option<Likelihood> {
    let surest = |test: &dyn Fn(&Opened) -> bool| {
        let passed = opened.iter().filter(|opened| test(opened));
        passed.map(|(candidate, _)| candidate.likelihood).min()
    };
    let holds = |test: &dyn Fn(&FoundTable) -> bool| {
        surest(&|(_, found)| {
            found
                .as_ref()
                .is_ok_and(|found| found.tables.iter().any(test))
        })
    };
    let by_name = surest(&|(candidate, _)| candidate.likelihood != Likelihood::Note);
    let is_filled =
        |(_, found): &Opened| !found.as_ref().is_ok_and(|found| found.tables.is_empty());
    let spatial =
        holds(&|table| is_spatial(&table.inspection) && table.format.name() != OsmPbf.name());
    holds(&|table| Some(table.format.name()) == only_format)
        .or(spatial.filter(|_| is_archive && !opened.iter().any(is_damaged_data)))
        .or(surest(&is_filled).filter(|&likelihood| likelihood <= Likelihood::Data))
        .or(spatial)
        .or(by_name)
}

fn is_damaged_data((candidate, found): &Opened) -> bool {
    candidate.likelihood <= Likelihood::Data && found.is_err()
}

fn cause(error: &DataFusionError) -> String {
    let message = error.message();
    let line = message.lines().next().unwrap_or_default();
    line.trim_end_matches('.').to_owned()
}

/// Chooses among the files of a folder, or of the zip file named `archive`.
///
/// The files with the surest names are read, and a fault in one is an error. Any other is read if it
/// has their columns and is no copy of one.
pub(super) fn files(
    opened: Vec<Opened>,
    archive: Option<&str>,
    only_format: Option<&str>,
) -> Result<Chosen> {
    let leading = leading(&opened, archive.is_some(), only_format);
    let (first, rest): (Vec<_>, Vec<_>) =
        (opened.into_iter()).partition(|(candidate, _)| Some(candidate.likelihood) == leading);
    let mut folder = Folder::default();
    let mut first = (first.into_iter())
        .map(|(candidate, found)| Ok((candidate, found?)))
        .collect::<Result<Vec<_>>>()?;
    // Of a file and its packed copy, the one with the shorter name stays.
    first.sort_by_key(|(candidate, _)| candidate.file.relative.len());
    for (candidate, found) in first {
        for table in folder.unpack(&candidate, found) {
            folder.add_leading(table);
        }
    }
    if let Some(archive) = archive {
        folder.leave_out_lookups();
        folder.check_alike(archive)?;
    }
    for (candidate, found) in rest {
        let name = candidate.file.name();
        match found {
            Ok(found) => {
                for table in folder.unpack(&candidate, found) {
                    folder.add_other(table, candidate.likelihood, archive)?;
                }
            }
            Err(_) if candidate.likelihood == Likelihood::Unknown => {
                folder.chosen.left_out.add(name, UNKNOWN)
            }
            Err(error) => folder.chosen.left_out.add(name, (&cause(&error), None)),
        }
    }
    let mut chosen = folder.chosen;
    (chosen.tables).sort_by(|one, other| one.file.relative.cmp(&other.file.relative));
    Ok(chosen)
}

const UNKNOWN: Reason = (
    "its extension is not that of a format that is read",
    Some("If it is data, rename it or give it alone."),
);
const COPY: Reason = (
    "it seems to be a copy of another file there",
    Some("If it is not, rename it."),
);
const MISFIT: Reason = (
    "its columns are not those of the other files",
    Some("If it is data, give it alone."),
);

#[derive(Default)]
struct Folder {
    chosen: Chosen,
    /// The places in `chosen` of the tables with each stem. Feeds have none.
    stems: HashMap<String, Vec<usize>>,
    /// The places of the first table with each set of columns.
    models: Vec<usize>,
}

impl Folder {
    fn unpack(&mut self, candidate: &Candidate, found: Chosen) -> Vec<FoundTable> {
        let is_empty = found.tables.is_empty() && found.left_out == LeftOut::default();
        if is_empty && candidate.likelihood <= Likelihood::Archive {
            let reason = ("it holds no rows", Some("If it should, copy it again."));
            self.chosen.left_out.add(candidate.file.name(), reason);
        }
        self.chosen.left_out.extend(found.left_out);
        found.tables
    }

    fn stem(table: &FoundTable) -> String {
        match table.is_feed() {
            true => String::new(),
            false => naming::stem(table.file.file_name()),
        }
    }

    fn namesakes(&self, table: &FoundTable) -> impl Iterator<Item = &FoundTable> {
        let places = self.stems.get(&Self::stem(table)).into_iter().flatten();
        places.map(|&at| &self.chosen.tables[at])
    }

    fn models(&self) -> impl Iterator<Item = &FoundTable> {
        self.models.iter().map(|&at| &self.chosen.tables[at])
    }

    fn add_leading(&mut self, table: FoundTable) {
        let is_packed_copy = |other: &FoundTable| {
            table.fingerprint.is_some()
                && table.fingerprint == other.fingerprint
                && table.file.split().0 == other.file.split().0
                && table.file.name().starts_with(other.file.name())
        };
        // Only the latest can be in the same folder, where many folders use one name.
        let recent = self.stems.get(&Self::stem(&table)).into_iter().flatten();
        let mut recent = recent.rev().take(4096).map(|&at| &self.chosen.tables[at]);
        if !table.is_feed() && recent.any(is_packed_copy) {
            return self.chosen.left_out.add(table.file.name(), COPY);
        }
        let at = self.chosen.tables.len();
        self.stems.entry(Self::stem(&table)).or_default().push(at);
        if !(self.models()).any(|model| model.inspection.fields == table.inspection.fields) {
            self.models.push(at);
        }
        self.chosen.tables.push(table);
    }

    /// A zip file often has a table of codes beside its data.
    fn leave_out_lookups(&mut self) {
        if !self.models().any(|model| is_spatial(&model.inspection)) {
            return;
        }
        let Chosen { tables, left_out } = std::mem::take(self).chosen;
        self.chosen.left_out = left_out;
        for table in tables {
            match is_spatial(&table.inspection) {
                true => self.add_leading(table),
                false => self.chosen.left_out.add(table.file.name(), MISFIT),
            }
        }
    }

    fn check_alike(&self, archive: &str) -> Result<(), FileError> {
        let models: Vec<_> = self.models().collect();
        match models.iter().all(|model| model.fits(models[0])) {
            true => Ok(()),
            false => Err(several(
                archive,
                models.iter().map(|model| &*model.file.relative),
            )),
        }
    }

    fn add_other(
        &mut self,
        table: FoundTable,
        likelihood: Likelihood,
        archive: Option<&str>,
    ) -> Result<(), FileError> {
        let Some(model) = self.models().next() else {
            return Ok(());
        };
        let fits = self.models().any(|model| table.fits(model));
        let is_vague = matches!(likelihood, Likelihood::Perhaps | Likelihood::Note);
        let reason = match archive {
            _ if likelihood == Likelihood::Unknown => UNKNOWN,
            _ if likelihood == Likelihood::Extract => MISFIT,
            _ if fits && self.namesakes(&table).any(|other| table.copies(other)) => COPY,
            _ if fits => {
                self.chosen.tables.push(table);
                return Ok(());
            }
            Some(archive) if is_spatial(&table.inspection) && !model.is_feed() => {
                return Err(several(
                    archive,
                    [&*model.file.relative, &table.file.relative],
                ));
            }
            _ if is_vague && !may_be_data(&table.inspection, &model.inspection) => return Ok(()),
            _ => MISFIT,
        };
        self.chosen.left_out.add(table.file.name(), reason);
        Ok(())
    }
}
