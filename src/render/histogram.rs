//! Drawing `--histogram`.

use jiff::tz::TimeZone;

use crate::protocol::{Bucket, Histogram};
use crate::time;

/// The ends of a bar, by eighths of a column.
const EIGHTHS: [&str; 8] = ["", "▏", "▎", "▍", "▌", "▋", "▊", "▉"];

/// One object a line.
pub fn json(histogram: &Histogram) -> String {
    let seconds = histogram.bucket_seconds;
    let rows = histogram.buckets.iter().map(|bucket| {
        let (start, count) = (bucket.start.to_timestamp(), bucket.count);
        format!("{{\"start\":\"{start}\",\"seconds\":{seconds},\"count\":{count}}}\n")
    });
    rows.collect()
}

pub fn bars(histogram: &Histogram, columns: usize, color: bool) -> String {
    let Some(most) = histogram.buckets.iter().map(|bucket| bucket.count).max() else {
        return String::new();
    };
    // The zone as the daemon was told it, so that labels and buckets agree.
    let zone_name = time::local_zone_name();
    let zone = time::stored_zone(&zone_name).unwrap_or_else(time::local_zone);
    let digits = most.to_string().len();
    let (on, off) = if color { ("\x1b[36m", "\x1b[m") } else { ("", "") };
    let mut text = String::new();
    for (bucket, time) in histogram.buckets.iter().zip(labels(histogram, &zone)) {
        let room = columns.saturating_sub(time.len() + digits + 4).max(10) as u64;
        // Rounded up, so that a single match shows.
        let length = (bucket.count * room * 8).div_ceil(most.max(1)) as usize;
        let bar = "█".repeat(length / 8) + EIGHTHS[length % 8];
        text += format!("{time}  {:digits$} {on}{bar}{off}", bucket.count).trim_end();
        text.push('\n');
    }
    let total: u64 = histogram.buckets.iter().map(|bucket| bucket.count).sum();
    let seconds = histogram.bucket_seconds;
    let units = [(86_400, "d"), (3600, "h"), (60, "min")];
    let (unit, name) = units.into_iter().find(|&(unit, _)| seconds >= unit).unwrap_or((1, "s"));
    text + &format!("{total} in all, {} {name} to a row, times in {zone_name}\n", seconds / unit)
}

/// Where the clocks change, times of day carry their offset, as an hour may come twice.
fn labels(histogram: &Histogram, zone: &TimeZone) -> Vec<String> {
    let start = |bucket: &Bucket| bucket.start.to_timestamp().to_zoned_datetime(zone.clone());
    let starts: Vec<_> = histogram.buckets.iter().map(start).collect();
    let changes = starts.iter().any(|start| start.offset() != starts[0].offset());
    let format = match (histogram.bucket_seconds, changes) {
        (..60, false) => "%Y-%m-%d %H:%M:%S",
        (..60, true) => "%Y-%m-%d %H:%M:%S %:z",
        (60..86_400, false) => "%Y-%m-%d %H:%M",
        (60..86_400, true) => "%Y-%m-%d %H:%M %:z",
        (86_400.., _) => "%Y-%m-%d",
    };
    starts.iter().map(|start| start.strftime(format).to_string()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_repeated_hour_has_two_labels() {
        let bucket = |start: &str| Bucket {
            start: start.parse::<jiff::Timestamp>().unwrap().into(),
            count: 1,
        };
        let buckets = ["2025-10-26T00:00Z", "2025-10-26T01:00Z"].map(bucket).into();
        let histogram = Histogram { bucket_seconds: 3600, buckets };
        let case = |zone| labels(&histogram, &TimeZone::get(zone).unwrap());
        assert_eq!(case("Europe/Berlin"), ["2025-10-26 02:00 +02:00", "2025-10-26 02:00 +01:00"]);
        assert_eq!(case("UTC"), ["2025-10-26 00:00", "2025-10-26 01:00"]);
    }
}
