//! Progress of long work, for whoever wants to show it.

/// One piece of work on display. It is dropped when the work ends.
pub trait ProgressMeter: Send + Sync {
    /// Counts `amount` more trips, or bytes, as done.
    fn advance(&self, amount: u64);
}

/// Makes a [`ProgressMeter`] from a label and, where it is known, the amount to come.
type StartMeter = dyn Fn(&str, Option<u64>) -> Box<dyn ProgressMeter> + Send + Sync;

/// A `SessionConfig` extension that receives progress. Without one, nothing is shown.
pub struct ProgressSink {
    trips: Box<StartMeter>,
    downloads: Option<Box<StartMeter>>,
}

impl ProgressSink {
    /// A sink that calls `start` for each piece of work, with its label and its number of trips if
    /// known.
    pub fn new(
        start: impl Fn(&str, Option<u64>) -> Box<dyn ProgressMeter> + Send + Sync + 'static,
    ) -> Self {
        Self {
            trips: Box::new(start),
            downloads: None,
        }
    }

    /// Also calls `start` for each download or large file, with its label and its number of bytes if known.
    pub fn with_downloads(
        mut self,
        start: impl Fn(&str, Option<u64>) -> Box<dyn ProgressMeter> + Send + Sync + 'static,
    ) -> Self {
        self.downloads = Some(Box::new(start));
        self
    }

    /// Starts to show work on `trips` trips.
    pub fn start(&self, label: &str, trips: Option<u64>) -> Box<dyn ProgressMeter> {
        (self.trips)(label, trips)
    }

    /// Starts to show a download, or the reading of a large file.
    pub fn start_bytes(&self, label: &str, bytes: Option<u64>) -> Option<Box<dyn ProgressMeter>> {
        self.downloads.as_ref().map(|start| start(label, bytes))
    }
}
