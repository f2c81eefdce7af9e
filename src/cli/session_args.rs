//! The flags that describe a session. All but `--cluster` and `--strict` are `datafusion-cli`'s.

use std::error::Error;
use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::{Args, Command, FromArgMatches};
use datafusion_cli::pool_type::PoolType;

use super::address::SchedulerAddress;

#[derive(Debug, Args)]
#[command(next_help_heading = "Session")]
pub(crate) struct SessionArgs {
    /// Work in this folder: relative paths start from it
    #[arg(short = 'p', long, global = true, value_name = "DIR")]
    pub data_path: Option<PathBuf>,

    /// Run queries on the cluster of this scheduler
    #[arg(long, global = true, value_name = "df://HOST:PORT")]
    pub cluster: Option<SchedulerAddress>,

    /// Fail at any warning about the data, before anything is written
    #[arg(long, global = true)]
    pub strict: bool,

    /// The memory that queries may use, such as 2g [default: no limit]
    #[arg(short, long, global = true, value_name = "SIZE", value_parser = size)]
    pub memory_limit: Option<usize>,

    /// The disk space that queries may spill to [default: 100g]
    #[arg(short, long, global = true, value_name = "SIZE", value_parser = size)]
    pub disk_limit: Option<usize>,

    /// Rows in a record batch [default: 8192]
    #[arg(short, long, global = true, value_name = "ROWS")]
    pub batch_size: Option<NonZeroUsize>,

    /// How operators share the memory limit: greedy or fair
    #[arg(long, global = true, default_value = "greedy", value_name = "TYPE")]
    pub mem_pool_type: PoolType,

    /// How many of its largest users to name when memory runs out
    #[arg(long, global = true, default_value = "3", value_name = "N")]
    pub top_memory_consumers: usize,
}

impl SessionArgs {
    /// The flags with these values, each named as in `memory_limit`.
    pub fn of(settings: &[(String, String)]) -> Result<Self, String> {
        let flag = |(name, value): &(String, String)| match name.as_str() {
            "strict" => "--strict".to_owned(),
            _ => format!("--{}={value}", name.replace('_', "-")),
        };
        let parse = |settings: &[(String, String)]| {
            let command = Self::augment_args(Command::new("session").no_binary_name(true));
            Self::from_arg_matches(&command.try_get_matches_from(settings.iter().map(flag))?)
        };
        for setting @ (name, value) in settings {
            if let Err(error) = parse(std::slice::from_ref(setting)) {
                let cause = error
                    .source()
                    .map_or(error.to_string(), ToString::to_string);
                return Err(format!("{name} cannot be '{value}': {cause}"));
            }
        }
        parse(settings).map_err(|error| error.to_string())
    }
}

/// A number of bytes, with an optional binary unit.
fn size(text: &str) -> Result<usize, &'static str> {
    const EXPECTED: &str = "expected a size such as 512m, 2g or 1.5g";
    let text = text.trim().to_ascii_lowercase();
    let (number, unit) = text.split_at(
        text.find(|c: char| c.is_ascii_alphabetic())
            .unwrap_or(text.len()),
    );
    let power = match unit {
        "" | "b" => 0,
        "k" | "kb" | "kib" => 1,
        "m" | "mb" | "mib" => 2,
        "g" | "gb" | "gib" => 3,
        "t" | "tb" | "tib" => 4,
        _ => return Err(EXPECTED),
    };
    let bytes = number.trim().parse::<f64>().map_err(|_| EXPECTED)? * 1024_f64.powi(power);
    if (0.0..usize::MAX as f64).contains(&bytes) {
        Ok(bytes as usize)
    } else {
        Err(EXPECTED)
    }
}

#[cfg(test)]
mod tests {
    use super::size;

    #[test]
    fn sizes_take_binary_units() {
        assert_eq!(size("100"), Ok(100));
        assert_eq!(size("2G"), Ok(2 << 30));
        assert_eq!(size("1.5 MiB"), Ok(3 << 19));
        for bad in ["", "g", "-1g", "2x", "nan", "99999999999t"] {
            assert!(size(bad).is_err(), "{bad}");
        }
    }
}
