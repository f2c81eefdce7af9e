//! Flags that take one value, and are given several.

use std::collections::BTreeMap;

use clap::{Arg, ArgAction, Command};

/// The flag that a word starts with, and the value that is joined to it, if that takes one.
fn flag_in<'a>(word: &'a str, flags: &[&'a Arg]) -> Option<(&'a Arg, Option<&'a str>)> {
    let mut valued = flags.iter().filter(|flag| flag.get_action().takes_values());
    if let Some(long) = word.strip_prefix("--") {
        let (name, value) = long
            .split_once('=')
            .map_or((long, None), |(name, value)| (name, Some(value)));
        return Some((valued.find(|flag| flag.get_long() == Some(name))?, value));
    }
    let letters = word.strip_prefix('-')?;
    letters.char_indices().find_map(|(at, letter)| {
        let flag = valued
            .clone()
            .find(|flag| flag.get_short() == Some(letter))?;
        let value = letters[at + letter.len_utf8()..].trim_start_matches('=');
        Some((*flag, Some(value).filter(|value| !value.is_empty())))
    })
}

/// A warning for each flag that has lost a value to a later one. `words` have been accepted by
/// `command`, and `subcommand` is the name of the one that they chose.
///
/// clap keeps only the last value, of a flag of `plan` or of one that stands on both sides of a
/// subcommand.
pub(super) fn lost_values(command: &Command, subcommand: &str, words: &[String]) -> Vec<String> {
    let own = command
        .find_subcommand(subcommand)
        .into_iter()
        .flat_map(Command::get_arguments);
    let flags: Vec<_> = own.chain(command.get_arguments()).collect();
    let mut given = BTreeMap::<_, Vec<_>>::new();
    let mut words = words
        .iter()
        .map(String::as_str)
        .take_while(|word| *word != "--");
    while let Some(word) = words.next() {
        if let Some((flag, joined)) = flag_in(word, &flags) {
            let value = joined.or_else(|| words.next());
            if matches!(flag.get_action(), ArgAction::Set) {
                given.entry(flag.get_long()).or_default().extend(value);
            }
        }
    }
    let lost = |(long, mut values): (Option<&str>, Vec<&str>)| {
        let last = values.pop()?;
        values.iter().any(|value| *value != last).then_some(())?;
        let last = trajcover_sources::store::without_secrets(last);
        Some(format!(
            "--{} is given more than once, and only its last value counts: {last}",
            long?
        ))
    };
    given.into_iter().filter_map(lost).collect()
}
