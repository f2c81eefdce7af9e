//! Finding feeds among a folder's files, and making one network of several.

use std::collections::{BTreeMap, HashMap};
use std::hash::Hasher;

use crate::file::{CancelCheck, FileAddress, ListedFile, StoredFile, unpacked_name};

pub(super) const STOP_TIMES: &str = "stop_times.txt";
/// The tables that are read. A feed's other files are never opened.
const TABLES: [&str; 7] = [
    "stops.txt",
    "routes.txt",
    "trips.txt",
    "frequencies.txt",
    "calendar.txt",
    "calendar_dates.txt",
    STOP_TIMES,
];

/// The table that the file at a path would be.
pub(super) fn table_name(path: &str) -> String {
    let name = path.rsplit('/').next().unwrap_or_default();
    unpacked_name(name).unwrap_or(name).to_ascii_lowercase()
}

/// The feeds among `files`, and the files that belong to none. A feed is named as its folder is,
/// has its tables for companions, and has the size of its largest.
pub(crate) fn split_feeds(files: Vec<ListedFile>) -> (Vec<ListedFile>, Vec<ListedFile>) {
    let mut folders = BTreeMap::<String, Vec<&ListedFile>>::new();
    for file in &files {
        if TABLES.contains(&&*table_name(&file.relative)) {
            folders.entry(file.split().0.into()).or_default().push(file);
        }
    }
    folders.retain(|_, tables| {
        let has = |name| tables.iter().any(|file| table_name(&file.relative) == name);
        // A zip file that lacks its stop times is a feed too, so that its error says so.
        let is_zipped = !tables[0].address.entries.is_empty();
        (has(STOP_TIMES) && tables.len() > 1) || (is_zipped && TABLES[..3].iter().copied().all(has))
    });
    let feed = |(folder, tables): (&String, &Vec<&ListedFile>)| {
        let mut feed = tables[0].clone();
        let name = feed
            .name()
            .rsplit_once('/')
            .map_or(".", |(folder, _)| folder);
        feed.address.name = name.to_owned();
        feed.address.companions = tables.iter().map(|file| file.address.clone()).collect();
        feed.address.size = tables
            .iter()
            .map(|file| file.address.size)
            .max()
            .unwrap_or(0);
        feed.relative = folder.clone();
        feed.folders.clear();
        feed
    };
    let feeds = folders.iter().map(feed).collect();
    let is_other = |file: &&ListedFile| {
        let name = table_name(&file.relative);
        !(folders.contains_key(file.split().0)
            && (name.ends_with(".txt") || name == "locations.geojson"))
    };
    (feeds, files.iter().filter(is_other).cloned().collect())
}

/// Equal for two feeds whose tables start alike.
pub(crate) fn fingerprint(feed: &StoredFile, cancel: &CancelCheck) -> u64 {
    let of_table = |table: StoredFile| {
        let mut hasher = twox_hash::XxHash3_64::new();
        hasher.write(&table.start(16 << 10, cancel).unwrap_or_default().0);
        hasher.finish()
    };
    feed.companions().map(of_table).fold(0, u64::wrapping_add)
}

/// One file with these feeds for companions, and the name of each feed.
pub(super) fn join(path: &str, feeds: Vec<ListedFile>) -> (ListedFile, Vec<String>) {
    let mut network = feeds[0].clone();
    let names = names(&feeds);
    network.address = FileAddress {
        name: match feeds.len() {
            1 => network.address.name,
            _ => path.to_owned(),
        },
        companions: feeds.into_iter().map(|feed| feed.address).collect(),
        ..FileAddress::default()
    };
    (network, names)
}

/// Each feed's zip file, or else its folder, or else its whole path: the first that is no other's.
fn names(feeds: &[ListedFile]) -> Vec<String> {
    fn zip_stem(part: &str) -> Option<&str> {
        let (stem, extension) = part.rsplit_once('.')?;
        extension.eq_ignore_ascii_case("zip").then_some(stem)
    }
    let choices = |feed: &ListedFile| {
        let parts = || feed.name().rsplit('/');
        let last = parts().next().unwrap_or_default();
        let last = zip_stem(last).unwrap_or(last);
        let zipped = !feed.address.entries.is_empty();
        let zip = parts().find_map(zip_stem).filter(|_| zipped);
        let whole = zip_stem(&feed.relative).unwrap_or(&feed.relative);
        [zip.unwrap_or(last), last, whole, feed.name()].map(str::to_owned)
    };
    let choices: Vec<_> = feeds.iter().map(choices).collect();
    let mut users = HashMap::<&str, Vec<usize>>::new();
    for (feed, own) in choices.iter().enumerate() {
        own.iter()
            .for_each(|name| users.entry(name).or_default().push(feed));
    }
    let name = |(feed, own): (usize, &[String; 4])| {
        let is_own = |name: &&String| users[name.as_str()].iter().all(|&user| user == feed);
        own.iter().find(is_own).unwrap_or(&own[3]).clone()
    };
    choices.iter().enumerate().map(name).collect()
}
