//! Drawing `--histogram`.

use jiff::tz::TimeZone;

use crate::protocol::Histogram;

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
    let format = match histogram.bucket_seconds {
        ..60 => "%Y-%m-%d %H:%M:%S",
        60..86_400 => "%Y-%m-%d %H:%M",
        86_400.. => "%Y-%m-%d",
    };
    let (zone, digits) = (TimeZone::system(), most.to_string().len());
    let (on, off) = if color { ("\x1b[36m", "\x1b[m") } else { ("", "") };
    let mut text = String::new();
    for bucket in &histogram.buckets {
        let time = zone.to_datetime(bucket.start.to_timestamp()).strftime(format).to_string();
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
    text + &format!("{total} in all, {} {name} to a row\n", seconds / unit)
}
